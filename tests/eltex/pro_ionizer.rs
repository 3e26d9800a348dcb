//! The PRO IONIZER's connections, reference point and outputs.

use canopen_device::profile::eltex::pro_ionizer::{Config, Frequency, LedBar, Load, Output};

use crate::*;

type Rig = crate::Rig<ProIonizer>;

fn output(rig: &mut Rig) -> Output {
    ProIonizer::of(&mut rig.node).output(rig.now)
}

fn measure_after(rig: &mut Rig, millis: u64, power_mw: [u16; 4]) {
    rig.run_ms(millis);
    let readings = power_mw.map(|power_mw| (Load::Connected, power_mw));
    ProIonizer::of(&mut rig.node).measure_connections(readings);
}

/// The four bytes from a sub-index on.
fn row(rig: &mut Rig, index: u16, first: u8) -> [u8; 4] {
    [0, 1, 2, 3].map(|offset| rig.read(index, first + offset).unwrap())
}

/// Running at the reference point, and monitoring four bars: 600 mW, 1000 mW nominal, 3000 mW.
fn monitoring_rig() -> Rig {
    let mut rig = quiet_rig();
    for bar in 0..4 {
        rig.write(0x2002, 0x11 + bar, 1_u8).unwrap();
        rig.write(0x2002, 0x15 + bar, 1000_u16).unwrap();
        rig.write(0x2002, 0x19 + bar, 600_u16).unwrap();
        rig.write(0x2002, 0x1D + bar, 3000_u16).unwrap();
    }
    rig.write(0x2002, 0x2D, 1_u8).unwrap();
    release(&mut rig, 0x0F);
    rig.run_ms(200);
    rig
}

#[test]
fn the_hardware_release_counts_only_with_bit_4() {
    let mut rig: Rig = quiet_rig();
    release(&mut rig, 0x0F);
    assert_eq!(status(&mut rig), 0b011_0001);
    rig.write(0x2002, 2, 0b1_0100_u8).unwrap();
    assert_eq!(status(&mut rig), 0b010_0000);
    ProIonizer::of(&mut rig.node).set_hardware_release(true);
    assert_eq!(status(&mut rig), 0b111_0001);
    release(&mut rig, 0x00);
    assert_eq!(status(&mut rig), 0b100_0000);
}

#[test]
fn pollution_runs_from_the_nominal_power_to_either_limit() {
    let mut rig = monitoring_rig();
    measure_after(&mut rig, 0, [1000, 900, 2000, 800]);
    assert_eq!(row(&mut rig, 0x2001, 0x0A), [0, 25, 50, 50]);
    assert_eq!(rig.read(0x2001, 0x07), Ok(900_u16));
    assert_eq!(emergencies(&mut rig), SILENCE);

    rig.write(0x2002, 0x2B, 49_u8).unwrap();
    assert_eq!(row(&mut rig, 0x6000, 3), [1, 1, 2, 1]);
    assert_eq!(emergencies(&mut rig), [warning(3)]);
    measure_after(&mut rig, 0, [0, 600, 3000, u16::MAX]);
    assert_eq!(row(&mut rig, 0x2001, 0x0A), [100; 4]);

    // Monitoring is off, a limit is on the wrong side or has no distance, or there is no nominal power.
    rig.write(0x2002, 0x11, 0_u8).unwrap();
    rig.write(0x2002, 0x1A, 1200_u16).unwrap();
    rig.write(0x2002, 0x1F, 1000_u16).unwrap();
    rig.write(0x2002, 0x18, 0_u16).unwrap();
    assert_eq!(row(&mut rig, 0x2001, 0x0A), [0; 4]);
}

#[test]
fn calibration_waits_for_high_voltage_and_a_bar() {
    let mut rig: Rig = quiet_rig();
    rig.write(0x2002, 0x2D, 6_u8).unwrap();
    for bar in 0..3 {
        rig.write(0x2002, 0x11 + bar, 2_u8).unwrap();
    }
    measure_after(&mut rig, 500, [0; 4]);
    release(&mut rig, 0x0F);
    measure_after(&mut rig, 199, [100; 4]);
    assert_eq!(row(&mut rig, 0x2002, 0x11), [2, 2, 2, 0]);
    rig.run_ms(1);
    let bar = |power_mw| (Load::Connected, power_mw);
    let readings = [bar(1234), bar(4000), (Load::None, 0), bar(50)];
    ProIonizer::of(&mut rig.node).measure_connections(readings);
    assert_eq!(row(&mut rig, 0x2002, 0x11), [1, 1, 2, 0]);
    assert!(!output(&mut rig).is_at_reference_point);
    save(&mut rig);
    let mut rig = power_cycle(rig, 99);
    let nominal = [0x15, 0x16, 0x17, 0x18].map(|sub| rig.read::<u16>(0x2002, sub).unwrap());
    assert_eq!(nominal, [1234, 3500, 0, 0]);
}

#[test]
fn an_overload_warns_only_if_asked_and_a_fault_ends_the_release() {
    let mut rig: Rig = quiet_rig();
    release(&mut rig, 0x0F);
    let mut loads = [Load::None, Load::Connected, Load::Overloaded, Load::None];
    ProIonizer::of(&mut rig.node).measure_connections(loads.map(|load| (load, 0)));
    assert_eq!(emergencies(&mut rig), SILENCE);
    rig.write(0x2002, 0x2E, 1_u8).unwrap();
    assert_eq!(emergencies(&mut rig), [warning(7)]);
    assert!(output(&mut rig).is_high_voltage_on);

    loads[3] = Load::Faulty;
    ProIonizer::of(&mut rig.node).measure_connections(loads.map(|load| (load, 0)));
    assert_eq!(emergencies(&mut rig), [error(4)]);
    assert!(!output(&mut rig).is_high_voltage_on);
    rig.nmt(START);
    assert_eq!(rig.run_ms(500)[0].1, common::frame("1E3#06 00 00 01 03 04"));
}

#[test]
fn the_reference_point_replaces_the_settings_for_one_measurement_after_each_release() {
    let mut rig: Rig = quiet_rig();
    rig.write(0x2002, 0x08, 4000_u16).unwrap();
    rig.write(0x2002, 0x0C, 3_u8).unwrap();
    let settings = |it: Output| (it.voltage_v, it.frequency, it.ion_balance_percent);
    for _ in 0..2 {
        release(&mut rig, 0x0F);
        assert_eq!(settings(output(&mut rig)), (5000, Frequency::Hz50, 50));
        assert_eq!(rig.read(0x2002, 0x0D), Ok(100_u8));
        measure_after(&mut rig, 200, [0; 4]);
        // Neither a renewal nor a request brings it back.
        release(&mut rig, 0x0F);
        release(&mut rig, 0x0A);
        rig.run_ms(61 * MINUTE_MS);
        assert_eq!(settings(output(&mut rig)), (4000, Frequency::Hz87_5, 100));
        release(&mut rig, 0x00);
    }
}

#[test]
fn the_cyclic_reference_modes_keep_their_intervals() {
    for (mode, minutes) in [(2_u8, 1), (3, 10), (4, 30), (5, 60)] {
        let mut rig: Rig = quiet_rig();
        rig.write(0x2002, 0x2D, mode).unwrap();
        rig.run_ms(777);
        release(&mut rig, 0x0F);
        for _ in 0..2 {
            assert!(output(&mut rig).is_at_reference_point);
            measure_after(&mut rig, 200, [0; 4]);
            rig.run_ms(minutes * MINUTE_MS - 201);
            assert!(!output(&mut rig).is_at_reference_point);
            assert_eq!(rig.node.poll_at(), Some(rig.now.plus_millis(1)));
            rig.run_ms(1);
        }
    }
}

#[test]
fn mode_1_stays_at_the_reference_point_and_mode_6_waits_for_a_request() {
    let mut rig = monitoring_rig();
    measure_after(&mut rig, 1000, [1000; 4]);
    assert!(output(&mut rig).is_at_reference_point);
    rig.write(0x2002, 0x2D, 6_u8).unwrap();
    release(&mut rig, 0x00);
    release(&mut rig, 0x0F);
    measure_after(&mut rig, 1000, [2000; 4]);
    assert!(!output(&mut rig).is_at_reference_point);
    assert_eq!(row(&mut rig, 0x2001, 0x0A), [0; 4]);

    // A request that is repeated to keep the release alive does not put the measurement off.
    for _ in 0..2 {
        release(&mut rig, 0x0A);
        measure_after(&mut rig, 100, [2000; 4]);
    }
    assert!(!output(&mut rig).is_at_reference_point);
    assert_eq!(row(&mut rig, 0x2001, 0x0A), [50; 4]);
}

#[test]
fn the_signal_output_and_the_led_bar_follow_their_modes() {
    let mut rig = monitoring_rig();
    let signals = |rig: &mut Rig| {
        [0_u8, 1, 2].map(|mode| {
            rig.write(0x2002, 3, mode).unwrap();
            output(rig).is_signal_on
        })
    };
    assert_eq!(signals(&mut rig), [true, false, false]);
    measure_after(&mut rig, 0, [1000, 2200, 2400, 1000]);
    assert_eq!(signals(&mut rig), [true, true, true]);
    rig.write(0x2002, 0x10, 2_u8).unwrap();
    assert_eq!(output(&mut rig).led_bar, LedBar::IonBalance);
    rig.write(0x2002, 0x10, 7_u8).unwrap();
    assert_eq!(output(&mut rig).led_bar, LedBar::Pollution3);
    measure_after(&mut rig, 0, [1000; 4]);
    release(&mut rig, 0x00);
    assert_eq!(signals(&mut rig), [false, true, false]);
}

#[test]
fn the_frequencies_are_the_manuals() {
    let mut rig: Rig = rig();
    for (index, decihertz) in (0_u8..).zip([500, 625, 750, 875, 1000, 1250, 1500, 1750, 2000]) {
        rig.write(0x2002, 0x0C, index).unwrap();
        assert_eq!(output(&mut rig).frequency.decihertz(), decihertz);
    }
}

#[test]
fn a_variant_lacks_the_entries_of_what_it_does_not_have() {
    let mut config = Config::new(IDENTITY);
    config.connections = 3;
    config.has_sensor_input = false;
    let mut rig = rig_of(ProIonizer::builder(FACTORY_NODE_ID, config));
    let mut absent = |index, last: u8| -> Vec<u8> {
        let is_absent = |sub: &u8| rig.upload(index, *sub) == Err(NO_SUB_INDEX);
        (0..=last).filter(is_absent).collect()
    };
    let values = [0x09].into_iter().chain(0x0D..=0x1A);
    assert_eq!(absent(0x2001, 0x1A), values.collect::<Vec<_>>());
    let parameters = (0x14..=0x2C).step_by(4).chain(0x2F..=0x3C);
    assert_eq!(absent(0x2002, 0x3C), parameters.collect::<Vec<_>>());

    let mut readings = [(Load::Connected, 0); 4];
    readings[3].0 = Load::Faulty;
    ProIonizer::of(&mut rig.node).measure_connections(readings);
    assert_eq!(row(&mut rig, 0x6000, 3), [1, 1, 1, 0]);
    assert_eq!(status(&mut rig), 0);
}
