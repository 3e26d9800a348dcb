//! The CiA 406 layer under a user's own encoder.

use canopen_device::profile::encoder::{
    Alarms, BasicEncoder, Config, OperatingParameters, Resolution,
};
use canopen_device::{AbortCode, Groups, encoder_dictionary};

use crate::common::{Bench, frames};
use crate::looped::{Looped, Memory};
use crate::{IDENTITY, RESET_NODE, START, flash, node_id};

const CONFIG: Config = Config::new(IDENTITY, Resolution::new(3600, 10).unwrap());

encoder_dictionary! {
    #[heartbeat(period_ms = 0)]
    #[emcy(errors = 1)]
    #[tpdo(1, map = [position, temperature], event_timer_ms = 25)]
    pub struct Own {
        #[object(0x2000, ro, tpdo, default = 21)] temperature: i8,
    }
}

#[test]
fn the_basic_encoder_sends_on_change_and_on_sync() {
    let mut bench = Bench::boot(BasicEncoder::builder(node_id!(1), CONFIG).build(), 1);
    assert_eq!(bench.write(0x6003, 0, 5_u32), Err(0x0800_0022));
    bench.nmt(START);
    BasicEncoder::of(&mut bench.node).measure(36_000 + 7);
    assert_eq!(bench.drain(), frames(&["181#07000000"]));
    bench.expect("080#", &["281#07000000"]);
    assert_eq!(bench.get::<u32>(0x1000, 0), 0x0002_0196);
}

#[test]
fn what_the_firmware_sets_applies_at_the_next_reading() {
    let mut node = BasicEncoder::builder(node_id!(1), CONFIG).build();
    BasicEncoder::of(&mut node).measure(7);
    BasicEncoder::of(&mut node).preset(100).unwrap();
    assert_eq!(node.get(BasicEncoder::POSITION), 100);
    node.set(
        BasicEncoder::OPERATING_PARAMETERS,
        OperatingParameters::COUNTERCLOCKWISE,
    )
    .unwrap();
    BasicEncoder::of(&mut node).measure(7);
    assert_eq!(node.get(BasicEncoder::POSITION), 35_993);
    node.set(
        BasicEncoder::OPERATING_PARAMETERS,
        OperatingParameters::all() - OperatingParameters::SCALING,
    )
    .unwrap();
    BasicEncoder::of(&mut node).measure(7);
    assert_eq!(node.get(BasicEncoder::OPERATING_STATUS).bits(), 3);
}

#[test]
fn an_own_dictionary_keeps_its_mapping_and_timer() {
    let builder = Own::builder(node_id!(1), CONFIG);
    let mut bench = Bench::boot(builder.storage(flash()).build(), 1);
    assert_eq!(bench.get::<u16>(0x6200, 0), 25);
    bench.put(0x6200, 0, 5_u16);
    bench.save(1);
    bench.restore(3);
    bench.nmt(RESET_NODE);
    bench.nmt(START);
    Own::of(&mut bench.node).measure(1);
    bench.expect_within_ms(30, &[(25, "181#01000000 15")]);
    bench.put(0x6000, 0, 2_u16);
    assert!(Own::of(&mut bench.node).set_alarms(Alarms::all()).is_err());
    assert_eq!(bench.get::<u16>(0x6503, 0), 3);
}

#[test]
fn a_resolution_must_fit_6002() {
    let steps = |(steps, turns)| Resolution::new(steps, turns).map(Resolution::steps);
    assert_eq!(
        [(0, 1), (1, 0), (1 << 20, 4097), (65_537, 65_535)].map(steps),
        [None, None, None, Some(u32::MAX)]
    );
}

#[test]
fn a_fault_leaves_the_other_alarms() {
    let mut bench = Bench::boot(BasicEncoder::builder(node_id!(1), CONFIG).build(), 1);
    bench.put(0x6000, 0, 2_u16);
    for (alarm, is_active, shown) in [
        (Alarms::POSITION, true, 1),
        (Alarms::DIAGNOSTICS, true, 3),
        (Alarms::POSITION, false, 2),
    ] {
        BasicEncoder::of(&mut bench.node)
            .set_fault(alarm, is_active)
            .unwrap();
        assert_eq!(bench.node.get(BasicEncoder::ALARMS).bits(), shown);
    }
    assert!(format!("{:?}", Alarms::POSITION).contains("POSITION"));
}

#[test]
fn a_preset_that_a_waiting_reset_would_drop_is_refused() {
    for (reset, result) in [
        ("000#8101", Err(AbortCode::DEVICE_STATE)),
        ("000#8201", Ok(())),
    ] {
        let builder = BasicEncoder::builder(node_id!(1), CONFIG);
        let mut rig = Looped::boot(builder, Memory::default());
        BasicEncoder::of(&mut rig.node).measure(100);
        rig.memory().is_busy = true;
        rig.node.save(Groups::PARAMETERS);
        rig.together(&[reset]);
        assert_eq!(BasicEncoder::of(&mut rig.node).preset(7), result);
        rig.memory().is_busy = false;
        rig.run(6, 1);
        let position = if result.is_ok() { 7 } else { 100 };
        assert_eq!(rig.node.get(BasicEncoder::POSITION), position);
    }
}
