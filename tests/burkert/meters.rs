//! Operating time, boots and extremes.

use canopen_device::profile::burkert::{Call, LedMode};
use canopen_device::{Groups, Instant};

use super::*;

/// The operating time, the time since boot, and the boots.
fn counters(bench: &mut Rig) -> [u32; 3] {
    [4, 0x12, 0x0D].map(|sub| bench.read(0x2004, sub).unwrap())
}

fn floats<const N: usize>(bench: &mut Rig, subs: [u8; N]) -> [f32; N] {
    subs.map(|sub| bench.read(0x2004, sub).unwrap())
}

fn temperatures(bench: &mut Rig) -> [u16; 2] {
    [5, 6].map(|sub| bench.read(0x2004, sub).unwrap())
}

#[test]
fn time_and_boots_are_counted_across_resets_and_power_cuts() {
    let mut bench = quiet();
    bench.run_ms(2999);
    assert_eq!(counters(&mut bench), [2, 2, 1]);
    bench.nmt(0x82);
    bench.run_ms(1);
    assert_eq!(counters(&mut bench), [3, 3, 1]);
    bench.nmt(0x81);
    bench.run_ms(5000);
    assert_eq!(counters(&mut bench), [8, 5, 2]);
    bench.node.save(Groups::RETAINED);
    bench.drain();
    assert_eq!(counters(&mut power_cycle(bench, 5)), [8, 0, 3]);
}

#[test]
fn a_power_cut_loses_under_an_hour_and_the_flash_rests_in_between() {
    let mut bench = quiet();
    let steps = bench.node.storage().flash().steps();
    bench.run_ms(3_599_000);
    assert_eq!(bench.node.storage().flash().steps(), steps);
    bench.run_ms(100_000);
    assert_eq!(counters(&mut power_cycle(bench, 5)), [3600, 0, 2]);
}

#[test]
fn time_counts_from_the_first_poll_and_through_a_long_pause() {
    let storage = <RamFlash>::new().into_storage().unwrap();
    let mut bench = Bench::new(
        Valve::builder(node_id!(5), CONFIG).storage(storage).build(),
        5,
    );
    bench.now = Instant::from_millis(500_000);
    bench.drain();
    assert_eq!(counters(&mut bench), [0, 0, 1]);
    bench.now = bench.now.plus_millis(86_400_000);
    assert_eq!(counters(&mut bench), [86_400, 86_400, 1]);
}

#[test]
fn a_pause_of_weeks_loses_no_part_of_a_second() {
    let mut bench = quiet();
    bench.now = Instant::from_micros(3_000_000_999_999);
    assert_eq!(counters(&mut bench), [3_000_000, 3_000_000, 1]);
    bench.now = bench.now.plus_micros(1);
    assert_eq!(counters(&mut bench), [3_000_001, 3_000_001, 1]);
}

#[test]
fn a_stale_time_counts_no_second_twice() {
    let mut bench = quiet();
    for (millis, seconds) in [(10_000, 10), (5000, 10), (10_999, 10), (11_000, 11)] {
        bench.now = Instant::from_millis(millis);
        assert_eq!(counters(&mut bench), [seconds, seconds, 1], "{millis} ms");
    }
}

#[test]
fn temperature_and_current_extremes_are_for_ever_and_the_supplys_for_one_boot() {
    let mut bench = quiet();
    assert_eq!(temperatures(&mut bench), [0, 1000]);
    for (kelvin, volts, amperes) in [
        (300.0, 24.0, 0.5),
        (310.6, 26.0, 0.0),
        (f32::NAN, f32::NEG_INFINITY, f32::INFINITY),
        (273.15, 23.0, 1.5),
        (295.0, 25.0, 1.0),
    ] {
        let mut device = device(&mut bench);
        device.measure_temperature_k(kelvin);
        device.measure_supply_v(volts);
        device.measure_current_a(amperes);
    }
    assert_eq!(floats(&mut bench, [2, 3, 0x0A]), [295.0, 25.0, 1.0]);
    assert_eq!(floats(&mut bench, [7, 8]), [26.0, 23.0]);
    bench.run_ms(60_000);

    let mut bench = power_cycle(bench, 5);
    device(&mut bench).measure_supply_v(24.0);
    assert_eq!(temperatures(&mut bench), [311, 273]);
    assert_eq!(
        floats(&mut bench, [7, 8, 0x0B, 0x0C]),
        [24.0, 24.0, 1.5, 0.0]
    );
}

#[test]
fn a_drop_counts_once_and_not_while_the_supply_comes_up() {
    let mut bench = quiet();
    for (volts, drops) in [
        (5.0, 0_u32),
        (24.0, 0),
        (17.9, 1),
        (18.1, 1),
        (17.0, 1),
        (20.0, 1),
        (0.0, 2),
    ] {
        device(&mut bench).measure_supply_v(volts);
        assert_eq!(bench.read(0x2004, 0x11), Ok(drops), "at {volts} V");
    }
    bench.nmt(0x81);
    assert_eq!(bench.read(0x2004, 0x11), Ok(0_u32));
    assert_eq!(floats(&mut bench, [7, 8]), [0.0, 1000.0]);
}

#[test]
fn counting_a_boot_does_not_hide_damaged_storage() {
    let mut bench = boot();
    bench.download(0x2002, 2, b"Boiler house").unwrap();
    let mut flash = bench.node.into_storage().into_flash();
    let copies: Vec<_> = (0..flash.bytes().len())
        .filter(|at| flash.bytes()[*at..].starts_with(b"Boiler"))
        .collect();
    flash.bytes_mut()[copies[0]] ^= 1;
    let mut bench = boot_on(flash, 5);
    bench.run_ms(5000);
    assert_eq!(bench.read(0x1003, 1), Ok(0x6300_u32));
    assert_eq!(bench.read(0x2004, 1), Ok(5_u8));
}

#[test]
fn no_save_interval_writes_the_flash_more_than_once_a_minute() {
    let mut config = CONFIG;
    config.save_interval_s = 0;
    let storage = <RamFlash>::new().into_storage().unwrap();
    let builder = Valve::builder(node_id!(5), config).storage(storage);
    let mut bench = Bench::boot(builder.build(), 5);
    bench.run_ms(119_000);
    assert_eq!(counters(&mut power_cycle(bench, 5)), [60, 0, 2]);
}

#[test]
fn a_write_before_the_first_poll_starts_no_clock() {
    let mut bench = Bench::new(Valve::builder(node_id!(5), CONFIG).build(), 5);
    bench.node.write(Valve::LOCATING_CALL, Call::Start).unwrap();
    bench.now = Instant::from_millis(5_000_000);
    bench.drain();
    assert_eq!(bench.read(0x2004, 4), Ok(0_u32));
    assert!(Valve::of(&mut bench.node).is_locating());
}

#[test]
fn a_boot_is_saved_though_an_earlier_save_failed() {
    let mut bench = boot();
    bench.node.storage_mut().flash_mut().cut_power_after(0, 1);
    bench.write(0x2120, 0, LedMode::Off).unwrap_err();
    bench.node.storage_mut().flash_mut().restore_power();
    bench.nmt(0x81);
    bench.run_ms(1000);
    assert_eq!(power_cycle(bench, 5).read(0x2004, 0x0D), Ok(3_u32));
}
