//! From the sensor's steps to the position on the bus.

use core::num::NonZeroU32;

use super::{OperatingParameters, Rate, Resolution};
use crate::profile::division::divide;

/// The parameters that give a preset its meaning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Counting {
    pub parameters: OperatingParameters,
    pub units_per_turn: u32,
    pub total_range: u32,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Scale {
    pub resolution: Resolution,
    pub counting: Counting,
    pub numerator: u32,
    pub denominator: NonZeroU32,
    pub zero_shift: i32,
}

impl Scale {
    pub fn new(resolution: Resolution) -> Self {
        Self {
            resolution,
            counting: Counting::default(),
            numerator: 1,
            denominator: NonZeroU32::MIN,
            zero_shift: 0,
        }
    }

    pub fn is_reversed(&self) -> bool {
        (self.counting.parameters).contains(OperatingParameters::COUNTERCLOCKWISE)
    }

    /// The units per turn and the range in use, before the multiplier.
    fn units(&self) -> (u32, u32) {
        let Counting {
            parameters,
            units_per_turn,
            total_range,
        } = self.counting;
        match (
            parameters.contains(OperatingParameters::SCALING),
            units_per_turn,
        ) {
            (false, _) => (self.resolution.steps_per_turn(), self.resolution.steps()),
            (true, 0) => (0, 0),
            (true, _) => (units_per_turn, total_range),
        }
    }

    /// Positions are below this, unless it is 0. At most 2³².
    pub fn range(&self) -> u64 {
        let rounding = u64::from(self.denominator.get() - 1);
        let product = u64::from(self.units().1) * u64::from(self.numerator);
        divide(product + rounding, self.denominator).0.min(1 << 32)
    }

    /// `raw` in the counting direction.
    pub fn directed(&self, raw: u32) -> u32 {
        if self.is_reversed() && raw != 0 {
            self.resolution.steps().wrapping_sub(raw)
        } else {
            raw
        }
    }

    /// The position before the offset and the zero shift.
    pub fn relative(&self, raw: u32) -> u32 {
        let (units, range) = self.units();
        let product = u64::from(self.directed(raw)) * u64::from(units);
        let (scaled, _) = divide(product, self.resolution.steps_per_turn);
        let wrapped = NonZeroU32::new(range).map_or(0, |range| divide(scaled, range).1);
        // This is below `range()`, or that is 2³² and the cast is the wrap.
        divide(
            u64::from(wrapped) * u64::from(self.numerator),
            self.denominator,
        )
        .0 as u32
    }

    #[inline(never)]
    pub fn position(&self, relative: u32, offset: i32) -> u32 {
        let sum = i64::from(relative) + i64::from(offset) + i64::from(self.zero_shift);
        let Ok(range) = u32::try_from(self.range()) else {
            // The range is 2³².
            return sum as u32;
        };
        match NonZeroU32::new(range).map_or(0, |range| divide(sum.unsigned_abs(), range).1) {
            rest @ 1.. if sum < 0 => range.wrapping_sub(rest),
            rest => rest,
        }
    }

    /// The offset that makes `relative` read as `preset`.
    pub fn offset_for(&self, relative: u32, preset: u32) -> i32 {
        let offset = i64::from(preset) - i64::from(self.position(relative, 0));
        // One range more or less gives the same position, and then it fits.
        let range = self.range() as i64;
        i32::try_from(offset).unwrap_or(if offset < 0 {
            offset + range
        } else {
            offset - range
        } as i32)
    }

    #[inline(never)]
    pub fn in_units(&self, steps: Rate) -> Rate {
        steps
            .scaled(self.units().0, self.resolution.steps_per_turn())
            .scaled(self.numerator, self.denominator.get())
    }
}
