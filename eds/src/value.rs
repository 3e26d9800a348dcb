//! Defaults, limits and configured values.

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

    /// Whether this is less than `other` on some node.
    pub(crate) fn can_be_below(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Real(a), Self::Real(b)) => a < b,
            _ => NODE_IDS
                .iter()
                .any(|&id| self.integer(id) < other.integer(id)),
        }
    }

    pub(crate) fn is_zero(&self) -> bool {
        *self == Self::Integer(0) || *self == Self::Real(0.0)
    }

    /// The value as CiA 306 writes it.
    pub(crate) fn spell(&self, data_type: DataType) -> String {
        let bits = usize::from(data_type.bits().unwrap_or(0));
        match *self {
            Self::Integer(number) if data_type.kind() == Kind::Unsigned => {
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
