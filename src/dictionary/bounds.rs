//! Checks a number against its limits. Most dictionaries limit only small integers, for which the
//! table and the code are half as large.

use super::{DataType, Entry, Image, Limits, ObjectDictionary, little_endian, low_word};
use crate::wire::AbortCode;

/// The [`Limits`] of an integer of up to 32 bits, as ranks.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    low: u32,
    high: u32,
    allows: Option<fn(u64) -> bool>,
}

/// Turns an integer's bit pattern into a number that sorts as the integer does, and back.
#[derive(Clone, Copy)]
struct Order {
    spare_bits: u32,
    sign: u32,
}

impl Order {
    const fn of(data_type: DataType, width: usize) -> Self {
        Self {
            spare_bits: 32_u32.wrapping_sub(8 * width as u32),
            sign: (data_type.is_signed() as u32) << 31,
        }
    }

    const fn rank(self, bits: u32) -> u32 {
        bits.wrapping_shl(self.spare_bits) ^ self.sign
    }

    const fn bits(self, rank: u32) -> u32 {
        (rank ^ self.sign).wrapping_shr(self.spare_bits)
    }
}

impl Bounds {
    #[doc(hidden)]
    pub const fn __new(limits: Limits, data_type: DataType) -> Self {
        let order = Order::of(data_type, data_type.width());
        Self {
            low: match limits.has_low {
                true => order.rank(limits.low as u32),
                false => 0,
            },
            high: match limits.has_high {
                true => order.rank(limits.high as u32),
                false => u32::MAX,
            },
            allows: limits.allows,
        }
    }

    fn check(&self, entry: &Entry, bits: u32) -> Result<(), AbortCode> {
        let rank = Order::of(entry.data_type(), entry.width()).rank(bits);
        if rank < self.low {
            Err(AbortCode::VALUE_TOO_LOW)
        } else if rank > self.high {
            Err(AbortCode::VALUE_TOO_HIGH)
        } else if self.allows.is_some_and(|allows| !allows(bits.into())) {
            Err(AbortCode::INVALID_VALUE)
        } else {
            Ok(())
        }
    }

    fn clamp(&self, entry: &Entry, bits: u32) -> u32 {
        let order = Order::of(entry.data_type(), entry.width());
        order.bits(order.rank(bits).min(self.high).max(self.low))
    }
}

impl<D: ObjectDictionary> Image<D> {
    /// Checks a new value that has the entry's length.
    #[inline]
    pub fn check_limits(&self, entry: &Entry, data: &[u8]) -> Result<(), AbortCode> {
        match self.dictionary.__bounds() {
            Some(table) => (entry.limits_index().and_then(|index| table.get(index)))
                .map_or(Ok(()), |bounds| bounds.check(entry, low_word(data))),
            None => self.dictionary.limits_of(*entry).map_or(Ok(()), |limits| {
                limits.check(entry.data_type(), little_endian(data))
            }),
        }
    }

    /// `bits`, or the nearer of the entry's limits if it lies outside them.
    #[inline]
    pub fn clamped(&self, entry: &Entry, bits: u64) -> u64 {
        match self.dictionary.__bounds() {
            Some(table) => (entry.limits_index().and_then(|index| table.get(index)))
                .map_or(bits, |bounds| bounds.clamp(entry, bits as u32).into()),
            None => (self.dictionary.limits_of(*entry))
                .map_or(bits, |limits| limits.clamp(entry.data_type(), bits)),
        }
    }
}
