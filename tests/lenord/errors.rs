//! Alarms, warnings, faults and the operating time.

use canopen_device::profile::encoder::{Alarms, Warnings};
use canopen_device::profile::lenord::{Fault, Gel235, Gel2352, StatusLed};
use canopen_device::{Emergency, Station};

use crate::common::{frame, frames};
use crate::*;

const POSITION: &str = "081#0010 01 0100 0000 00";
const UNDERVOLTAGE: &str = "081#0010 01 0000 0000 01";
const INTERNAL: &str = "081#0010 01 0000 0000 03";
const SOME_LEFT: &str = "081#0000 01 0000 0000 00";
const NONE_LEFT: &str = "081#0000 00 0000 0000 00";

#[test]
fn after_a_clear_the_remaining_errors_are_sent_again() {
    let mut rig = rig(Gel2352::builder, 0);
    for _ in 0..2 {
        rig.firmware().set_alarms(Alarms::POSITION).unwrap();
        rig.firmware().set_fault(Fault::Undervoltage, true).unwrap();
        rig.firmware().set_fault(Fault::Internal, true).unwrap();
    }
    assert_eq!(rig.drain(), frames(&[POSITION, UNDERVOLTAGE, INTERNAL]));
    rig.firmware()
        .set_fault(Fault::Undervoltage, false)
        .unwrap();
    assert_eq!(rig.drain(), frames(&[SOME_LEFT, POSITION, INTERNAL]));
    assert_eq!(
        (rig.get(0x1003, 0), rig.get(0x1001, 0), rig.get(0x6503, 0)),
        (3_u8, 1_u8, 1_u16)
    );
    rig.firmware().set_alarms(Alarms::empty()).unwrap();
    assert_eq!(rig.drain(), frames(&[SOME_LEFT, INTERNAL]));
    assert_eq!(rig.nmt(RESET_NODE), frames(&["701#00", INTERNAL]));
    rig.firmware().set_fault(Fault::Internal, false).unwrap();
    assert_eq!(rig.drain(), frames(&[NONE_LEFT]));
}

#[test]
fn the_diagnostics_alarm_needs_its_bit() {
    let mut rig = rig(Gel2352::builder, 0);
    rig.firmware()
        .set_alarms(Alarms::DIAGNOSTICS | Alarms::from_bits_retain(0x100))
        .unwrap();
    assert_eq!((rig.get(0x6503, 0), rig.drain()), (0_u16, vec![]));
    rig.put(0x6000, 0, 2_u16);
    assert_eq!(
        (rig.get(0x6503, 0), rig.drain()),
        (2_u16, frames(&["081#0010 01 0200 000000"]))
    );
    rig.put(0x6000, 0, 0_u16);
    assert_eq!(rig.drain(), frames(&[NONE_LEFT]));
}

#[test]
fn warnings_last_as_long_as_their_cause_and_send_nothing() {
    let mut rig = rig(Gel235::builder, 0);
    rig.firmware()
        .set_warnings(Warnings::WATCHDOG | Warnings::BATTERY);
    assert_eq!(rig.nmt(RESET_NODE), frames(&["701#00"]));
    assert_eq!((rig.get(0x6505, 0), rig.get(0x1001, 0)), (4_u16, 0_u8));
    rig.firmware().set_warnings(Warnings::empty());
    assert_eq!(rig.get::<u16>(0x6505, 0), 0);
}

#[test]
fn both_memories_keep_the_last_twenty() {
    let mut rig = rig(Gel2352::builder, 0);
    for count in 0..23 {
        for is_active in [true, true, false] {
            rig.firmware()
                .set_fault(Fault::from_number(count % 5 + 1).unwrap(), is_active)
                .unwrap();
            rig.drain();
        }
    }
    assert_eq!(
        [1, 2, 3, 21].map(|sub| rig.get::<u8>(0x2020, sub)),
        [23, 3, 2, 4]
    );
    assert_eq!(
        (rig.get(0x1003, 0), rig.get(0x1003, 20)),
        (20_u8, 0x1000_u32)
    );
    rig.put(0x2020, 0, 7_u8);
    assert_eq!(
        [0, 1, 2, 21].map(|sub| rig.get::<u8>(0x2020, sub)),
        [21, 0, 0, 0]
    );
    rig.put(0x1003, 0, 0_u8);
    assert_eq!((rig.get(0x1003, 0), rig.get(0x1003, 1)), (0_u8, 0_u32));
}

#[test]
fn the_status_led_shows_the_worst() {
    let mut rig = rig(Gel235::builder, 0);
    assert_eq!(rig.firmware().status_led(), StatusLed::PowerOk);
    rig.firmware().set_alarms(Alarms::POSITION).unwrap();
    assert_eq!(rig.firmware().status_led(), StatusLed::DeviceError);
    rig.firmware().set_fault(Fault::NoData, true).unwrap();
    assert_eq!(rig.firmware().status_led(), StatusLed::LinkError);
}

#[test]
fn a_controller_decodes_the_emergencies() {
    let decode = |text| {
        let message = Emergency::from_frame(&frame(text)).unwrap();
        (
            Alarms::from_emergency(message),
            Fault::from_emergency(message),
        )
    };
    assert_eq!(decode(POSITION), (Alarms::POSITION, None));
    assert_eq!(decode(INTERNAL), (Alarms::empty(), Some(Fault::Internal)));
    assert_eq!(decode("081#3081 01 0100 0000 01"), (Alarms::empty(), None));
}

#[test]
fn the_operating_time_outlives_a_power_cut_and_warns_at_its_limit() {
    const TENTH_MS: u64 = 360_000;
    let mut config = CONFIG;
    config.operating_time_limit_hours = Some(3);
    let mut rig = power_up(Gel2352::builder, config, flash(), 0);
    rig.run_ms(3 * TENTH_MS - 1);
    rig.nmt(RESET_NODE);
    assert_eq!(rig.get::<u32>(0x6508, 0), 2);
    rig.run_ms(1);
    let mut rig = power_up(Gel2352::builder, config, rig.node.into_storage(), 0);
    rig.run_ms(26 * TENTH_MS);
    assert_eq!((rig.get(0x6508, 0), rig.get(0x6505, 0)), (29_u32, 0_u16));
    rig.run_ms(TENTH_MS);
    assert_eq!((rig.get(0x6508, 0), rig.get(0x6505, 0)), (30_u32, 8_u16));
    rig.restore(1);
    // It was last saved two hours after the second power-on.
    let mut rig = power_up(Gel2352::builder, config, rig.node.into_storage(), 0);
    assert_eq!(rig.get::<u32>(0x6508, 0), 23);
}

#[test]
fn after_a_pause_the_operating_time_is_saved_if_an_hour_has_ended() {
    // The tenths of an hour at each poll, and what a power cut after the last leaves.
    for (polls, saved) in [
        (&[9][..], 9_u32),
        (&[9, 10], 10),
        (&[10, 19], 10),
        (&[11, 20], 20),
        (&[19, 21], 21),
        (&[15, 25], 25),
        (&[5, 100_003, 100_009], 100_003),
    ] {
        let mut rig = rig(Gel2352::builder, 0);
        for tenths in polls {
            rig.now = canopen_device::Instant::from_millis(tenths * 360_000);
            rig.drain();
        }
        let mut rig = power_up(Gel2352::builder, CONFIG, rig.node.into_storage(), 0);
        assert_eq!(rig.get::<u32>(0x6508, 0), saved, "{polls:?}");
    }
}

#[test]
fn the_gel235_has_no_operating_time() {
    let rig = rig(Gel235::builder, 0);
    assert_eq!(Station::poll_at(&rig.node), None);
}
