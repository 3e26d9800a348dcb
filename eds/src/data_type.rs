//! The basic data types of CiA 301.

use std::fmt;
use std::ops::RangeInclusive;

/// What a [`DataType`] holds, whatever its width.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// 0 or 1.
    Boolean,
    /// A two's complement integer.
    Signed,
    /// An unsigned integer, or one of the two 48-bit time types.
    Unsigned,
    /// An IEEE 754 number.
    Real,
    /// A visible or Unicode string.
    Text,
    /// An octet string or a domain.
    Bytes,
}

/// One of the basic data types. It displays as its name in the standard, such as `UNSIGNED16`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct DataType {
    code: u16,
    kind: Kind,
    bits: u8,
}

impl DataType {
    pub(crate) const U8: Self = Self::known(0x05);
    pub(crate) const U16: Self = Self::known(0x06);
    pub(crate) const U32: Self = Self::known(0x07);
    pub(crate) const DOMAIN: Self = Self::known(0x0F);

    const fn known(code: u16) -> Self {
        Self::from_code(code).expect("the code of a basic type")
    }

    pub(crate) const fn from_code(code: u16) -> Option<Self> {
        let (kind, bits) = match code {
            0x01 => (Kind::Boolean, 1),
            0x02..=0x04 => (Kind::Signed, 8 << (code - 0x02)),
            0x05..=0x07 => (Kind::Unsigned, 8 << (code - 0x05)),
            0x08 => (Kind::Real, 32),
            0x09 | 0x0B => (Kind::Text, 0),
            0x0A | 0x0F => (Kind::Bytes, 0),
            0x0C | 0x0D => (Kind::Unsigned, 48),
            0x10 => (Kind::Signed, 24),
            0x11 => (Kind::Real, 64),
            0x12..=0x15 => (Kind::Signed, 40 + 8 * (code - 0x12)),
            0x16 => (Kind::Unsigned, 24),
            0x18..=0x1B => (Kind::Unsigned, 40 + 8 * (code - 0x18)),
            _ => return None,
        };
        Some(Self {
            code,
            kind,
            bits: bits as u8,
        })
    }

    /// The number that stands for it in a file.
    pub fn code(self) -> u16 {
        self.code
    }

    /// What it holds.
    pub fn kind(self) -> Kind {
        self.kind
    }

    /// Its width, unless it is a string or a domain.
    pub fn bits(self) -> Option<u8> {
        (self.bits != 0).then_some(self.bits)
    }

    /// The values of an integer or boolean type.
    pub(crate) fn range(self) -> Option<RangeInclusive<i128>> {
        let count = 1i128 << self.bits;
        match self.kind {
            Kind::Boolean | Kind::Unsigned => Some(0..=count - 1),
            Kind::Signed => Some(-count / 2..=count / 2 - 1),
            Kind::Real | Kind::Text | Kind::Bytes => None,
        }
    }
}

impl fmt::Display for DataType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.code, self.kind) {
            (0x09, _) => f.write_str("VISIBLE_STRING"),
            (0x0A, _) => f.write_str("OCTET_STRING"),
            (0x0C, _) => f.write_str("TIME_OF_DAY"),
            (0x0D, _) => f.write_str("TIME_DIFFERENCE"),
            (_, Kind::Text) => f.write_str("UNICODE_STRING"),
            (_, Kind::Bytes) => f.write_str("DOMAIN"),
            (_, Kind::Boolean) => f.write_str("BOOLEAN"),
            (_, Kind::Signed) => write!(f, "INTEGER{}", self.bits),
            (_, Kind::Unsigned) => write!(f, "UNSIGNED{}", self.bits),
            (_, Kind::Real) => write!(f, "REAL{}", self.bits),
        }
    }
}
