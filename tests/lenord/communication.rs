//! When the PDOs are sent, and where the communication objects depart from CiA 301.

use canopen_device::profile::lenord::{Gel235, Gel2035, Gel2352, Gel2352St};

use crate::common::frames;
use crate::*;

#[test]
fn each_sync_brings_the_models_frames() {
    fn on_sync<D: Model>(builder: Builder<D>, expected: &[&str]) {
        let mut rig = rig(builder, 0x0001_1234);
        assert_eq!(rig.nmt(START), []);
        rig.put(0x6200, 0, 10_u16);
        rig.expect_within_ms(50, &[]);
        rig.expect("080#", expected);
    }
    on_sync(
        Gel235::builder,
        &[
            "181#34120100 00000000",
            "281#34120100 00000000",
            "381#34120100 00000000",
        ],
    );
    on_sync(Gel2035::builder, &["181#3412", "281#3412"]);
    on_sync(Gel2352::builder, &["181#34120100", "281#34120100"]);
    on_sync(Gel2352St::builder, &["181#3412", "281#3412"]);
}

#[test]
fn a_timer_replaces_sending_on_change() {
    let mut rig = rig(Gel2035::builder, 1);
    rig.put(0x1800, 2, 254_u8);
    rig.put(0x1801, 2, 255_u8);
    assert_eq!(rig.nmt(START), frames(&["181#0100", "281#0100"]));
    rig.stand_at(1);
    rig.expect_within_ms(100, &[]);
    rig.put(0x6200, 0, 40_u16);
    assert_eq!(rig.get::<u16>(0x1800, 5), 40);
    rig.stand_at(2);
    rig.expect_within_ms(100, &[(0, "281#0200"), (40, "181#0200"), (80, "181#0200")]);
    rig.put(0x1800, 5, 0_u16);
    rig.put(0x1801, 5, 70_u16);
    assert_eq!(rig.get::<u16>(0x6200, 0), 0);
    rig.stand_at(3);
    rig.expect_within_ms(100, &[(0, "181#0300"), (70, "281#0300")]);
}

#[test]
fn type_0_follows_changes_whatever_the_timer() {
    let mut rig = rig(Gel2035::builder, 1);
    rig.put(0x6200, 0, 40_u16);
    rig.put(0x1800, 2, 0_u8);
    rig.nmt(START);
    rig.send("080#");
    rig.expect("080#", &["281#0100"]);
    rig.stand_at(2);
    rig.expect("080#", &["181#0200", "281#0200"]);
}

#[test]
fn the_inhibit_time_is_in_milliseconds() {
    let mut rig = rig(Gel2035::builder, 1);
    rig.put(0x1800, 2, 254_u8);
    rig.put(0x1800, 3, 30_u16);
    assert_eq!(rig.nmt(START), frames(&["181#0100"]));
    rig.stand_at(2);
    rig.expect_within_ms(100, &[(30, "181#0200")]);
}

#[test]
fn sync_and_emcy_identifiers_change_in_one_write() {
    let mut rig = rig(Gel2035::builder, 1);
    rig.put(0x1005, 0, 0x4000_0090_u32);
    rig.put(0x1014, 0, 0xA0_u32);
    for (index, value) in [
        (0x1005, 0x8000_0080_u32),
        (0x1005, 0x2000_0080),
        (0x1005, 0),
        (0x1014, 0x4000_00A0),
        (0x1014, 0x8000_00A0),
        (0x1014, 0x701),
    ] {
        assert_eq!(rig.write(index, 0, value), Err(INVALID));
    }
    rig.save(2);
    rig.nmt(RESET_NODE);
    rig.nmt(START);
    rig.expect("080#", &[]);
    rig.expect("090#", &["181#0100", "281#0100"]);
    rig.firmware()
        .set_alarms(canopen_device::profile::encoder::Alarms::POSITION)
        .unwrap();
    rig.expect_within_ms(1000, &[(0, "0A0#0010 01 0100 000000")]);
}

#[test]
fn guarding_takes_either_size_of_factor_and_yields_to_the_heartbeat() {
    let mut rig = rig(Gel2035::builder, 1);
    rig.put(0x100C, 0, 10_u16);
    rig.put(0x100D, 0, 3_u8);
    assert_eq!(rig.get::<u16>(0x100D, 0), 3);
    rig.put(0x100D, 0, 300_u16);
    rig.expect("701#R", &["701#7F"]);
    rig.expect_within_ms(3500, &[(3000, "081#3081 01 0000000000")]);
    assert_eq!(rig.get::<u8>(0x1001, 0), 1);
    rig.put(0x1017, 0, 100_u16);
    rig.drain();
    rig.expect("701#R", &[]);
}

#[test]
fn a_download_need_not_give_its_size() {
    let mut rig = rig(Gel2035::builder, 1);
    rig.expect("601#22 0060 00 01000000", &["581#60 0060 00 00000000"]);
    rig.expect("601#40 0060 00 00000000", &["581#4B 0060 00 01000000"]);
}
