//! The GEL 235's 2015h: second names for parameters of CiA 406, the zero shift and the multiplier.

use core::num::NonZeroU32;

use super::{GearMode, Gel235};
use crate::profile::division::divide_word;
use crate::profile::encoder::{Logic as Encoder, OperatingParameters};
use crate::{AbortCode, Address, Context, Write};

pub(super) fn check(
    cx: &Context<Gel235>,
    encoder: &Encoder,
    write: &Write<'_>,
) -> Result<(), AbortCode> {
    if write.value(Gel235::SETTINGS_RANGE_TURNS) > Some(encoder.config().resolution.turns().into())
    {
        return Err(AbortCode::VALUE_TOO_HIGH);
    }
    if write.value(Gel235::SETTINGS_MULTIPLIER_VALIDATED) == Some(1)
        && written_fraction(cx).is_none()
    {
        return Err(AbortCode::INVALID_VALUE);
    }
    Ok(())
}

pub(super) fn on_write(cx: &mut Context<Gel235>, encoder: &mut Encoder, write: &Write<'_>) {
    if let Some(units) = write.value(Gel235::SETTINGS_UNITS_PER_TURN) {
        let before = encoder.scaling();
        if units != before.0 {
            set_ranges(cx, encoder, units, turns_of(before, encoder));
        }
    } else if let Some(turns) = write.value(Gel235::SETTINGS_RANGE_TURNS) {
        if turns != range_turns(cx, encoder) {
            set_ranges(cx, encoder, cx.get(Gel235::UNITS_PER_TURN), turns);
        }
    } else if let Some(reversed) = write.value(Gel235::SETTINGS_COUNTERCLOCKWISE) {
        let mut parameters = cx.get(Gel235::OPERATING_PARAMETERS);
        parameters.set(OperatingParameters::COUNTERCLOCKWISE, reversed != 0);
        cx.set_clamped(Gel235::OPERATING_PARAMETERS, parameters);
        encoder.follow_parameters(cx);
    } else if let Some(shift) = write.value(Gel235::SETTINGS_ZERO_SHIFT) {
        encoder.set_zero_shift(cx, shift);
    } else if let Some(count) = write.value(Gel235::SETTINGS_OVERFLOWS) {
        encoder.set_overflows(count);
    } else if write.value(Gel235::SETTINGS_CLEAR_PRESET) == Some(1) {
        encoder.clear_preset(cx);
        cx.set_clamped(Gel235::SETTINGS_CLEAR_PRESET, 0);
    }
}

/// 6002h in whole turns. With 6001h at 0 it says nothing, and all turns count.
fn turns_of((units, range): (u32, u32), encoder: &Encoder) -> u32 {
    let most = encoder.config().resolution.turns().into();
    NonZeroU32::new(units).map_or(most, |units| divide_word(range, units).0.min(most))
}

fn range_turns(cx: &Context<Gel235>, encoder: &Encoder) -> u32 {
    let scaling = (cx.get(Gel235::UNITS_PER_TURN), cx.get(Gel235::TOTAL_RANGE));
    turns_of(scaling, encoder)
}

fn set_ranges(cx: &mut Context<Gel235>, encoder: &mut Encoder, units: u32, turns: u32) {
    cx.set(Gel235::UNITS_PER_TURN, units);
    cx.set(Gel235::TOTAL_RANGE, units.saturating_mul(turns));
    encoder.follow_parameters(cx);
}

/// Sets the entries that follow from others, and 200Ch.
pub(super) fn publish(cx: &mut Context<Gel235>, encoder: &Encoder) {
    let resolution = encoder.config().resolution;
    let (units, range) = (cx.get(Gel235::UNITS_PER_TURN), cx.get(Gel235::TOTAL_RANGE));
    let parameters = cx.get(Gel235::OPERATING_PARAMETERS);
    let is_reversed = parameters.contains(OperatingParameters::COUNTERCLOCKWISE);
    cx.set(Gel235::SETTINGS_TURNS, resolution.turns().into());
    cx.set(Gel235::SETTINGS_RANGE_TURNS, range_turns(cx, encoder));
    cx.set_clamped(Gel235::SETTINGS_COUNTERCLOCKWISE, is_reversed.into());
    cx.set(Gel235::SETTINGS_OVERFLOWS, encoder.overflows());

    let has_fewer_turns = range < units.saturating_mul(resolution.turns().into());
    let mode = match (units != resolution.steps_per_turn(), has_fewer_turns) {
        _ if !parameters.contains(OperatingParameters::SCALING) => GearMode::Direct,
        (false, false) => GearMode::Direct,
        (true, false) => GearMode::SingleTurn,
        (false, true) => GearMode::MultiTurn,
        (true, true) => GearMode::Both,
    };
    cx.set(Gel235::GEAR_MODE, mode);
}

type Fraction = (u32, NonZeroU32);

const ONE: Fraction = (1, NonZeroU32::MIN);

fn written_fraction(cx: &Context<Gel235>) -> Option<Fraction> {
    let denominator = NonZeroU32::new(cx.get(Gel235::SETTINGS_MULTIPLIER_DENOMINATOR))?;
    Some((cx.get(Gel235::SETTINGS_MULTIPLIER_NUMERATOR), denominator))
}

#[derive(Debug, Default)]
pub(super) struct Multiplier {
    /// What the last validation took. The dictionary may hold newer numbers.
    validated: Option<Fraction>,
    is_enabled: bool,
}

impl Multiplier {
    pub fn load(&mut self, cx: &mut Context<Gel235>, encoder: &mut Encoder) {
        self.validate(cx);
        self.apply(cx, encoder);
    }

    pub fn on_write(&mut self, cx: &mut Context<Gel235>, encoder: &mut Encoder, write: &Write<'_>) {
        let (address, before) = (write.address(), self.in_use());
        if address == Gel235::SETTINGS_MULTIPLIER_VALIDATED {
            self.validate(cx);
            self.apply(cx, encoder);
            cx.restart_save();
        } else if address == Gel235::SETTINGS_MULTIPLIER_ENABLED {
            self.apply(cx, encoder);
        }
        if self.in_use() != before {
            encoder.clear_preset(cx);
        }
    }

    /// Numbers that were never validated must not come into use through a save and a reset.
    pub fn stored_number(&self, address: Address) -> Option<u32> {
        let (numerator, denominator) = self.validated?;
        if address == Gel235::SETTINGS_MULTIPLIER_NUMERATOR {
            Some(numerator)
        } else {
            (address == Gel235::SETTINGS_MULTIPLIER_DENOMINATOR).then_some(denominator.get())
        }
    }

    fn validate(&mut self, cx: &Context<Gel235>) {
        self.validated =
            written_fraction(cx).filter(|_| cx.get(Gel235::SETTINGS_MULTIPLIER_VALIDATED) == 1);
    }

    fn apply(&mut self, cx: &mut Context<Gel235>, encoder: &mut Encoder) {
        self.is_enabled = cx.get(Gel235::SETTINGS_MULTIPLIER_ENABLED) == 1;
        let (numerator, denominator) = self.in_use();
        encoder.set_multiplier(cx, numerator, denominator);
    }

    fn in_use(&self) -> Fraction {
        self.validated.filter(|_| self.is_enabled).unwrap_or(ONE)
    }
}
