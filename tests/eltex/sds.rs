//! What only the SDS does.

use canopen_device::Station;
use canopen_device::profile::eltex::Fault;
use canopen_device::profile::eltex::sds::{Config, POLLUTION_ERROR, Variant};

use crate::objects::check_entry;
use crate::*;

#[test]
fn the_release_lasts_ten_seconds_from_the_last_valid_write() {
    let mut rig = quiet_rig::<Sds>();
    rig.write(0x2002, 1, 60_000_u16).unwrap();
    rig.nmt(START);
    for _ in 0..3 {
        rig.send("263#0F");
        rig.run_ms(9999);
        assert_eq!(status(&mut rig), 1);
    }
    rig.send("263#0E");
    rig.send("263#");
    assert_eq!(Station::poll_at(&rig.node), Some(rig.now.plus_millis(1)));
    rig.run_ms(1);
    assert!(!Sds::is_on(&mut rig.node));
}

#[test]
fn the_tpdos_carry_the_state_and_the_readings() {
    let mut rig = rig::<Sds>();
    rig.write(0x2002, 8, 12_u8).unwrap();
    rig.nmt(START);
    rig.send("263#0F");
    rig.node.set(Sds::LOAD_PERCENT, 0x21);
    rig.node.set(Sds::VOLTAGE_V, 0x3344);
    rig.node.set(Sds::CURRENT_UA, 0x55);
    rig.node.set(Sds::DC_CURRENT_UA, -2);
    Sds::of(&mut rig.node).measure_pollution(15);
    let expected = [(500, "1E3#01 32 21 14 0C"), (500, "2E3#4433 5500 FEFF")];
    rig.expect_within_ms(500, &expected);
    rig.expect("663#40 0810 00 00000000", &["5E3#47 0810 00 53445300"]);
}

#[test]
fn pollution_warns_at_80_percent_of_the_factor_and_is_an_error_at_100() {
    let mut rig = rig::<Sds>();
    release(&mut rig, 0x0F);
    for (pollution, percent, bits, expected) in [
        (59, 78_u8, 0b001, vec![]),
        (60, 80, 0b101, vec![warning(1)]),
        (74, 98, 0b101, vec![]),
        (75, 100, 0b110, vec![error(1)]),
        (255, 255, 0b110, vec![]),
    ] {
        Sds::of(&mut rig.node).measure_pollution(pollution);
        assert_eq!(emergencies(&mut rig), expected);
        assert_eq!(rig.read(0x6000, 4), Ok(percent));
        assert_eq!(status(&mut rig), bits);
    }

    // Firmware that uses the same number does not end the profile's cause.
    Sds::of(&mut rig.node).measure_pollution(75);
    Sds::of(&mut rig.node).set_fault(Fault::error(1).unwrap(), false);
    rig.write(0x2003, 1, 1_u8).unwrap();
    assert!(Sds::of(&mut rig.node).is_active(POLLUTION_ERROR));

    rig.write(0x2002, 2, 100_u8).unwrap();
    rig.write(0x2003, 1, 1_u8).unwrap();
    rig.write(0x2003, 2, 1_u8).unwrap();
    assert_eq!(status(&mut rig), 0);
}

#[test]
fn the_sds_e_has_its_own_distance_and_frequency() {
    let mut config = Config::new(IDENTITY);
    config.variant = Variant::E;
    let mut rig = rig_of(Sds::builder(FACTORY_NODE_ID, config));
    check_entry(&mut rig, 0x2002, 8, &["u8", "rw", "15", "15..30"]);
    check_entry(&mut rig, 0x2002, 9, &["u8", "rw", "40", "30..50"]);
    rig.write(0x2002, 8, 25_u8).unwrap();
    rig.write(0x2002, 9, 33_u8).unwrap();
    let output = Sds::of(&mut rig.node).output(rig.now);
    assert_eq!((output.distance_cm, output.frequency_hz), (25, 33));

    // An SDS/N with this memory keeps to its own limits.
    save(&mut rig);
    assert_eq!(power_cycle(rig, 99).read(0x6000, 5), Ok(15_u8));
}

#[test]
fn the_balance_is_set_from_the_bars_own_default_and_measured() {
    let mut config = Config::new(IDENTITY);
    config.factory_balance_percent = 47;
    let mut rig = rig_of(Sds::builder(FACTORY_NODE_ID, config));
    rig.write(0x2002, 4, 60_u8).unwrap();
    assert_eq!(Sds::of(&mut rig.node).output(rig.now).balance_percent, 60);
    assert_eq!(rig.read(0x6000, 2), Ok(60_u8));
    rig.nmt(RESET_NODE);
    assert_eq!(rig.read(0x2002, 4), Ok(47_u8));

    rig.node.set(Sds::POSITIVE_VOLTAGE_V, 8000);
    rig.node.set(Sds::NEGATIVE_VOLTAGE_V, 12_000);
    assert_eq!(rig.read(0x6000, 2), Ok(40_u8));
}
