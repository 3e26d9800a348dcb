//! The records that a set is made of.
//!
//! ```text
//! index (2 bytes), sub-index, data type, length (2 bytes), value
//! ```

use super::{Aligned, Replacement, Storage, StorageError};
use crate::dictionary::DataType;
use crate::wire::Address;

/// No dictionary has index 0, so the LSS settings are kept there.
pub const NODE_ID: Address = Address::new(0, 1);
pub const BIT_RATE: Address = Address::new(0, 2);
/// Present in a set that was written in place of a damaged one, with nobody choosing its parameters.
pub const DAMAGE: Address = Address::new(0, 3);

pub const HEADER_LEN: usize = 6;
/// In the type byte: the value is kept without the node-ID, which is added when it is loaded.
const RELATIVE: u32 = 0x80 << 24;

/// The start of a record: its header, and room for the longest number.
pub type Head = [u8; HEADER_LEN + 8];

/// The first four bytes of a record: its address and its type.
#[derive(Clone, Copy)]
pub struct Name(u32);

impl Name {
    #[inline]
    pub fn new(address: Address, data_type: DataType) -> Self {
        let [low, high] = address.index().to_le_bytes();
        Self(u32::from_le_bytes([
            low,
            high,
            address.sub(),
            data_type as u8,
        ]))
    }

    #[inline]
    pub fn relative(self) -> Self {
        Self(self.0 | RELATIVE)
    }

    #[inline]
    pub fn address(self) -> Address {
        Address::new(self.0 as u16, (self.0 >> 16) as u8)
    }

    #[inline]
    pub fn has_type(self, data_type: DataType) -> bool {
        (self.0 & !RELATIVE) >> 24 == data_type as u32
    }

    #[inline]
    pub fn is_relative(self) -> bool {
        self.0 & RELATIVE != 0
    }

    /// The header for a value of `len` bytes, and after it `bits`.
    #[inline]
    pub fn head(self, len: u16, bits: u64) -> Aligned<16> {
        let head = u128::from(self.0) | u128::from(len) << 32 | u128::from(bits) << 48;
        Aligned(head.to_le_bytes())
    }
}

/// A stored record, as a [`Reader`] shows it.
pub struct Record<'a> {
    head: &'a mut Head,
    len: usize,
}

impl<'a> Record<'a> {
    /// The record that starts with `head`, if all of it lies in the `rest` of the set.
    #[inline]
    pub fn parse(head: &'a mut Head, rest: u32) -> Result<Self, StorageError> {
        let len = usize::from(head[4]) | usize::from(head[5]) << 8;
        let record = Self { head, len };
        if record.size() > rest {
            return Err(StorageError::Damaged);
        }
        Ok(record)
    }

    #[inline]
    pub fn name(&self) -> Name {
        let [a, b, c, d, ..] = *self.head;
        Name(u32::from_le_bytes([a, b, c, d]))
    }

    #[inline]
    pub fn address(&self) -> Address {
        self.name().address()
    }

    #[inline]
    pub fn index(&self) -> u16 {
        self.address().index()
    }

    /// The length of its value.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Its length with the header.
    #[inline]
    pub fn size(&self) -> u32 {
        (HEADER_LEN + self.len()) as u32
    }

    /// Its value, unless that is longer than any number.
    #[inline]
    pub fn into_number(self) -> Option<&'a mut [u8]> {
        self.head[HEADER_LEN..].get_mut(..self.len)
    }
}

/// The stored set and the new one, whether the storage writes in steps or in one go.
pub trait Sets {
    fn read_old(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError>;
    fn append_new(&mut self, bytes: &[u8]) -> Result<(), StorageError>;
}

impl<S: Storage> Sets for S {
    #[inline]
    fn read_old(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError> {
        self.read(offset, buffer)
    }

    #[inline]
    fn append_new(&mut self, bytes: &[u8]) -> Result<(), StorageError> {
        self.append(bytes)
    }
}

impl Sets for dyn Replacement + '_ {
    fn read_old(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError> {
        Replacement::read_old(self, offset, buffer)
    }

    fn append_new(&mut self, bytes: &[u8]) -> Result<(), StorageError> {
        self.append(bytes)
    }
}

const WINDOW: usize = 160;

/// Reads a set in pieces of many records, as each call of a storage has a cost of its own.
#[repr(C)]
pub struct Reader {
    set_len: u32,
    /// The offset of the window in the set.
    start: u32,
    window: Aligned<WINDOW>,
}

impl Reader {
    #[inline]
    pub fn new(set_len: u32) -> Self {
        Self {
            set_len,
            start: set_len,
            window: Aligned::new(),
        }
    }

    #[inline]
    pub fn set_len(&self) -> u32 {
        self.set_len
    }

    /// The bytes from `offset` on, which lies in the set. Those past its end mean nothing.
    #[inline]
    pub fn bytes(
        &mut self,
        sets: &mut (impl Sets + ?Sized),
        offset: u32,
    ) -> Result<&mut Head, StorageError> {
        let mut place = offset.wrapping_sub(self.start) as usize;
        if place > WINDOW - size_of::<Head>() {
            self.move_window(sets, offset)?;
            place = 0;
        }
        let head = self.window.0[place..].first_chunk_mut();
        head.ok_or(StorageError::Damaged)
    }

    #[inline(never)]
    fn move_window(
        &mut self,
        sets: &mut (impl Sets + ?Sized),
        offset: u32,
    ) -> Result<(), StorageError> {
        self.start = offset;
        let len = WINDOW.min((self.set_len - offset) as usize);
        sets.read_old(offset, &mut self.window.0[..len])
    }
}
