//! The inputs of an axis in the form that a control step needs.

use core::num::NonZeroU32;

use super::objects::{AnyInput, Input, Inputs};
use super::power::Ramp;
use super::trajectory::{Ramps, Timebase, UNLIMITED};
use super::{Config, Mode, Modes};
use crate::{Context, ObjectDictionary};

/// Ramps of one family of modes, per step.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct RampSet {
    pub normal: Ramps,
    pub quick_stop: i64,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[repr(C)] // With padding next to them, the large fields would be set up by `memcpy`.
pub(super) struct Parameters {
    /// 60C6h.
    steepest: i64,
    pub config: Config,
    /// The lowest and the highest position of the machine, if 607Dh gives a range.
    pub range: Option<(i32, i32)>,
    /// The part of 60C2h that one step is, with 32 bits of fraction, rounded up.
    pub cycle_share: u64,
    pub inputs: Inputs,
    pub homing: Ramps,
    pub profile: RampSet,
    pub vl: RampSet,
}

impl Parameters {
    /// The reset at power-on loads all but `config`.
    #[inline(always)]
    pub fn new(config: Config) -> Self {
        Self {
            range: None,
            config,
            homing: Ramps::default(),
            inputs: Inputs::BLANK,
            profile: RampSet::default(),
            vl: RampSet::default(),
            steepest: UNLIMITED,
            cycle_share: 1 << 32,
        }
    }

    pub fn load<const MODES: u32>(&mut self, cx: &Context<impl ObjectDictionary>, axis: u8) {
        self.inputs.load(cx, axis);
        if !self.inputs.has(Input::Mode) {
            // A drive with a single mode need not have 6060h. Most of those are inverters.
            let mode = match self.inputs.has(Input::VlTarget) {
                true => Mode::VELOCITY,
                false => Mode::new(self.modes::<MODES>().bits().trailing_zeros() as i8 + 1),
            };
            self.inputs.set(Input::Mode, mode.get() as u32);
        }
        self.derive::<MODES>();
    }

    pub fn update<const MODES: u32>(&mut self, input: AnyInput, bytes: &[u8]) {
        let is_cyclic = input == Input::Controlword
            || input == Input::TargetPosition
            || input == Input::TargetVelocity
            || input == Input::TargetTorque
            || input == Input::Point;
        if self.inputs.update(input, bytes) && !is_cyclic {
            self.derive::<MODES>();
        }
    }

    /// A ramp of 0 could never stop the axis, so the next one stands in for it.
    #[inline(never)]
    fn derive<const MODES: u32>(&mut self) {
        let most_acceleration = self.steepness(Input::MaxAcceleration, UNLIMITED);
        self.steepest = self.steepness(Input::MaxDeceleration, UNLIMITED);
        let acceleration = self.steepness(Input::Acceleration, UNLIMITED);
        let deceleration = self.steepness(Input::Deceleration, acceleration);
        let quick_stop = self.steepness(Input::QuickStopDeceleration, deceleration);
        self.profile.normal.acceleration = acceleration.min(most_acceleration);
        self.profile.normal.deceleration = deceleration.min(self.steepest);
        self.profile.quick_stop = quick_stop.min(self.steepest);
        self.derive_range();
        if Modes::HOMING.are_in::<MODES>() {
            self.homing = Ramps::both(self.steepness(Input::HomingAcceleration, deceleration));
        }
        if Modes::VELOCITY.are_in::<MODES>() {
            self.derive_vl();
        }
        if (Modes::INTERPOLATED_POSITION | Modes::CYCLIC_POSITION).are_in::<MODES>() {
            self.cycle_share = u64::from(u32::MAX / self.steps_per_cycle()) + 1;
        }
    }

    fn derive_vl(&mut self) {
        let ramp = |speed, time, otherwise| {
            let steepness = self.timebase().acceleration(self.get(speed));
            match steepness.cast_unsigned().checked_div(self.get(time).into()) {
                Some(per_step) if steepness != 0 => per_step.cast_signed().max(1),
                _ => otherwise,
            }
        };
        let acceleration = ramp(
            Input::VlAccelerationSpeed,
            Input::VlAccelerationTime,
            UNLIMITED,
        );
        let deceleration = ramp(
            Input::VlDecelerationSpeed,
            Input::VlDecelerationTime,
            acceleration,
        );
        self.vl = RampSet {
            normal: Ramps {
                acceleration,
                deceleration,
            },
            quick_stop: ramp(
                Input::VlQuickStopSpeed,
                Input::VlQuickStopTime,
                deceleration,
            ),
        };
    }

    fn steps_per_cycle(&self) -> NonZeroU32 {
        let exponent = self.signed(Input::CycleExponent).clamp(-9, 9);
        let power = 10_u32.wrapping_pow(exponent.unsigned_abs());
        let steps = (self.get(Input::CycleValue)).saturating_mul(self.timebase().hz().into());
        let steps = match exponent {
            ..0 => (steps.saturating_add(power / 2).checked_div(power)).unwrap_or(0),
            _ => steps.saturating_mul(power),
        };
        NonZeroU32::new(steps).unwrap_or(NonZeroU32::MIN)
    }

    /// An acceleration per step, or `otherwise` if it is 0.
    #[inline(never)]
    fn steepness(&self, input: Input, otherwise: i64) -> i64 {
        match self.get(input) {
            0 => otherwise,
            value => self.timebase().acceleration(value),
        }
    }

    pub fn deceleration(&self, ramps: &RampSet, ramp: Ramp) -> i64 {
        match ramp {
            Ramp::Normal => ramps.normal.deceleration,
            Ramp::Quick => ramps.quick_stop,
            Ramp::Steepest => self.steepest,
        }
    }

    pub fn timebase(&self) -> &Timebase {
        &self.config.rate.0
    }

    pub fn get(&self, input: Input) -> u32 {
        self.inputs.get(input)
    }

    pub fn signed(&self, input: Input) -> i32 {
        self.inputs.signed(input)
    }

    /// An upper limit, of which 0 is none.
    pub fn ceiling(&self, input: Input) -> u32 {
        NonZeroU32::new(self.get(input)).map_or(u32::MAX, NonZeroU32::get)
    }

    /// The modes that are linked and in 6502h.
    pub fn modes<const MODES: u32>(&self) -> Modes {
        Modes::from_bits_retain(MODES & self.ceiling(Input::SupportedModes))
    }

    /// Turns a position of the bus into one of the machine, or back.
    pub fn position_polarity(&self, position: i32) -> i32 {
        match self.get(Input::Polarity) & 0x80 {
            0 => position,
            _ => position.saturating_neg(),
        }
    }

    /// Turns a velocity of the bus into one of the machine, or back.
    pub fn velocity_polarity(&self, velocity: i32) -> i32 {
        match self.get(Input::Polarity) & 0x40 {
            0 => velocity,
            _ => velocity.saturating_neg(),
        }
    }

    fn derive_range(&mut self) {
        let [min, max] = [Input::MinPosition, Input::MaxPosition].map(|it| self.signed(it));
        let (one, other) = (self.position_polarity(min), self.position_polarity(max));
        self.range = (min < max).then(|| (one.min(other), one.max(other)));
    }
}
