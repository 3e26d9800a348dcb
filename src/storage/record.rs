//! The records that a set is made of.
//!
//! ```text
//! index (2 bytes), sub-index, data type, length (2 bytes), value
//! ```

use super::StorageError;
use crate::dictionary::DataType;
use crate::wire::Address;

/// No dictionary has index 0, so the LSS settings are kept there.
pub const NODE_ID: Address = Address::new(0, 1);
pub const BIT_RATE: Address = Address::new(0, 2);

const HEADER_LEN: u32 = 6;
/// In the type byte: the value is kept without the node-ID, which is added when it is loaded.
const RELATIVE: u8 = 0x80;

#[derive(Clone, Copy)]
pub struct Header {
    pub address: Address,
    kind: u8,
    pub len: u16,
}

impl Header {
    pub fn new(address: Address, data_type: DataType, is_relative: bool, len: usize) -> Self {
        Self {
            address,
            kind: data_type as u8 | if is_relative { RELATIVE } else { 0 },
            len: len as u16,
        }
    }

    pub fn has_type(&self, data_type: DataType) -> bool {
        self.kind & !RELATIVE == data_type as u8
    }

    pub fn is_relative(&self) -> bool {
        self.kind & RELATIVE != 0
    }

    pub fn to_bytes(self) -> [u8; HEADER_LEN as usize] {
        let ([a, b], [c, d]) = (self.address.index().to_le_bytes(), self.len.to_le_bytes());
        [a, b, self.address.sub(), self.kind, c, d]
    }
}

/// Steps through the records of a set.
pub struct Cursor {
    offset: u32,
    end: u32,
}

impl Cursor {
    pub fn new(set_len: u32) -> Self {
        Self {
            offset: 0,
            end: set_len,
        }
    }

    /// The next record, and the offset of its value.
    pub fn next(
        &mut self,
        read: impl FnOnce(u32, &mut [u8]) -> Result<(), StorageError>,
    ) -> Result<Option<(Header, u32)>, StorageError> {
        if self.offset == self.end {
            return Ok(None);
        }
        let inside = |end: Option<u32>| {
            end.filter(|end| *end <= self.end)
                .ok_or(StorageError::Damaged)
        };
        let value = inside(self.offset.checked_add(HEADER_LEN))?;
        let mut bytes = [0; HEADER_LEN as usize];
        read(self.offset, &mut bytes)?;
        let [a, b, sub, kind, c, d] = bytes;
        let header = Header {
            address: Address::new(u16::from_le_bytes([a, b]), sub),
            kind,
            len: u16::from_le_bytes([c, d]),
        };
        self.offset = inside(value.checked_add(header.len.into()))?;
        Ok(Some((header, value)))
    }
}
