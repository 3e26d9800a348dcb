//! What only the POWER IONIZER does.

use canopen_device::profile::eltex::power_ionizer::{Config, Frequency, LedBar, Output};

use crate::*;

type Rig = crate::Rig<PowerIonizer>;

fn output(rig: &mut Rig) -> Output {
    PowerIonizer::of(&mut rig.node).output(rig.now)
}

fn measure_after(rig: &mut Rig, millis: u64, power_mw: [Option<u16>; 2]) -> [u8; 2] {
    rig.run_ms(millis);
    PowerIonizer::of(&mut rig.node).measure_connections(power_mw);
    [3, 4].map(|sub| rig.read(0x6000, sub).unwrap())
}

#[test]
fn the_hardware_release_gates_the_output_and_has_no_status_bit() {
    let mut rig: Rig = quiet_rig();
    release(&mut rig, 0x0F);
    PowerIonizer::of(&mut rig.node).set_hardware_release(false);
    assert_eq!(status(&mut rig), 0b10_0000);
    PowerIonizer::of(&mut rig.node).set_hardware_release(true);
    assert_eq!(status(&mut rig), 0b11_0001);
}

#[test]
fn the_tpdos_carry_the_state_and_the_readings() {
    let mut rig: Rig = rig();
    rig.nmt(START);
    rig.node.set(PowerIonizer::LOAD_PERCENT, 0x21);
    rig.node.set(PowerIonizer::VOLTAGE_V, 0x1388);
    rig.node.set(PowerIonizer::AC_CURRENT_UA, 0x55);
    rig.node.set(PowerIonizer::DC_CURRENT_UA, -2);
    rig.node.set(PowerIonizer::POWER_100MW, 759);
    measure_after(&mut rig, 0, [None, Some(321)]);
    assert_eq!(rig.read(0x2001, 9), Ok(321_u16));
    let expected = [(500, "1E3#00 21 00 01"), (500, "2E3#8813 5500 FEFF F702")];
    rig.expect_within_ms(500, &expected);
}

#[test]
fn the_output_follows_the_settings() {
    let mut rig: Rig = rig();
    for (index, decihertz) in (0_u8..).zip([500, 557, 625, 714, 833, 1000, 1250, 1667, 2500]) {
        rig.write(0x2002, 0x11, index).unwrap();
        assert_eq!(output(&mut rig).frequency.decihertz(), decihertz);
    }
    rig.write(0x2002, 0x10, 40_u8).unwrap();
    let output = output(&mut rig);
    assert_eq!(output.adjustment_percent, 40);
    assert_eq!(output.led_bar, LedBar::Current);
}

#[test]
fn calibration_takes_the_power_at_the_reference_point() {
    let mut rig: Rig = quiet_rig();
    rig.write(0x2002, 0x0B, 4000_u16).unwrap();
    rig.write(0x2002, 0x10, 40_u8).unwrap();
    rig.write(0x2002, 0x11, 8_u8).unwrap();
    rig.write(0x2002, 0x13, 77_u16).unwrap();
    rig.write(0x2002, 0x08, 2_u8).unwrap();
    measure_after(&mut rig, 1000, [Some(0), None]);
    assert_eq!(rig.read(0x2002, 0x08), Ok(2_u8), "with no high voltage");

    release(&mut rig, 0x0F);
    measure_after(&mut rig, 199, [Some(100), None]);
    let settings = |it: Output| (it.voltage_v, it.frequency, it.adjustment_percent);
    assert_eq!(settings(output(&mut rig)), (5000, Frequency::Hz50, 0));
    measure_after(&mut rig, 1, [Some(500), None]);
    assert_eq!(settings(output(&mut rig)), (4000, Frequency::Hz250, 40));
    assert_eq!(rig.read(0x2002, 0x08), Ok(1_u8));
    assert_eq!(rig.read(0x2002, 0x12), Ok(500_u16));
    assert_eq!(rig.read(0x2002, 0x13), Ok(77_u16));
}

#[test]
fn pollution_is_judged_at_the_reference_point_only() {
    let mut rig: Rig = quiet_rig();
    rig.write(0x2002, 0x12, 500_u16).unwrap();
    rig.write(0x2002, 0x13, 1000_u16).unwrap();
    release(&mut rig, 0x0F);
    assert!(!output(&mut rig).is_at_reference_point);
    rig.write(0x2002, 0x08, 1_u8).unwrap();
    assert_eq!(measure_after(&mut rig, 200, [Some(650), Some(700)]), [1, 1]);

    let dirty = [Some(651), Some(699)];
    assert_eq!(measure_after(&mut rig, 30_000, dirty), [1, 1]);
    assert_eq!(measure_after(&mut rig, 30_000, dirty), [2, 3]);
    assert_eq!(emergencies(&mut rig), [warning(1), warning(2)]);
    assert_eq!(measure_after(&mut rig, 1, [None, Some(699)]), [0, 3]);
    rig.write(0x2002, 0x08, 0_u8).unwrap();
    assert_eq!(measure_after(&mut rig, 1, dirty), [1, 1]);
}

#[test]
fn the_firmware_chooses_the_tolerance() {
    let mut config = Config::new(IDENTITY);
    config.pollution_tolerance_percent = 10;
    let mut rig = rig_of(PowerIonizer::builder(FACTORY_NODE_ID, config));
    rig.write(0x2002, 0x02, 4_u8).unwrap();
    rig.write(0x2002, 0x08, 1_u8).unwrap();
    rig.write(0x2002, 0x12, 500_u16).unwrap();
    release(&mut rig, 0x0F);
    // The second bar has no nominal power.
    assert_eq!(measure_after(&mut rig, 200, [Some(551); 2]), [2, 1]);
}
