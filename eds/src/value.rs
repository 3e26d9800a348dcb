//! Defaults, limits and configured values.

use std::cmp::Ordering;

use encoding_rs::{UTF_8, UTF_16LE};

use crate::{DataType, Kind};

/// The node-IDs that a node-relative value may be resolved with.
pub(crate) const NODE_IDS: [u8; 2] = [1, 127];

/// A default, a limit or a configured value. It always fits its entry's data type.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// An integer or a boolean.
    Integer(i128),
    /// `$NODEID` plus this number.
    NodeRelative(i128),
    /// A floating-point number.
    Real(f64),
    /// A visible or Unicode string.
    Text(String),
    /// An octet string or the content of a domain.
    Bytes(Vec<u8>),
}

impl Value {
    /// The integer that this is on the given node, if it is one.
    pub fn integer(&self, node_id: u8) -> Option<i128> {
        match *self {
            Self::Integer(number) => Some(number),
            Self::NodeRelative(offset) => Some(offset.saturating_add(node_id.into())),
            _ => None,
        }
    }

    /// Whether this is less than `other` on some node. NaN is on the wrong side of any limit.
    pub(crate) fn can_be_below(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Real(a), Self::Real(b)) => a.partial_cmp(b).is_none_or(Ordering::is_lt),
            _ => NODE_IDS
                .iter()
                .any(|&id| self.integer(id) < other.integer(id)),
        }
    }

    pub(crate) fn is_zero(&self) -> bool {
        *self == Self::Integer(0) || *self == Self::Real(0.0)
    }

    /// The value that the bus carries as `bytes`. An empty string is none, as in a file, and so is
    /// one that is not text.
    pub(crate) fn from_bytes(bytes: &[u8], data_type: DataType) -> Option<Self> {
        let bits = || {
            bytes
                .iter()
                .rev()
                .fold(0, |bits, &byte| bits << 8 | u64::from(byte))
        };
        Some(match Kind::of(data_type) {
            _ if bytes.is_empty() => return None,
            Kind::Boolean | Kind::Unsigned => Self::Integer(bits().into()),
            Kind::Signed => {
                let spare = 64 - 8 * data_type.width();
                Self::Integer(((bits() << spare) as i64 >> spare).into())
            }
            Kind::Real if data_type == DataType::Real32 => {
                Self::Real(f32::from_bits(bits() as u32).into())
            }
            Kind::Real => Self::Real(f64::from_bits(bits())),
            Kind::Bytes => Self::Bytes(bytes.into()),
            Kind::Text => {
                let encoding = if data_type == DataType::UnicodeString {
                    UTF_16LE
                } else {
                    UTF_8
                };
                let text = encoding.decode_without_bom_handling_and_without_replacement(bytes)?;
                Self::Text(
                    Some(text.trim_end_matches('\0'))
                        .filter(|text| !text.is_empty())?
                        .into(),
                )
            }
        })
    }

    /// The bit pattern of a number, without the node-ID.
    pub(crate) fn to_bits(&self, data_type: DataType) -> u64 {
        match *self {
            Self::Integer(number) | Self::NodeRelative(number) => number as u64,
            Self::Real(number) if data_type == DataType::Real32 => (number as f32).to_bits().into(),
            Self::Real(number) => number.to_bits(),
            Self::Text(_) | Self::Bytes(_) => 0,
        }
    }

    /// The value as the bus carries it, without the node-ID.
    pub(crate) fn to_bytes(&self, data_type: DataType) -> Vec<u8> {
        match self {
            Self::Text(text) if data_type == DataType::UnicodeString => {
                text.encode_utf16().flat_map(u16::to_le_bytes).collect()
            }
            Self::Text(text) => text.clone().into(),
            Self::Bytes(bytes) => bytes.clone(),
            _ => self.to_bits(data_type).to_le_bytes()[..data_type.width()].into(),
        }
    }

    /// The value as CiA 306 writes it.
    pub(crate) fn spell(&self, data_type: DataType) -> String {
        let bits = 8 * data_type.width();
        match *self {
            Self::Integer(number) if Kind::of(data_type) == Kind::Unsigned => {
                format!("0x{number:0digits$X}", digits = bits / 4)
            }
            Self::Integer(number) => number.to_string(),
            Self::NodeRelative(offset @ ..0) => format!("$NODEID+{offset}"),
            Self::NodeRelative(offset) => format!("$NODEID+0x{offset:X}"),
            // Tools that take a REAL as a bit pattern read a plain 0 correctly too.
            Self::Real(number) if number.to_bits() == 0 => "0".into(),
            Self::Real(number) => match (bits, number.is_finite()) {
                (32, true) => format!("{:?}", number as f32),
                (32, false) => format!("0x{:08X}", (number as f32).to_bits()),
                (_, true) => format!("{number:?}"),
                (_, false) => format!("0x{:016X}", number.to_bits()),
            },
            Self::Text(ref text) => text.clone(),
            Self::Bytes(ref bytes) => bytes.iter().map(|byte| format!("{byte:02X}")).collect(),
        }
    }
}
