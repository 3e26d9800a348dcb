//! The trajectory generator against exact sums in 128 bits and the laws of motion in floats.
//! A debug build panics on any overflow.

#[allow(dead_code)]
#[path = "../../src/profile/drive/trajectory.rs"]
mod generator;

use generator::{Ramps, Timebase, Trajectory, UNLIMITED};
use proptest::prelude::*;

const ONE: f64 = 4_294_967_296.0;

/// Every order of magnitude, and the ends.
fn magnitude() -> impl Strategy<Value = u32> {
    let any_size = (any::<u32>(), 0..32_u32).prop_map(|(bits, shift)| (bits >> shift).max(1));
    prop_oneof![8 => any_size, 1 => Just(u32::MAX), 1 => Just(1)]
}

fn position() -> impl Strategy<Value = i32> {
    let any_size = (any::<i32>(), 0..32_u32).prop_map(|(bits, shift)| bits >> shift);
    prop_oneof![8 => any_size, 1 => Just(i32::MAX), 1 => Just(i32::MIN)]
}

fn timebase() -> impl Strategy<Value = Timebase> {
    prop_oneof![Just(16), Just(1000), Just(u16::MAX), 16..=u16::MAX]
        .prop_map(|hz| Timebase::new(hz).unwrap())
}

/// How far ahead `target` is.
fn distance(axis: &Trajectory, target: i64) -> i128 {
    ((i128::from(target) - i128::from(axis.position())) << 32) - i128::from(axis.fraction)
}

#[derive(Clone, Copy, Debug)]
struct Order {
    target: i64,
    speed: i64,
    ramps: Ramps,
}

impl Order {
    fn new(timebase: Timebase, (target, speed, up, down): (i32, u32, u32, u32)) -> Self {
        Self {
            target: target.into(),
            speed: timebase.speed(speed),
            ramps: Ramps {
                acceleration: timebase.acceleration(up),
                deceleration: timebase.acceleration(down),
            },
        }
    }

    /// The exact way to rest, after a step at `speed`.
    fn braking_distance(&self, speed: i64) -> i128 {
        let (speed, braking) = (i128::from(speed), i128::from(self.ramps.deceleration));
        let steps = speed / braking;
        steps * speed - braking * steps * (steps + 1) / 2
    }

    /// One step, which must keep every limit.
    fn step(&self, axis: &mut Trajectory) {
        let (ahead, before) = (distance(axis, self.target), axis.velocity);
        axis.move_to(self.target, self.speed, &self.ramps);
        let (left, after) = (distance(axis, self.target), axis.velocity);
        assert_eq!(ahead - left, after.into());
        assert!(before.signum() * after.signum() >= 0);
        assert!(after.abs() - before.abs() <= self.ramps.acceleration);
        assert!(before.abs() - after.abs() <= self.ramps.deceleration);
        assert!(after.abs() <= self.speed.max(before.abs() - self.ramps.deceleration));

        let is_approaching = ahead.signum() * i128::from(before.signum()) >= 0;
        if is_approaching && self.braking_distance(before.abs()) <= ahead.abs() {
            assert!(left.signum() * ahead.signum() >= 0, "it overshoots");
            assert!(self.braking_distance(after.abs()) <= left.abs());
        }
    }

    /// The steps that a move from rest takes if time is continuous.
    fn ideal_steps(&self, distance: f64) -> f64 {
        let inertia = 1.0 / self.ramps.acceleration as f64 + 1.0 / self.ramps.deceleration as f64;
        let peak = (2.0 * distance / inertia).sqrt().min(self.speed as f64);
        distance / peak + peak * inertia / 2.0
    }
}

fn order() -> impl Strategy<Value = (i32, u32, u32, u32)> {
    (position(), magnitude(), magnitude(), magnitude())
}

/// Halves the way until the move is short enough to run.
fn shortened(mut order: Order, start: i64) -> (Order, f64) {
    loop {
        let steps = order.ideal_steps((order.target - start).abs() as f64 * ONE);
        if steps < 2000.0 || order.target == start {
            return (order, steps.max(0.0));
        }
        order.target = start + (order.target - start) / 2;
    }
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::with_cases(1000) })]

    #[test]
    fn a_move_ends_exactly_on_target_in_about_the_ideal_time(
        timebase in timebase(), start in position(), order in order(),
    ) {
        let (order, ideal) = shortened(Order::new(timebase, order), start.into());
        let mut axis = Trajectory::default();
        axis.set_position(start.into());
        // Where a single step of the acceleration is too much, it speeds up by the deceleration.
        let Ramps { acceleration, deceleration } = order.ramps;
        let slack = if acceleration > deceleration { 1.42 } else { 1.0 };
        let mut steps = 0.0;
        while !axis.rests_at(order.target) {
            order.step(&mut axis);
            steps += 1.0;
            prop_assert!(steps <= ideal * slack + 5.0, "ideal: {}", ideal);
        }
    }

    #[test]
    fn it_takes_new_targets_and_limits_at_any_moment(
        timebase in timebase(),
        velocity in position(),
        orders in proptest::collection::vec((order(), 0..200), 1..8),
    ) {
        let mut axis = Trajectory::default();
        axis.velocity = timebase.velocity(velocity);
        for (order, steps) in orders {
            let order = Order::new(timebase, order);
            (0..steps).for_each(|_| order.step(&mut axis));
        }
    }

    #[test]
    fn it_returns_from_an_overshoot_past_the_end_of_the_range(
        timebase in timebase(), velocity in 1..=i32::MAX, braking_steps in 1..300_i64,
    ) {
        let mut axis = Trajectory::default();
        axis.set_position(i32::MAX.into());
        axis.velocity = timebase.velocity(velocity);
        let ramps = Ramps::both((axis.velocity / braking_steps).max(1));
        let order = Order { target: i32::MAX.into(), speed: axis.velocity, ramps };
        (0..6 * braking_steps + 10).for_each(|_| order.step(&mut axis));
        prop_assert!(axis.rests_at(order.target));
    }

    #[test]
    fn units_are_rounded_down_and_velocities_come_back_as_they_were(
        timebase in timebase(), velocity in position(), acceleration in magnitude(),
    ) {
        let hz = i128::from(timebase.hz());
        let velocity = velocity.max(-i32::MAX);
        let exact = (i128::from(velocity.abs()) << 32) / hz;
        let speed = timebase.velocity(velocity).abs();
        prop_assert!((exact - 1..=exact).contains(&speed.into()) && speed <= UNLIMITED);
        prop_assert_eq!(timebase.per_second(timebase.velocity(velocity)), velocity);

        let exact = (i128::from(acceleration) << 32) / (hz * hz);
        let steepness = timebase.acceleration(acceleration);
        prop_assert!(((exact - 1).max(1)..=exact).contains(&steepness.into()));
    }

    #[test]
    fn any_velocity_is_reported_as_the_nearest_one(
        timebase in timebase(), velocity in -1_i64 << 46..1 << 46,
    ) {
        let nearest = (i128::from(velocity) * i128::from(timebase.hz()) + (1 << 31)) >> 32;
        prop_assert_eq!(i128::from(timebase.per_second(velocity)), nearest);
    }
}
