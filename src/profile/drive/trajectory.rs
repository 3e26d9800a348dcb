//! The trajectory generator: linear ramps in fixed point, with no division.
//!
//! Time counts in control steps, and lengths in 2⁻³² increments. With velocities and accelerations
//! of at most [`UNLIMITED`], nothing here overflows.

use core::cmp::Ordering;

/// The bits of a length that are less than one increment.
pub(super) const FRACTION: u32 = 32;

/// More than any velocity, so that a ramp of this steepness takes one step.
pub(super) const UNLIMITED: i64 = 1 << 59;

/// How steeply the speed may rise and fall in a step: 1 to [`UNLIMITED`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Ramps {
    pub acceleration: i64,
    pub deceleration: i64,
}

impl Ramps {
    pub const NONE: Self = Self::both(UNLIMITED);

    pub const fn both(steepness: i64) -> Self {
        Self {
            acceleration: steepness,
            deceleration: steepness,
        }
    }
}

/// Where the axis should be, and how far it came in the last step.
///
/// The position does not wrap as the 32-bit one on the bus does, so an overshoot past the end of
/// that range still comes back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Trajectory {
    /// In whole increments, rounded down.
    position: i64,
    pub fraction: u32,
    pub velocity: i64,
}

impl Trajectory {
    /// In whole increments, rounded down.
    pub fn position(&self) -> i64 {
        self.position
    }

    pub fn set_position(&mut self, position: i64) {
        (self.position, self.fraction) = (position, 0);
    }

    /// How `target` compares with the position.
    #[inline(never)]
    pub fn side_of(&self, target: i64) -> Ordering {
        (target, 0).cmp(&(self.position, self.fraction))
    }

    pub fn rests_at(&self, target: i64) -> bool {
        self.velocity == 0 && self.side_of(target).is_eq()
    }

    /// One step toward a velocity. A reversal passes through a step at rest.
    #[inline(never)]
    pub fn ramp_to(&mut self, velocity: i64, ramps: &Ramps) {
        let is_backward = self.velocity < 0 || (self.velocity == 0 && velocity < 0);
        let speed = self.velocity.abs();
        let next = negated_if(is_backward, velocity)
            .min(speed + ramps.acceleration)
            .max(speed - ramps.deceleration)
            .max(0);
        self.advance(negated_if(is_backward, next));
    }

    /// One step toward rest at `target`. If it is too late to stop there, it overshoots and returns.
    #[inline(never)]
    pub fn move_to(&mut self, target: i64, top_speed: i64, ramps: &Ramps) {
        let (is_behind, distance) = self.way_to(target);
        let speed = match negated_if(is_behind, self.velocity) {
            ..0 => 0,
            speed => next_speed(speed, distance, top_speed, ramps),
        };
        self.ramp_to(negated_if(is_behind, speed), ramps);
    }

    /// One step toward `target` with no ramps, for points that the master has planned.
    pub fn glide_to(&mut self, target: i64, speed: i64) {
        let (is_behind, distance) = self.way_to(target);
        let speed = distance.min(speed.cast_unsigned()).cast_signed();
        self.advance(negated_if(is_behind, speed));
    }

    /// Whether `target` is behind, and its distance. Taking a longer way for this one is safe.
    pub fn way_to(&self, target: i64) -> (bool, u64) {
        let is_behind = self.side_of(target).is_lt();
        let whole = target.abs_diff(self.position);
        let length = match (whole >> FRACTION, is_behind) {
            (0, true) => whole << FRACTION | u64::from(self.fraction),
            (0, false) => (whole << FRACTION).wrapping_sub(self.fraction.into()),
            _ => u64::MAX,
        };
        (is_behind, length)
    }

    fn advance(&mut self, velocity: i64) {
        let moved = velocity + i64::from(self.fraction);
        self.velocity = velocity;
        self.position = self.position.wrapping_add(moved >> FRACTION);
        self.fraction = moved as u32;
    }
}

pub(super) fn negated_if(condition: bool, value: i64) -> i64 {
    if condition { -value } else { value }
}

/// A high speed from which the axis can still stop within `distance`.
///
/// A step at the speed `v`, and then braking by `d` in each step, covers at most
/// `(v + d/2)² / 2d`. That bound falls by exactly `v` in the step, so an axis that once could stop
/// in time always can. Trying three speeds against it saves a square root.
fn next_speed(speed: i64, distance: u64, top_speed: i64, ramps: &Ramps) -> i64 {
    let braking = ramps.deceleration;
    let fastest = top_speed.min(speed + ramps.acceleration);
    let room = Rough::below(8 * braking.cast_unsigned()).times(Rough::below(distance));
    let can_stop = |speed: i64| room.holds_square_of((2 * speed + braking).cast_unsigned());
    if can_stop(fastest) {
        return fastest;
    }
    // From this speed it stops in one step. It is what lands exactly on the target.
    let crawl = distance.min(braking.min(fastest).cast_unsigned());
    let gentler = speed + braking;
    let safe = if speed >= fastest || !can_stop(speed) {
        0
    } else if gentler < fastest && can_stop(gentler) {
        gentler
    } else {
        speed
    };
    safe.max(crawl.cast_signed())
}

/// `digits × 2^exponent`. A Cortex-M0 multiplies only 32 bits, and an exact product of these
/// lengths has 128. Rounding to the safe side makes braking begin up to 0.03 % early.
#[derive(Clone, Copy)]
struct Rough {
    digits: u32,
    exponent: u32,
}

impl Rough {
    /// The leading 15 bits.
    #[inline(never)]
    fn below(value: u64) -> Self {
        let (mut digits, mut exponent) = match (value >> 32) as u32 {
            0 => (value as u32, 0),
            1..0x1_0000 => ((value >> 16) as u32, 16),
            high => (high, 32),
        };
        // Of 32 bits, these leave 23, 19, 17, 16 and 15.
        let mut drop = |bits: u32| {
            let count = bits * u32::from(digits >> (14 + bits) != 0);
            (digits, exponent) = (digits >> count, exponent + count);
        };
        drop(9);
        drop(4);
        drop(2);
        drop(1);
        drop(1);
        Self { digits, exponent }
    }

    fn times(self, other: Self) -> Self {
        Self {
            digits: self.digits * other.digits,
            exponent: self.exponent + other.exponent,
        }
    }

    /// Whether it is certainly at least `root` squared.
    #[inline(never)]
    fn holds_square_of(self, root: u64) -> bool {
        let mut root = Self::below(root);
        root.digits += 1;
        let square = root.times(root);
        let shifted = |digits: u32, by| digits.checked_shr(by).unwrap_or(0);
        match square.exponent.checked_sub(self.exponent) {
            Some(more) => square.digits <= shifted(self.digits, more),
            None => shifted(square.digits, self.exponent - square.exponent) < self.digits,
        }
    }
}

/// Converts between quantities per second and per step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Timebase {
    /// A step in seconds, and its square, with 64 bits of fraction.
    step: u64,
    step_squared: u64,
    hz: u16,
}

impl Timebase {
    /// Slower than this, the highest velocity would be above [`UNLIMITED`].
    pub const LOWEST_HZ: u16 = 16;

    pub const fn new(hz: u16) -> Option<Self> {
        if hz < Self::LOWEST_HZ {
            return None;
        }
        let step = u64::MAX / hz as u64;
        Some(Self {
            step,
            step_squared: step / hz as u64,
            hz,
        })
    }

    pub const fn hz(&self) -> u16 {
        self.hz
    }

    /// Rounded down, and at most what an `i32` can report.
    pub fn speed(&self, per_second: u32) -> i64 {
        scaled(per_second.min(i32::MAX.cast_unsigned()), self.step)
    }

    #[inline(never)]
    pub fn velocity(&self, per_second: i32) -> i64 {
        negated_if(per_second < 0, self.speed(per_second.unsigned_abs()))
    }

    /// Rounded down. Only 0 gives 0.
    pub fn acceleration(&self, per_second_squared: u32) -> i64 {
        scaled(per_second_squared, self.step_squared)
    }

    /// The nearest velocity per second.
    #[inline(never)]
    pub fn per_second(&self, velocity: i64) -> i32 {
        // In 16-bit digits, as a Cortex-M0 has no 64-bit multiplication.
        let (hz, fraction) = (u32::from(self.hz), velocity as u32);
        let low = ((fraction & 0xFFFF) * hz) >> 16;
        let middle = ((fraction >> 16) * hz + low) >> 15;
        let whole = ((velocity >> FRACTION) as u32).wrapping_mul(hz);
        whole.wrapping_add(middle.div_ceil(2)).cast_signed()
    }
}

#[inline(never)]
fn scaled(value: u32, factor: u64) -> i64 {
    let (value, high, low) = (u64::from(value), factor >> FRACTION, factor as u32);
    (value * high + ((value * u64::from(low)) >> FRACTION)).cast_signed()
}
