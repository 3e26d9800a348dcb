//! The mode in force, and what it is doing.
//!
//! `MODES` is the drive's declaration. Each arm that it guards links only if that mode is in it.

mod cyclic;
mod homing;
mod positioning;
mod velocity;

pub(super) use homing::is_method;

use cyclic::{Feed, Points};
use homing::Homing;
use positioning::Positioning;
use velocity::Inverter;

use super::motion::{Control, Motion};
use super::objects::{AnyInput, Input};
use super::parameters::{Parameters, RampSet};
use super::{Controlword, Mode, Modes, Statusword};

bitflags::bitflags! {
    /// What the master has written since the axis last obeyed, even with the old value.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
    pub(super) struct Written: u8 {
        const CONTROLWORD = 1 << 0;
        const POSITION = 1 << 1;
        const VELOCITY = 1 << 2;
        const TORQUE = 1 << 3;
        const POINT = 1 << 4;
        const OTHER = 1 << 5;
    }
}

impl From<AnyInput> for Written {
    fn from(input: AnyInput) -> Self {
        match input {
            _ if input == Input::Controlword => Self::CONTROLWORD,
            _ if input == Input::TargetPosition => Self::POSITION,
            _ if input == Input::TargetVelocity => Self::VELOCITY,
            _ if input == Input::TargetTorque => Self::TORQUE,
            _ if input == Input::Point => Self::POINT,
            _ => Self::OTHER,
        }
    }
}

/// What one SDO, one RPDO or all RPDOs of a SYNC have brought.
#[derive(Clone, Copy)]
pub(super) struct Order {
    pub word: Controlword,
    /// The bits that have just been set.
    pub rising: Controlword,
    pub written: Written,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[repr(u8)] // A step asks for the mode several times, and a plain tag is quicker to read.
pub(super) enum Operation {
    None,
    ProfilePosition(Positioning),
    Velocity(Inverter),
    ProfileVelocity,
    ProfileTorque,
    Homing(Homing),
    InterpolatedPosition(Points),
    CyclicPosition(Points),
    CyclicVelocity(Feed),
    CyclicTorque(Feed),
}

const POINTS: Modes = Modes::INTERPOLATED_POSITION.union(Modes::CYCLIC_POSITION);

impl Operation {
    pub fn mode(&self) -> Mode {
        match self {
            Self::None => Mode::NONE,
            Self::ProfilePosition(_) => Mode::PROFILE_POSITION,
            Self::Velocity(_) => Mode::VELOCITY,
            Self::ProfileVelocity => Mode::PROFILE_VELOCITY,
            Self::ProfileTorque => Mode::PROFILE_TORQUE,
            Self::Homing(_) => Mode::HOMING,
            Self::InterpolatedPosition(_) => Mode::INTERPOLATED_POSITION,
            Self::CyclicPosition(_) => Mode::CYCLIC_POSITION,
            Self::CyclicVelocity(_) => Mode::CYCLIC_VELOCITY,
            Self::CyclicTorque(_) => Mode::CYCLIC_TORQUE,
        }
    }

    /// Starts a mode afresh, with no set-point.
    #[inline(never)]
    pub fn enter(&mut self, mode: Mode) {
        match mode {
            Mode::PROFILE_POSITION => *self = Self::ProfilePosition(Positioning::default()),
            Mode::VELOCITY => *self = Self::Velocity(Inverter::Entered),
            Mode::PROFILE_VELOCITY => *self = Self::ProfileVelocity,
            Mode::PROFILE_TORQUE => *self = Self::ProfileTorque,
            Mode::HOMING => *self = Self::Homing(Homing::Idle),
            Mode::INTERPOLATED_POSITION => *self = Self::InterpolatedPosition(Points::Waiting),
            Mode::CYCLIC_POSITION => *self = Self::CyclicPosition(Points::Waiting),
            Mode::CYCLIC_VELOCITY => *self = Self::CyclicVelocity(Feed::Waiting),
            Mode::CYCLIC_TORQUE => *self = Self::CyclicTorque(Feed::Waiting),
            _ => *self = Self::None,
        }
    }

    /// What the firmware follows while this mode runs.
    pub fn control<const MODES: u32>(&self) -> Control {
        match self {
            Self::ProfileTorque | Self::CyclicTorque(_) => Control::Torque,
            Self::Velocity(_) | Self::ProfileVelocity | Self::CyclicVelocity(_) => {
                Control::Velocity
            }
            Self::None if Modes::POSITIONING.are_in::<MODES>() => Control::Position,
            Self::None => Control::Velocity,
            _ => Control::Position,
        }
    }

    pub fn ramps<'a>(&self, parameters: &'a Parameters) -> &'a RampSet {
        match self {
            Self::Velocity(_) => &parameters.vl,
            _ => &parameters.profile,
        }
    }

    pub fn obey<const MODES: u32>(
        &mut self,
        order: Order,
        motion: &Motion,
        parameters: &Parameters,
    ) {
        match self {
            Self::ProfilePosition(it) if Modes::PROFILE_POSITION.are_in::<MODES>() => {
                it.obey(order, motion, parameters);
            }
            Self::Homing(it) if Modes::HOMING.are_in::<MODES>() => {
                it.obey(order, motion, parameters);
            }
            Self::InterpolatedPosition(it) if Modes::INTERPOLATED_POSITION.are_in::<MODES>() => {
                it.obey_ip(order, motion, parameters);
            }
            Self::CyclicPosition(it) if Modes::CYCLIC_POSITION.are_in::<MODES>() => {
                it.obey_csp(order, motion, parameters);
            }
            Self::CyclicVelocity(it) if Modes::CYCLIC_VELOCITY.are_in::<MODES>() => {
                it.obey(order, Written::VELOCITY);
            }
            Self::CyclicTorque(it) if Modes::CYCLIC_TORQUE.are_in::<MODES>() => {
                it.obey(order, Written::TORQUE);
            }
            _ => {}
        }
    }

    /// Looks at the measurement. This goes on during a halt, as the axis still passes switches.
    pub fn observe<const MODES: u32>(&mut self, motion: &mut Motion, parameters: &Parameters) {
        match self {
            Self::ProfilePosition(it) if Modes::PROFILE_POSITION.are_in::<MODES>() => {
                it.observe(motion, parameters);
            }
            Self::Homing(it) if Modes::HOMING.are_in::<MODES>() => it.observe(motion, parameters),
            Self::InterpolatedPosition(it) | Self::CyclicPosition(it)
                if POINTS.are_in::<MODES>() =>
            {
                it.observe(motion, parameters);
            }
            _ => {}
        }
    }

    /// Moves the demand on by one step.
    pub fn step<const MODES: u32>(
        &mut self,
        word: Controlword,
        motion: &mut Motion,
        parameters: &Parameters,
    ) {
        match self {
            Self::ProfilePosition(it) if Modes::PROFILE_POSITION.are_in::<MODES>() => {
                it.step(motion, parameters);
            }
            Self::Velocity(it) if Modes::VELOCITY.are_in::<MODES>() => {
                it.step(word, motion, parameters);
            }
            Self::ProfileVelocity if Modes::PROFILE_VELOCITY.are_in::<MODES>() => {
                velocity::step_pv(motion, parameters);
            }
            Self::ProfileTorque if Modes::PROFILE_TORQUE.are_in::<MODES>() => {
                let slope = parameters.get(Input::TorqueSlope);
                motion.push(parameters.signed(Input::TargetTorque), slope, parameters);
            }
            Self::Homing(it) if Modes::HOMING.are_in::<MODES>() => it.step(motion, parameters),
            Self::InterpolatedPosition(it) | Self::CyclicPosition(it)
                if POINTS.are_in::<MODES>() =>
            {
                it.step(motion, parameters);
            }
            Self::CyclicVelocity(it) if Modes::CYCLIC_VELOCITY.are_in::<MODES>() => {
                it.step_csv(motion, parameters);
            }
            Self::CyclicTorque(it) if Modes::CYCLIC_TORQUE.are_in::<MODES>() => {
                it.step_cst(motion, parameters);
            }
            _ => motion.stop(parameters.profile.normal.deceleration),
        }
    }

    /// Whether the demand has arrived, and the measured value is within its window.
    #[inline(never)]
    pub fn is_on_target<const MODES: u32>(&self, motion: &Motion, parameters: &Parameters) -> bool {
        let has_arrived = match self {
            Self::ProfilePosition(it) => it.is_idle(),
            Self::InterpolatedPosition(it) if Modes::INTERPOLATED_POSITION.are_in::<MODES>() => {
                it.has_arrived(motion)
            }
            Self::ProfileVelocity if Modes::PROFILE_VELOCITY.are_in::<MODES>() => {
                return velocity::is_on_target_pv(motion, parameters);
            }
            Self::Velocity(_) if Modes::VELOCITY.are_in::<MODES>() => {
                return velocity::is_on_target_vl(motion, parameters);
            }
            Self::ProfileTorque if Modes::PROFILE_TORQUE.are_in::<MODES>() => {
                return i32::from(motion.torque()) == parameters.signed(Input::TargetTorque);
            }
            _ => false,
        };
        has_arrived
            && motion.heading().is_none()
            && motion.following_error().unsigned_abs() <= parameters.get(Input::PositionWindow)
    }

    /// For how long it must be on target.
    pub fn window_time_ms(&self, parameters: &Parameters) -> u32 {
        match self {
            Self::ProfileVelocity => parameters.get(Input::VelocityWindowTime),
            Self::Velocity(_) | Self::ProfileTorque => 0,
            _ => parameters.get(Input::PositionWindowTime),
        }
    }

    /// The mode's own bits of the statusword. `is_turning` is about the measured speed alone.
    pub fn status<const MODES: u32>(
        &self,
        word: Controlword,
        is_turning: bool,
        is_moving: bool,
    ) -> Statusword {
        let runs = !word.contains(Controlword::HALT);
        let bit_12 = match self {
            Self::ProfilePosition(it) if Modes::PROFILE_POSITION.are_in::<MODES>() => {
                return it.status();
            }
            Self::Homing(it) if Modes::HOMING.are_in::<MODES>() => return it.status(is_moving),
            Self::ProfileVelocity => !is_turning,
            Self::InterpolatedPosition(_) => runs && word.contains(Controlword::INTERPOLATE),
            Self::CyclicPosition(_) | Self::CyclicVelocity(_) | Self::CyclicTorque(_) => runs,
            _ => false,
        };
        Statusword::from_bits_retain(u16::from(bit_12) << 12)
    }
}
