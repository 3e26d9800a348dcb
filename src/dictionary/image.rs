//! A dictionary together with its values.

use core::ops::RangeInclusive;

use super::{
    Attributes, Capacity, DataType, Entry, Has, Layout, ObjectDictionary, index, little_endian,
};
use crate::wire::{AbortCode, Address, NodeId};

/// The number of the first row that does not end before `address`.
#[inline]
fn row_number<D: ObjectDictionary + ?Sized>(dictionary: &D, address: Address) -> usize {
    // Communication objects are most of a small table, and the least often used.
    let (rows, split) = (dictionary.rows(), dictionary.layout().communication_rows());
    let (mut low, mut high) = if address.index() < index::APPLICATION {
        (0, split)
    } else {
        (split, rows.len())
    };
    while low < high {
        let middle = (low + high) / 2;
        if rows.get(middle).is_some_and(|row| row.is_before(address)) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    low
}

/// The entry at `address`, and the number of its row.
#[inline(never)]
pub(super) fn search<D: ObjectDictionary + ?Sized>(
    dictionary: &D,
    address: Address,
) -> Result<(u16, Entry), AbortCode> {
    let (rows, number) = (dictionary.rows(), row_number(dictionary, address));
    if let Some(entry) = rows.get(number).and_then(|row| row.entry(address)) {
        return Ok((number as u16, entry));
    }
    let has_index = |number| {
        rows.get(number)
            .is_some_and(|row: &super::Row| row.last().index() == address.index())
    };
    Err(if has_index(number) || has_index(number.wrapping_sub(1)) {
        AbortCode::NO_SUB_INDEX
    } else {
        AbortCode::NO_OBJECT
    })
}

pub(crate) struct Image<D: ObjectDictionary> {
    pub dictionary: D,
    /// What node-relative values add: the node-ID, or 0 while there is none.
    node_offset: u8,
    values: <D::Values as Capacity>::Slots<u8>,
}

impl<D: ObjectDictionary> Image<D> {
    #[inline(always)]
    pub fn new(dictionary: D) -> Self {
        Self {
            values: D::Values::slots(0, dictionary.layout().value_bytes()),
            node_offset: 0,
            dictionary,
        }
    }

    #[inline(always)]
    pub fn layout(&self) -> Layout {
        self.dictionary.layout()
    }

    #[inline(always)]
    pub fn has(&self, part: Has) -> bool {
        self.layout().has(part)
    }

    #[inline(always)]
    pub fn values(&self) -> &[u8] {
        self.values.as_ref()
    }

    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [u8] {
        self.values.as_mut()
    }

    pub fn node_offset(&self) -> u32 {
        self.node_offset.into()
    }

    pub fn set_node_id(&mut self, id: NodeId) {
        self.node_offset = if id.is_configured() { id.get() } else { 0 };
    }

    #[inline]
    pub fn find(&self, address: Address) -> Result<Entry, AbortCode> {
        self.dictionary.entry(address)
    }

    /// As `find`, but tries the row `hint` first, and leaves the entry's row in it.
    pub fn find_near(&self, address: Address, hint: &mut u16) -> Result<Entry, AbortCode> {
        if let Some(entry) = self
            .dictionary
            .rows()
            .get(usize::from(*hint))
            .and_then(|row| row.entry(address))
        {
            return Ok(entry);
        }
        let (number, entry) = search(&self.dictionary, address)?;
        *hint = number;
        Ok(entry)
    }

    /// The first entry at or after `address`.
    pub fn next_from(&self, address: Address) -> Option<Entry> {
        let row = self
            .dictionary
            .rows()
            .get(row_number(&self.dictionary, address))?;
        Some(row.entry(address).unwrap_or(row.nth(0)))
    }

    /// The first index of `indices` whose object has a sub-index 1.
    pub fn next_object(&self, indices: RangeInclusive<u16>) -> Option<u16> {
        let mut index = *indices.start();
        loop {
            let found = self.next_from(Address::new(index, 1))?.address();
            if found.index() > *indices.end() {
                return None;
            }
            if found.sub() == 1 {
                return Some(found.index());
            }
            index = found.index().checked_add((found.sub() > 1).into())?;
        }
    }

    /// A number's bytes, or a string's contents.
    #[inline]
    pub fn bytes(&self, entry: &Entry) -> &[u8] {
        let source = if entry.is(Attributes::FIXED) {
            self.dictionary.constants()
        } else {
            self.values()
        };
        entry.contents(source).unwrap_or_default()
    }

    /// The low 32 bits of a number.
    pub fn low_word(&self, entry: &Entry) -> u32 {
        let word = self
            .bytes(entry)
            .iter()
            .rev()
            .fold(0, |word, byte| word << 8 | u32::from(*byte));
        let is_relative = entry
            .attributes()
            .contains(Attributes::FIXED.union(Attributes::NODE_RELATIVE));
        if is_relative {
            word.wrapping_add(self.node_offset())
        } else {
            word
        }
    }

    #[inline]
    pub fn bits(&self, entry: &Entry) -> u64 {
        if entry.width() <= 4 {
            self.low_word(entry).into()
        } else {
            little_endian(self.bytes(entry))
        }
    }

    /// The number at an address, or `absent` if there is no such entry.
    #[inline(never)]
    pub fn word_or(&self, index: u16, sub: u8, absent: u32) -> u32 {
        self.find(Address::new(index, sub))
            .map_or(absent, |entry| self.low_word(&entry))
    }

    #[inline]
    pub fn word(&self, index: u16, sub: u8) -> u32 {
        self.word_or(index, sub, 0)
    }

    /// Checks a new value against the entry's capacity, type and limits.
    #[inline]
    pub fn check(&self, entry: &Entry, data: &[u8]) -> Result<(), AbortCode> {
        if data.len() > entry.capacity() {
            return Err(AbortCode::TOO_LONG);
        }
        if data.len() < entry.width() {
            return Err(AbortCode::TOO_SHORT);
        }
        if self.has(Has::BOOLEANS)
            && entry.data_type() == DataType::Boolean
            && !matches!(data, [0 | 1])
        {
            return Err(AbortCode::VALUE_TOO_HIGH);
        }
        self.dictionary.limits_of(*entry).map_or(Ok(()), |limits| {
            limits.check(entry.data_type(), little_endian(data))
        })
    }

    /// Replaces a value with as much of `data` as fits, and tells whether it changed.
    pub fn store(&mut self, entry: &Entry, data: &[u8]) -> bool {
        let mut difference = 0;
        for (old, new) in self.room(entry).iter_mut().zip(data) {
            difference |= core::mem::replace(old, *new) ^ *new;
        }
        (!entry.is_number() && self.set_len(entry, data.len())) || difference != 0
    }

    pub fn store_word(&mut self, entry: &Entry, word: u32) -> bool {
        self.store(entry, &word.to_le_bytes())
    }

    /// All the bytes that the entry's value can take up. None for one that is not in the image.
    #[inline]
    pub fn room(&mut self, entry: &Entry) -> &mut [u8] {
        let start = entry.offset() + if entry.is_number() { 0 } else { 2 };
        let room = self.values_mut().get_mut(start..start + entry.capacity());
        room.filter(|_| !entry.is(Attributes::FIXED))
            .unwrap_or_default()
    }

    /// Sets a string's length, and tells whether it changed.
    pub fn set_len(&mut self, entry: &Entry, len: usize) -> bool {
        let len = (len.min(entry.capacity()) as u16).to_le_bytes();
        let field = self
            .values_mut()
            .get_mut(entry.range())
            .and_then(<[u8]>::first_chunk_mut);
        field
            .filter(|_| !entry.is(Attributes::FIXED))
            .is_some_and(|old| core::mem::replace(old, len) != len)
    }

    /// Gives an entry its default.
    pub fn reset(&mut self, entry: &Entry) {
        if entry.is(Attributes::FIXED) {
            return;
        }
        let mut carry = if entry.is(Attributes::NODE_RELATIVE) {
            self.node_offset()
        } else {
            0
        };
        // A string that starts empty needs only its length cleared.
        let defaults = self
            .dictionary
            .defaults()
            .get(entry.range())
            .unwrap_or(&[0; 8]);
        for (value, default) in self
            .values
            .as_mut()
            .get_mut(entry.range())
            .unwrap_or_default()
            .iter_mut()
            .zip(defaults)
        {
            carry += u32::from(*default);
            *value = carry as u8;
            carry >>= 8;
        }
    }

    /// Gives their defaults to the entries that `wanted` picks.
    pub fn reset_where(&mut self, wanted: impl Fn(&Entry) -> bool) {
        let mut number = 0;
        while let Some(&row) = self.dictionary.rows().get(number) {
            number += 1;
            if wanted(&row.nth(0)) {
                row.entries().for_each(|entry| self.reset(&entry));
            }
        }
    }
}
