//! The other end, for any device of the family: each has its own values and its own mappings.

use core::fmt;

use crate::dictionary::{DataType, Value};
use crate::{Address, CanId, Frame, Key};

/// The key of a device's sensor value `number`, from 0 to 63. Its EDS gives the type.
pub const fn sensor_value<T>(number: u8) -> Option<Key<T>> {
    process_value(0x2500, number)
}

/// The key of a device's control value `number`, from 0 to 63. Its EDS gives the type.
pub const fn control_value<T>(number: u8) -> Option<Key<T>> {
    process_value(0x2540, number)
}

const fn process_value<T>(first: u16, number: u8) -> Option<Key<T>> {
    if number < 64 {
        Some(Key::new(first | number as u16, 1))
    } else {
        None
    }
}

/// A PDO's identifier and mapping, with which a controller reads or builds its frames by key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct PdoMap {
    id: CanId,
    /// Unused ones are 0, and so take no bits.
    entries: [u32; 8],
    len: u8,
}

/// Why a [`PdoMap`] cannot be made or used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum PdoMapError {
    /// The mapping has more than 8 entries or more than 64 bits.
    TooLong,
    /// The frame has another identifier, or is shorter than the mapping.
    OtherFrame,
    /// The mapping lacks this entry.
    NotMapped(Address),
    /// The mapping has this entry, but not with the size of the key's type.
    OtherSize(Address),
}

impl fmt::Display for PdoMapError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TooLong => f.write_str("the mapping has over 8 entries or over 64 bits"),
            Self::OtherFrame => f.write_str("the frame is not this PDO, or is too short"),
            Self::NotMapped(address) => write!(f, "{address} is not mapped"),
            Self::OtherSize(address) => write!(f, "{address} is mapped with another size"),
        }
    }
}

impl core::error::Error for PdoMapError {}

impl PdoMap {
    /// `mapping` is the entries in use of the PDO's mapping object, such as `0x2500_0120`.
    ///
    /// # Errors
    /// [`PdoMapError::TooLong`].
    pub fn new(id: CanId, mapping: &[u32]) -> Result<Self, PdoMapError> {
        let entries = core::array::from_fn(|position| mapping.get(position).copied().unwrap_or(0));
        let bits: u32 = entries.iter().map(|entry| entry & 0xFF).sum();
        if mapping.len() > entries.len() || bits > 64 {
            return Err(PdoMapError::TooLong);
        }
        let len = bits.div_ceil(8) as u8;
        Ok(Self { id, entries, len })
    }

    /// A frame of this PDO with all bits 0, for [`set`](Self::set) to fill in.
    pub const fn frame(&self) -> Frame {
        Frame::from_words(self.id, [0; 2], self.len)
    }

    /// The value that `frame` carries for `key`.
    ///
    /// # Errors
    /// If the frame is not this PDO, or the key is not mapped as its type.
    pub fn get<T: Value, D, K>(&self, frame: &Frame, key: Key<T, D, K>) -> Result<T, PdoMapError> {
        let data = self.data(frame)?;
        let (shift, mask) = self.field(key.address(), T::DATA_TYPE)?;
        Ok(T::from_bits(data.wrapping_shr(shift) & mask))
    }

    /// Puts the value for `key` into `frame`.
    ///
    /// # Errors
    /// As for [`get`](Self::get).
    pub fn set<T: Value, D, K>(
        &self,
        frame: &mut Frame,
        key: Key<T, D, K>,
        value: T,
    ) -> Result<(), PdoMapError> {
        let old = self.data(frame)?;
        let (shift, mask) = self.field(key.address(), T::DATA_TYPE)?;
        let data = old & !mask.wrapping_shl(shift) | (value.to_bits() & mask).wrapping_shl(shift);
        *frame = Frame::from_words(self.id, [data as u32, (data >> 32) as u32], self.len);
        Ok(())
    }

    fn data(&self, frame: &Frame) -> Result<u64, PdoMapError> {
        if frame.id() != self.id || frame.data().len() < self.len.into() {
            return Err(PdoMapError::OtherFrame);
        }
        let [low, high] = frame.words().map(u64::from);
        Ok(high << 32 | low)
    }

    /// Where an entry's bits start, and their mask.
    fn field(&self, address: Address, data_type: DataType) -> Result<(u32, u64), PdoMapError> {
        let mut shift = 0;
        for entry in self.entries {
            let [bits, sub, low, high] = entry.to_le_bytes();
            if Address::new(u16::from_le_bytes([low, high]), sub) == address {
                let fits = usize::from(bits) == data_type.width() * 8
                    || (data_type == DataType::Boolean && bits == 1);
                let mask = u64::MAX.wrapping_shr(64_u32.wrapping_sub(bits.into()));
                return fits
                    .then_some((shift, mask))
                    .ok_or(PdoMapError::OtherSize(address));
            }
            shift += u32::from(bits);
        }
        Err(PdoMapError::NotMapped(address))
    }
}
