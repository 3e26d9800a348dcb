//! Errors and warnings, their EMCYs, and 2003h.

use canopen_device::Key;
use canopen_device::profile::eltex::Fault;

use crate::common::frames;
use crate::*;

const ERROR: Fault = Fault::error(0x50).unwrap();
const WARNING: Fault = Fault::warning(0x60).unwrap();

for_all!(
    a_fault_is_told_once_and_cleared_only_when_it_has_gone,
    the_register_stays_until_the_last_fault_is_cleared,
    a_flood_of_faults_loses_none,
    the_history_does_not_wait_for_room_to_send,
    a_restart_keeps_only_faults_that_still_have_a_cause,
);

fn a_fault_is_told_once_and_cleared_only_when_it_has_gone<D: Kind>() {
    for (fault, sub, bit, kind) in [(ERROR, 1, 2, 1), (WARNING, 2, 4, 5)] {
        let (mut rig, number) = (rig::<D>(), fault.number());
        D::firmware(&mut rig.node).set_fault(fault, true);
        D::firmware(&mut rig.node).set_fault(fault, true);
        assert_eq!(emergencies(&mut rig), [[0, 0x10, 1, kind, number, 0, 0, 0]]);
        assert_eq!(rig.read(0x1001, 0), Ok(1_u8));
        assert_eq!(rig.read(0x1003, 0), Ok(1_u8));
        assert_eq!(rig.upload(0x1003, 1), Ok(vec![0, 0x10, kind, number]));

        rig.write(0x2003, sub, number).unwrap();
        D::firmware(&mut rig.node).set_fault(fault, false);
        rig.write(0x2003, sub, number - 1).unwrap();
        assert_eq!(status(&mut rig), bit);
        assert_eq!(emergencies(&mut rig), SILENCE);

        rig.write(0x2003, sub, number).unwrap();
        assert_eq!(emergencies(&mut rig), [[0, 0, 0, kind, number, 0, 0, 0]]);
        assert_eq!((status(&mut rig), rig.read(0x1001, 0)), (0, Ok(0_u8)));
        rig.write(0x2003, sub, number).unwrap();
        assert_eq!(emergencies(&mut rig), SILENCE);

        assert_eq!(rig.write(0x1003, 0, 1_u8), Err(INVALID));
        rig.write(0x1003, 0, 0_u8).unwrap();
        assert_eq!(rig.read(0x1003, 1), Ok(0_u32));
    }
}

fn the_register_stays_until_the_last_fault_is_cleared<D: Kind>() {
    let mut rig = rig::<D>();
    let twin = Fault::warning(ERROR.number()).unwrap();
    let mut firmware = D::firmware(&mut rig.node);
    for (fault, has_cause) in [(ERROR, true), (twin, true), (ERROR, false), (twin, false)] {
        firmware.set_fault(fault, has_cause);
    }
    rig.drain();
    rig.write(0x2003, 1, 0x50_u8).unwrap();
    assert_eq!(emergencies(&mut rig), [[0, 0, 1, 1, 0x50, 0, 0, 0]]);
    assert!(D::firmware(&mut rig.node).is_active(twin));
    D::firmware(&mut rig.node).clear(twin);
    assert_eq!(emergencies(&mut rig), [[0, 0, 0, 5, 0x50, 0, 0, 0]]);
}

fn a_flood_of_faults_loses_none<D: Kind>() {
    let mut rig = quiet_rig::<D>();
    rig.nmt(STOP);
    for number in 0..=u8::MAX {
        for fault in [Fault::error(number), Fault::warning(number)] {
            fault.inspect(|fault| D::firmware(&mut rig.node).set_fault(*fault, true));
        }
    }
    rig.expect_within_ms(100, &[]);
    let mut sent = rig.nmt(PRE_OPERATIONAL);
    sent.extend(rig.run_ms(1000).into_iter().map(|(_, frame)| frame));
    let mut sent: Vec<_> = sent.iter().map(Frame::data).collect();
    sent.sort();
    let expected = (1..=0x50).map(error).chain((1..=0x60).map(warning));
    assert_eq!(sent, expected.collect::<Vec<_>>());
}

fn the_history_does_not_wait_for_room_to_send<D: Kind>() {
    let mut rig = quiet_rig::<D>();
    rig.nmt(STOP);
    let newest = |rig: &Rig<D>| rig.node.try_get(Key::<u32>::new(0x1003, 1));
    for number in (1..=0x60).rev() {
        D::firmware(&mut rig.node).set_fault(Fault::warning(number).unwrap(), true);
        assert_eq!(newest(&rig), Ok(u32::from_le_bytes([0, 0x10, 5, number])));
    }
    // The messages leave in the order of their numbers, which is not that of the faults.
    rig.nmt(PRE_OPERATIONAL);
    rig.run_ms(1000);
    assert_eq!(rig.upload(0x1003, 1), Ok(vec![0, 0x10, 5, 1]));
}

fn a_restart_keeps_only_faults_that_still_have_a_cause<D: Kind>() {
    let mut rig = rig::<D>();
    let mut firmware = D::firmware(&mut rig.node);
    firmware.set_fault(ERROR, true);
    firmware.set_fault(ERROR, false);
    firmware.set_fault(WARNING, true);
    rig.drain();
    let [error, warning] = ["0E3#0010 01 01 50 000000", "0E3#0010 01 05 60 000000"];
    let sent = rig.nmt(RESET_COMMUNICATION);
    assert_eq!(sent, frames(&["763#00", error, warning]));
    assert_eq!(rig.nmt(RESET_NODE), frames(&["763#00", warning]));
    assert_eq!(status(&mut rig), 4);
}

#[test]
fn an_error_of_the_bus_has_no_type_and_no_number() {
    let mut rig = quiet_rig::<Sds>();
    rig.nmt(START);
    rig.expect("263#", &["0E3#1082 11 00 00 000000"]);
}
