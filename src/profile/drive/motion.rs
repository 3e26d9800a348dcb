//! The demand that all modes share, so that a change of mode does not jump, and its limits.
//!
//! Positions here are the machine's: the sensor's direction, with the zero that homing has set.

use core::ops::Not;

use super::objects::Input;
use super::parameters::Parameters;
use super::trajectory::{FRACTION, Ramps, Trajectory, negated_if};
use super::{Feedback, Setpoint, Switches};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Direction {
    Negative,
    Positive,
}

impl Direction {
    pub fn of(value: i64) -> Option<Self> {
        match value {
            ..0 => Some(Self::Negative),
            0 => None,
            1.. => Some(Self::Positive),
        }
    }

    pub fn limit_switch(self) -> Switches {
        match self {
            Self::Negative => Switches::NEGATIVE_LIMIT,
            Self::Positive => Switches::POSITIVE_LIMIT,
        }
    }

    pub fn with_speed(self, speed: i64) -> i64 {
        negated_if(self == Self::Negative, speed)
    }
}

impl Not for Direction {
    type Output = Self;

    fn not(self) -> Self {
        match self {
            Self::Negative => Self::Positive,
            Self::Positive => Self::Negative,
        }
    }
}

/// The quantity that the firmware is told to follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Control {
    Position,
    Velocity,
    Torque,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Motion {
    /// That of the last step, unless the motor had no torque.
    pub control: Option<Control>,
    /// Whether a limit has changed what the mode wanted in the last step.
    pub is_limited: bool,
    pub measured: Feedback,
    /// From the sensor's position to the machine's.
    origin: i32,
    /// With [`FRACTION`] bits of fraction.
    torque: i64,
    pub trajectory: Trajectory,
}

impl Motion {
    pub fn new() -> Self {
        Self {
            control: None,
            is_limited: false,
            measured: const { Feedback::new(0, 0) },
            origin: 0,
            torque: 0,
            trajectory: Trajectory::default(),
        }
    }

    /// Each demand that the firmware has not been following takes the measured value.
    pub fn measure(&mut self, feedback: &Feedback, parameters: &Parameters) {
        self.measured = *feedback;
        self.is_limited = false;
        if self.control != Some(Control::Position) {
            self.trajectory.set_position(self.actual().into());
            if self.control != Some(Control::Velocity) {
                self.trajectory.velocity = parameters.timebase().velocity(feedback.velocity);
            }
        }
        if self.control != Some(Control::Torque) {
            self.torque = i64::from(feedback.torque) << FRACTION;
        }
    }

    /// The measured position.
    pub fn actual(&self) -> i32 {
        self.measured.position.wrapping_add(self.origin)
    }

    /// The position demand, wrapped.
    pub fn position(&self) -> i32 {
        self.trajectory.position() as i32
    }

    pub fn torque(&self) -> i16 {
        (self.torque >> FRACTION) as i16
    }

    pub fn following_error(&self) -> i32 {
        self.position().wrapping_sub(self.actual())
    }

    pub fn heading(&self) -> Option<Direction> {
        Direction::of(self.trajectory.velocity)
    }

    pub fn setpoint(&self, control: Control, velocity: i32) -> Setpoint {
        match control {
            Control::Position => Setpoint::Position {
                position: self.position().wrapping_sub(self.origin),
                velocity,
            },
            Control::Velocity => Setpoint::Velocity(velocity),
            Control::Torque => Setpoint::Torque(self.torque()),
        }
    }

    /// Makes the sensor's position `home` read `position`. The set-point stays as it is.
    #[inline(never)]
    pub fn set_home(&mut self, home: i32, position: i32) {
        let beyond = (self.position().wrapping_sub(self.origin)).wrapping_sub(home);
        self.origin = position.wrapping_sub(home);
        self.trajectory
            .set_position(i64::from(position) + i64::from(beyond));
    }

    /// The trajectory's position for a wrapped one, reached without passing the wrap.
    #[inline(never)]
    pub fn unwrapped(&self, position: i32) -> i64 {
        let ahead = i64::from(position) - i64::from(self.position());
        self.trajectory.position().wrapping_add(ahead)
    }

    /// The nearest position to `target` within the software limits.
    #[inline(never)]
    pub fn confined(&self, target: i64, parameters: &Parameters) -> i64 {
        parameters.range.map_or(target, |(min, max)| {
            target.max(self.unwrapped(min)).min(self.unwrapped(max))
        })
    }

    pub fn is_at_switch(&self, direction: Direction) -> bool {
        self.measured.switches.intersects(direction.limit_switch())
    }

    /// Whether a limit switch, or a software limit that is `margin` or more behind, bars the way.
    #[inline(never)]
    pub fn is_barred(&self, direction: Direction, margin: u8, parameters: &Parameters) -> bool {
        let is_outside = parameters.range.is_some_and(|(min, max)| {
            let (limit, position) = match direction {
                Direction::Negative => (self.position(), min),
                Direction::Positive => (max, self.position()),
            };
            position >= limit && position.abs_diff(limit) >= margin.into()
        });
        is_outside || self.is_at_switch(direction)
    }

    #[inline(never)]
    pub fn stop(&mut self, deceleration: i64) {
        self.trajectory.ramp_to(0, &Ramps::both(deceleration));
    }

    /// One step toward a velocity. It brakes in time to end at a software limit.
    #[inline(never)]
    pub fn run(&mut self, velocity: i32, ramps: &Ramps, parameters: &Parameters) {
        let velocity = parameters.timebase().velocity(velocity);
        let Some(direction) = Direction::of(velocity) else {
            return self.stop(ramps.deceleration);
        };
        if self.is_barred(direction, 0, parameters) {
            self.is_limited = true;
            self.stop(ramps.deceleration);
        } else if let Some((min, max)) = parameters.range {
            let end = self.unwrapped(if velocity < 0 { min } else { max });
            self.trajectory.move_to(end, velocity.abs(), ramps);
        } else {
            self.trajectory.ramp_to(velocity, ramps);
        }
    }

    /// One step toward a torque, at `slope` thousandths a second or with 0 at once.
    pub fn push(&mut self, wanted: i32, slope: u32, parameters: &Parameters) {
        let most = parameters.get(Input::MaxTorque).min(i16::MAX as u32) as i32;
        let target = match Direction::of(wanted.into()) {
            Some(direction) if self.is_barred(direction, 0, parameters) => 0,
            _ => wanted.min(most).max(-most),
        };
        self.is_limited = target != wanted;
        let mut next = i64::from(target) << FRACTION;
        if slope != 0 {
            let change = parameters.timebase().speed(slope);
            next = next.min(self.torque + change).max(self.torque - change);
        }
        let most = i64::from(most) << FRACTION;
        self.torque = next.min(most).max(-most);
    }
}
