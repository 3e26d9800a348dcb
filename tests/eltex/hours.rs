//! The hour meters.

use canopen_device::{Groups, Instant};

use crate::*;

for_all!(
    the_second_meter_runs_only_with_high_voltage,
    the_meters_outlast_resets_a_restore_and_a_power_cut,
);

/// Years, days, hours and minutes of the first or the second meter.
fn meter<D: Kind>(rig: &mut Rig<D>, is_second: bool) -> (u8, u16, u8, u8) {
    let last: u8 = rig.read(0x2000, 0).unwrap();
    let first = if is_second { last - 3 } else { 1 };
    (
        rig.read(0x2000, first).unwrap(),
        rig.read(0x2000, first + 1).unwrap(),
        rig.read(0x2000, first + 2).unwrap(),
        rig.read(0x2000, first + 3).unwrap(),
    )
}

fn the_second_meter_runs_only_with_high_voltage<D: Kind>() {
    let mut rig = quiet_rig::<D>();
    for round in 1..=30 {
        release(&mut rig, 0x0F);
        rig.run_ms(6000);
        release(&mut rig, 0x00);
        rig.run_ms(14_000);
        assert_eq!(meter(&mut rig, false), (0, 0, 0, round / 3));
        assert_eq!(meter(&mut rig, true), (0, 0, 0, round / 10));
    }
}

fn the_meters_outlast_resets_a_restore_and_a_power_cut<D: Kind>() {
    let mut rig = quiet_rig::<D>();
    rig.run_ms(130 * MINUTE_MS);
    rig.download(0x1011, 1, b"load").unwrap();
    rig.nmt(RESET_NODE);
    assert_eq!(meter(&mut rig, false), (0, 0, 2, 10));
    let mut rig = power_cycle(rig, 99);
    assert_eq!(meter(&mut rig, false), (0, 0, 2, 4));

    rig.run_ms(3 * MINUTE_MS);
    let mut rig = power_cycle(rig, 99);
    assert_eq!(meter(&mut rig, false), (0, 0, 2, 6));

    rig.run_ms(3 * MINUTE_MS);
    rig.node.save(Groups::RETAINED);
    rig.drain();
    assert_eq!(meter(&mut power_cycle(rig, 99), false), (0, 0, 2, 9));
}

#[test]
fn a_day_of_running_spares_the_flash() {
    let mut rig = quiet_rig::<ProIonizer>();
    save(&mut rig);
    let mut saves = 0;
    for _ in 0..24 * 60 {
        let steps = rig.node.storage().flash().steps();
        rig.run_ms(MINUTE_MS);
        saves += u32::from(rig.node.storage().flash().steps() != steps);
    }
    // Seven in the first 64 minutes, and then one an hour.
    assert_eq!(saves, 7 + 22);
    assert_eq!(meter(&mut rig, false), (0, 1, 0, 0));
}

#[test]
fn a_year_has_365_days_and_the_meter_stops_at_its_end() {
    for (years, expected) in [(7, (8, 0, 0, 0)), (255, (255, 364, 23, 59))] {
        let mut rig = quiet_rig::<Sds>();
        rig.node.set(Sds::OPERATING_YEARS, years);
        rig.node.set(Sds::OPERATING_DAYS, 364);
        rig.node.set(Sds::OPERATING_HOURS, 23);
        rig.node.set(Sds::OPERATING_MINUTES, 59);
        rig.run_ms(MINUTE_MS);
        assert_eq!(meter(&mut rig, false), expected);
    }
}

#[test]
fn long_pauses_carry_into_hours_days_and_years() {
    let mut rig = quiet_rig::<Sds>();
    rig.node.set(Sds::OPERATING_DAYS, 363);
    let mut total_ms = 363 * 24 * 60 * MINUTE_MS;
    for _ in 0..60 {
        let pause_ms = 69 * MINUTE_MS + 37_001;
        (rig.now, total_ms) = (rig.now.plus_millis(pause_ms as u32), total_ms + pause_ms);
        rig.drain();
        let minutes = total_ms / MINUTE_MS;
        let (hours, days) = (minutes / 60, minutes / 60 / 24);
        let expected = (
            (days / 365) as u8,
            (days % 365) as u16,
            (hours % 24) as u8,
            (minutes % 60) as u8,
        );
        assert_eq!(meter(&mut rig, false), expected);
    }
}

#[test]
fn the_meters_start_with_the_first_poll() {
    let mut rig = Bench::new(unit(Sds::factory(), RamFlash::new()), 99);
    Sds::of(&mut rig.node).measure_pollution(0);
    rig.now = Instant::from_millis(1000 * MINUTE_MS);
    rig.run_ms(MINUTE_MS);
    assert_eq!(meter(&mut rig, false), (0, 0, 0, 1));
}
