//! The PRO IONIZER's speed and E-field sensors.

use canopen_device::profile::eltex::pro_ionizer::Inputs;

use crate::common::frame;
use crate::objects::check_entry;
use crate::*;

type Rig = crate::Rig<ProIonizer>;

fn measure_field(rig: &mut Rig, strength_v_per_m: i32) {
    ProIonizer::of(&mut rig.node).measure_fields([strength_v_per_m; 2], [400, 800]);
}

#[test]
fn a_slow_sensor_warns() {
    let mut rig: Rig = rig();
    rig.write(0x2002, 0x2F, 1_u8).unwrap();
    assert_eq!(emergencies(&mut rig), SILENCE, "before any measurement");
    ProIonizer::of(&mut rig.node).measure_speeds([300, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
    assert_eq!(emergencies(&mut rig), SILENCE);
    rig.write(0x2002, 0x30, 301_u16).unwrap();
    assert_eq!(emergencies(&mut rig), [warning(11)]);
}

#[test]
fn the_mode_and_the_extension_box_choose_the_sensors() {
    let mut rig: Rig = rig();
    ProIonizer::of(&mut rig.node).measure_speeds([500; 10]);
    measure_field(&mut rig, 4000);
    // The inputs that read other than 0, with D1 in bit 0.
    let mut evaluated = |mode: u8, low: u16, high: u16| {
        rig.write(0x2002, 0x2F, mode).unwrap();
        rig.write(0x2002, 0x3B, low).unwrap();
        rig.write(0x2002, 0x3C, high).unwrap();
        let speeds = (0x0E..=0x17).map(|sub| (0x2001, sub));
        let entries = speeds.chain([(0x6401, 5), (0x6401, 7)]).rev();
        entries.fold(0, |bits, (index, sub)| {
            bits << 1 | u16::from(rig.read(index, sub) != Ok(0_u16))
        })
    };
    let expected = [0x000, 0x001, 0x400, 0xC03, 0xC3F, 0xFFF];
    assert_eq!(
        [0, 1, 2, 3, 4, 5].map(|mode| evaluated(mode, 0x5555, 0x55)),
        expected
    );
    assert_eq!(evaluated(5, 0x4004, 0x41), 0x982);
    assert_eq!(evaluated(5, 0xAAFF, 0xAF), 0);
    let inputs = Inputs::D2 | Inputs::D8 | Inputs::D9 | Inputs::A2;
    assert_eq!(inputs.extension_modes(), [0x4004, 0x41]);
}

#[test]
fn a_field_becomes_a_voltage_by_distance_and_zero_point() {
    let mut rig: Rig = quiet_rig();
    rig.write(0x2002, 0x2F, 3_u8).unwrap();
    rig.write(0x2002, 0x3C, 0x50_u16).unwrap();
    rig.write(0x2002, 0x37, 50_u8).unwrap();
    rig.write(0x2002, 0x3A, -20_i16).unwrap();
    measure_field(&mut rig, -4000);
    rig.nmt(START);
    // -100 V with a ripple of 10 V, and -180 V with one of 40 V.
    assert_eq!(rig.run_ms(500)[2].1, frame("3E3#9CFF 0A00 4CFF 2800"));

    ProIonizer::of(&mut rig.node).measure_fields([i32::MIN, i32::MAX], [u32::MAX; 2]);
    let sent = rig.run_ms(500);
    assert_eq!(sent.last().unwrap().1, frame("3E3#0080 FFFF FF7F FFFF"));
}

#[test]
fn either_polarity_warns_and_then_ends_the_release() {
    for sign in [1, -1] {
        let mut rig: Rig = quiet_rig();
        rig.write(0x2002, 0x2F, 2_u8).unwrap();
        release(&mut rig, 0x0F);
        for (volts, expected) in [
            (799, vec![]),
            (800, vec![warning(9)]),
            (999, vec![]),
            (1000, vec![error(9)]),
        ] {
            measure_field(&mut rig, sign * volts * 40);
            assert_eq!(emergencies(&mut rig), expected);
            assert_eq!(ProIonizer::is_on(&mut rig.node), volts < 1000);
        }
    }
}

#[test]
fn the_limits_and_defaults_follow_the_sensor_type() {
    for first in [0x31, 0x36] {
        let mut rig: Rig = rig();
        rig.write(0x2002, first + 4, 7_i16).unwrap();
        rig.write(0x2002, first, 1_u8).unwrap();
        let lines = [
            ["u8", "rw", "50", "25..75"],
            ["u16", "rw", "28000", "0..30000"],
            ["u16", "rw", "30000", "0..30000"],
            ["i16", "rw", "0", "-1000..1000"],
        ];
        for (sub, words) in (first + 1..).zip(lines) {
            check_entry(&mut rig, 0x2002, sub, &words);
        }

        // Neither the same type again nor loading the saved one counts as a change.
        rig.write(0x2002, first + 1, 70_u8).unwrap();
        rig.write(0x2002, first, 1_u8).unwrap();
        save(&mut rig);
        let mut rig = power_cycle(rig, 99);
        assert_eq!(rig.read(0x2002, first + 1), Ok(70_u8));
        rig.write(0x2002, first, 0_u8).unwrap();
        assert_eq!(rig.read(0x2002, first + 1), Ok(25_u8));
        rig.nmt(RESET_NODE);
        assert_eq!(rig.read(0x2002, first + 1), Ok(70_u8));
    }
}
