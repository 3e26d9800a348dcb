//! The values that a number may take.

use super::DataType;
use crate::wire::AbortCode;

/// Limits on a number. Each is the bit pattern of a value of the entry's own type.
#[derive(Clone, Copy, Debug, Default)]
pub struct Limits {
    pub(super) low: u64,
    pub(super) high: u64,
    pub(super) allows: Option<fn(u64) -> bool>,
    pub(super) has_low: bool,
    pub(super) has_high: bool,
}

impl Limits {
    /// From `low` to `high`, both included. Bits beyond the type's width are ignored.
    pub const fn new(low: Option<u64>, high: Option<u64>) -> Self {
        const fn or_zero(limit: Option<u64>) -> u64 {
            if let Some(bits) = limit { bits } else { 0 }
        }
        Self {
            low: or_zero(low),
            high: or_zero(high),
            allows: None,
            has_low: low.is_some(),
            has_high: high.is_some(),
        }
    }

    /// Within the range, only values for which `allows` is true.
    #[must_use]
    pub const fn with_filter(self, allows: fn(u64) -> bool) -> Self {
        Self {
            allows: Some(allows),
            ..self
        }
    }

    /// The lowest value.
    pub fn low(&self) -> Option<u64> {
        self.has_low.then_some(self.low)
    }

    /// The highest value.
    pub fn high(&self) -> Option<u64> {
        self.has_high.then_some(self.high)
    }

    /// Checks the bit pattern of a value.
    ///
    /// # Errors
    /// Too low, too high, or invalid for a value that the filter refuses and for NaN.
    pub fn check(&self, data_type: DataType, bits: u64) -> Result<(), AbortCode> {
        let value = rank(data_type, bits).ok_or(AbortCode::INVALID_VALUE)?;
        let limit = |limit: Option<u64>| rank(data_type, limit?);
        if limit(self.low()).is_some_and(|low| value < low) {
            Err(AbortCode::VALUE_TOO_LOW)
        } else if limit(self.high()).is_some_and(|high| value > high) {
            Err(AbortCode::VALUE_TOO_HIGH)
        } else if self.allows.is_some_and(|allows| !allows(bits)) {
            Err(AbortCode::INVALID_VALUE)
        } else {
            Ok(())
        }
    }

    /// `bits`, or the limit that it is beyond.
    pub(super) fn clamp(&self, data_type: DataType, bits: u64) -> u64 {
        match self.check(data_type, bits) {
            Err(AbortCode::VALUE_TOO_LOW) => self.low,
            Err(AbortCode::VALUE_TOO_HIGH) => self.high,
            _ => bits,
        }
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Limits {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Limits({:X}, {:X})", self.low(), self.high());
    }
}

/// An integer that sorts as the value does, so that no floating-point code is linked. None for NaN.
fn rank(data_type: DataType, bits: u64) -> Option<u64> {
    const SIGN: u64 = 1 << 63;
    let top = bits.wrapping_shl(64 - 8 * data_type.width() as u32);
    if !data_type.is_float() {
        return Some(if data_type.is_signed() {
            top ^ SIGN
        } else {
            top
        });
    }
    let infinity = if data_type == DataType::Real32 {
        u64::from(f32::INFINITY.to_bits()) << 32
    } else {
        f64::INFINITY.to_bits()
    };
    let magnitude = top & !SIGN;
    (magnitude <= infinity).then_some(if top & SIGN == 0 {
        SIGN + magnitude
    } else {
        SIGN - magnitude
    })
}
