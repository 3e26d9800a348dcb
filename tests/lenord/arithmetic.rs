//! The arithmetic against a model in 128 bits, for any value that the dictionary accepts.

use canopen_device::Instant;
use canopen_device::profile::encoder::{MovingAverage, Rate, Resolution, Tachometer};
use canopen_device::profile::lenord::{Gel235, Gel2352};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::*;

/// Small, huge and extreme numbers alike.
fn number() -> impl Strategy<Value = u32> {
    let spread = (any::<u32>(), 0..32).prop_map(|(bits, shift)| bits >> shift);
    prop_oneof![6 => spread, 1 => 0..3_u32, 2 => u32::MAX - 2..]
}

fn resolution() -> impl Strategy<Value = Resolution> {
    (number(), number()).prop_map(|(steps, turns)| {
        let steps = steps.max(1);
        let turns = turns.clamp(1, (u32::MAX / steps).min(65_535));
        Resolution::new(steps, turns as u16).unwrap()
    })
}

fn with_sensor<D: Model>(builder: Builder<D>, resolution: Resolution, raw: u32) -> Rig<D> {
    let mut config = CONFIG;
    config.resolution = resolution;
    power_up(builder, config, flash(), raw)
}

/// Whether `actual` is the nearest `i32` to the fraction, give or take a hundredth.
fn is_nearest(actual: i32, numerator: i128, denominator: i128) -> bool {
    let (low, high) = (
        i128::from(i32::MIN) * denominator,
        i128::from(i32::MAX) * denominator,
    );
    (i128::from(actual) * denominator - numerator.clamp(low, high)).abs() * 100 <= denominator * 51
}

#[test]
fn the_longest_move_of_the_largest_sensor_keeps_its_sign() {
    let sensor = Resolution::new(65_537, 65_535).unwrap();
    let (steps, longest) = (i64::from(sensor.steps()), i64::from(i32::MAX));
    for mode in [0_u16, 1] {
        let (mut rig, mut place) = (with_sensor(Gel235::builder, sensor, 0), 0);
        rig.put(0x6000, 0, mode);
        for direction in [1, 1, 1, -1, -1, -1, -1, -1, -1] {
            place += direction * longest;
            rig.stand_at(place.rem_euclid(steps) as u32);
            assert_eq!(rig.firmware().encoder().travel(), place);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(406),
        failure_persistence: None,
        ..ProptestConfig::with_cases(400)
    })]

    #[test]
    fn position(
        sensor in resolution(),
        mode in 0..8_u16,
        [units, total, numerator, denominator] in [number(), number(), number(), number()],
        [shift, preset, first, second] in [number(), number(), number(), number()],
    ) {
        let (units, total) = (units.min(sensor.steps_per_turn()), total.min(sensor.steps()));
        let (denominator, shift) = (denominator.max(1), shift.cast_signed());
        let mut rig = with_sensor(Gel235::builder, sensor, first);
        rig.put(0x6000, 0, mode);
        rig.put(0x6001, 0, units);
        rig.put(0x6002, 0, total);
        rig.put(0x2015, 7, shift);
        for (sub, value) in [(11, 1), (12, numerator), (13, denominator), (14, 1)] {
            rig.put(0x2015, sub, value);
        }

        let [per_turn, steps, numerator, denominator] =
            [sensor.steps_per_turn(), sensor.steps(), numerator, denominator].map(i128::from);
        let (units, total) = match (mode & 4, units) {
            (0, _) => (per_turn, steps),
            (_, 0) => (0, 0),
            _ => (units.into(), total.into()),
        };
        let range = ((total * numerator + denominator - 1) / denominator).min(1 << 32);
        let relative = |raw: u32| {
            let counted = (i128::from(raw) * if mode & 1 == 0 { 1 } else { -1 }).rem_euclid(steps);
            counted * units / per_turn % total.max(1) * numerator / denominator
        };
        let wrapped = |value: i128| value.rem_euclid(range.max(1)) as u32;

        prop_assert_eq!(rig.position(), wrapped(relative(first) + i128::from(shift)));
        let preset = i128::from(preset).min(range).min(0xFFFF_FFFE);
        rig.put(0x6003, 0, preset as u32);
        prop_assert_eq!(rig.position(), wrapped(preset));
        rig.stand_at(second);
        prop_assert_eq!(rig.position(), wrapped(preset + relative(second) - relative(first)));
    }

    #[test]
    fn travel_and_overflows(sensor in resolution(), start in number(), moves in any::<[i32; 12]>()) {
        let steps = i128::from(sensor.steps());
        let start = i128::from(start) % steps;
        let (mut rig, mut place) = (with_sensor(Gel235::builder, sensor, start as u32), start);
        for step in moves {
            place += i128::from(step) % ((steps + 1) / 2);
            rig.stand_at(place.rem_euclid(steps) as u32);
            prop_assert_eq!(i128::from(rig.firmware().encoder().travel()), place - start);
            prop_assert_eq!(i128::from(rig.node.get(Gel235::OVERFLOWS)), place.div_euclid(steps));
        }
    }

    #[test]
    fn speed_in_each_unit(
        sensor in resolution(),
        [units, start, distance, micros] in [number(), number(), number(), number()],
        unit in 1..=4_u16,
    ) {
        let (units, micros) = (units.min(sensor.steps_per_turn()), micros.max(1000));
        let [per_turn, steps] = [sensor.steps_per_turn(), sensor.steps()].map(i128::from);
        let distance = i128::from(distance.cast_signed()) % ((steps + 1) / 2);
        let mut rig = with_sensor(Gel2352::builder, sensor, start);
        rig.put(0x6000, 0, 4_u16);
        rig.put(0x6001, 0, units);
        rig.put(0x2101, 1, unit);
        let end = (i128::from(start) + distance).rem_euclid(steps) as u32;
        rig.firmware().measure(end, Instant::from_micros(micros.into()));
        let factor = [units.into(), 60 * i128::from(units), 1, 60][usize::from(unit - 1)];
        let speed = rig.node.get(Gel2352::SPEED_PRESENT);
        prop_assert!(is_nearest(speed, distance * factor * 1_000_000, per_turn * i128::from(micros)), "{speed}");
    }

    #[test]
    fn acceleration(distances in [number(), number()], micros in [100_000..60_000_000_u64, 100_000..60_000_000]) {
        let [first, second] = distances.map(|distance| i64::from(distance.cast_signed() >> 12));
        // Even times, so that the time between the gates' middles is whole.
        let [early, late] = micros.map(|micros| micros & !1);
        let mut tachometer = Tachometer::new();
        for (count, micros) in [(0, 0), (first, early), (first + second, early + late)] {
            tachometer.sample(count, Instant::from_micros(micros), 100);
        }
        let [early, late] = [early, late].map(i128::from);
        let change = (i128::from(second) * early - i128::from(first) * late) * 2_000_000_000_000;
        let measured = tachometer.acceleration().unwrap().to_i32();
        prop_assert!(is_nearest(measured, change, early * late * (early + late)), "{measured}");
    }

    #[test]
    fn nothing_overflows_in_a_tachometer(samples in any::<[(i64, u64, u16); 4]>(), factor in [number(), number()]) {
        let mut tachometer = Tachometer::new();
        for (count, micros, gate_ms) in samples {
            tachometer.sample(count, Instant::from_micros(micros >> (gate_ms % 64)), gate_ms % 2);
            for rate in tachometer.speed().into_iter().chain(tachometer.acceleration()) {
                let scaled = rate.scaled(factor[0], factor[1]);
                prop_assert_eq!((-rate).scaled(factor[0], factor[1]), -scaled);
                prop_assert!(i64::from(scaled.to_i32()) * i64::from(rate.to_i32()) >= 0);
            }
        }
    }

    #[test]
    fn scaled_rate(value in any::<i32>(), numerator in number(), denominator in number()) {
        let denominator = denominator.max(1);
        let scaled = Rate::from(value).scaled(numerator, denominator).to_i32();
        prop_assert!(is_nearest(scaled, i128::from(value) * i128::from(numerator), denominator.into()));
    }

    #[test]
    fn moving_average(window in 0..12_usize, values in any::<[i32; 25]>()) {
        let mut average = MovingAverage::<8>::new();
        average.push(values[0]);
        average.restart(window);
        for (count, value) in (1_usize..).zip(values) {
            average.push(value);
            let last = &values[count.saturating_sub(window.clamp(1, 8))..count];
            let sum = last.iter().copied().map(i128::from).sum();
            prop_assert!(is_nearest(average.mean().to_i32(), sum, last.len() as i128));
        }
    }
}
