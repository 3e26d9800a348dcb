//! A dictionary together with its values.

use core::ops::RangeInclusive;

use super::{
    Attributes, Capacity, DataType, Entry, Has, Layout, ObjectDictionary, Row, index, little_endian,
};
use crate::wire::{AbortCode, Address, NodeId};

/// The entry at `address`.
#[inline(never)]
pub(super) fn search<D: ObjectDictionary + ?Sized>(
    dictionary: &D,
    address: Address,
) -> Option<Entry> {
    // Communication objects are most of a small table, and the least often used.
    let (communication, application) = dictionary
        .rows()
        .split_at_checked(dictionary.layout().communication_rows())?;
    let mut rows = if address.index() < index::APPLICATION {
        communication
    } else {
        application
    };
    loop {
        let (before, rest) = rows.split_at_checked(rows.len() / 2)?;
        let (row, after) = rest.split_first()?;
        rows = match address.key().checked_sub(row.first().key()) {
            None => before,
            Some(position) if (position as usize) < row.len() => {
                return Some(row.nth(position as usize));
            }
            Some(_) => after,
        };
    }
}

/// The abort code for an address at which there is no entry.
#[inline(never)]
pub(super) fn why_missing<D: ObjectDictionary + ?Sized>(
    dictionary: &D,
    address: Address,
) -> AbortCode {
    let has_index = |row: &Row| row.first().index() == address.index();
    if dictionary.rows().iter().any(has_index) {
        AbortCode::NO_SUB_INDEX
    } else {
        AbortCode::NO_OBJECT
    }
}

/// Copies as much as fits, and tells whether that changed anything.
///
/// All copies of values go through here: the compiler's own `memcpy` takes 600 bytes of flash.
#[inline(never)]
pub(crate) fn overwrite(to: &mut [u8], from: &[u8]) -> bool {
    let mut difference = 0;
    for (old, new) in to.iter_mut().zip(from) {
        difference |= u32::from(core::mem::replace(old, *new) ^ *new);
    }
    difference != 0
}

#[repr(C)]
pub(crate) struct Image<D: ObjectDictionary> {
    values: <D::Values as Capacity>::Slots<u8>,
    /// What node-relative values add: the node-ID, or 0 while there is none.
    node_offset: u8,
    pub dictionary: D,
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

    /// As `find`, for a caller that needs no reason.
    #[inline(always)]
    pub fn get(&self, address: Address) -> Option<Entry> {
        search(&self.dictionary, address)
    }

    #[inline(always)]
    pub fn why_missing(&self, address: Address) -> AbortCode {
        why_missing(&self.dictionary, address)
    }

    /// Moves `entry` to `address`, which is quick within an array, and tells whether that exists.
    #[inline(never)]
    pub fn seek(&self, entry: &mut Entry, address: Address) -> bool {
        entry.advance_to(address) || self.get(address).map(|found| *entry = found).is_some()
    }

    /// The first entry at or after `address`.
    pub fn next_from(&self, address: Address) -> Option<Entry> {
        let rows = self.dictionary.rows();
        let row = rows.get(rows.partition_point(|row| row.last() < address))?;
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
    #[inline(never)]
    pub fn bytes(&self, entry: &Entry) -> &[u8] {
        entry.contents(self.source(entry)).unwrap_or_default()
    }

    #[inline(always)]
    fn source(&self, entry: &Entry) -> &[u8] {
        if entry.is(Attributes::FIXED) {
            self.dictionary.constants()
        } else {
            self.values()
        }
    }

    /// The low 32 bits of a number.
    #[inline(never)]
    pub fn low_word(&self, entry: &Entry) -> u32 {
        let bytes = self
            .source(entry)
            .get(entry.offset()..entry.offset() + entry.width());
        let word = little_endian(bytes.unwrap_or_default()) as u32;
        // A value in the image had the node-ID added when it was reset.
        if entry
            .attributes()
            .contains(Attributes::FIXED.union(Attributes::NODE_RELATIVE))
        {
            word.wrapping_add(self.node_offset())
        } else {
            word
        }
    }

    /// Copies a value as the bus sees it, as far as it fits, and returns its length.
    #[inline(never)]
    pub fn copy_value(&self, entry: &Entry, to: &mut [u8]) -> usize {
        let value = self.bytes(entry);
        overwrite(to, value);
        if entry.is(Attributes::NODE_RELATIVE) {
            overwrite(to, &self.low_word(entry).to_le_bytes());
        }
        value.len()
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
    #[inline(always)]
    pub fn word_or(&self, index: u16, sub: u8, absent: u32) -> u32 {
        self.word_at(Address::new(index, sub), absent)
    }

    #[inline(never)]
    pub fn word_at(&self, address: Address, absent: u32) -> u32 {
        self.get(address)
            .as_ref()
            .map_or(absent, |entry| self.low_word(entry))
    }

    #[inline]
    pub fn word(&self, index: u16, sub: u8) -> u32 {
        self.word_or(index, sub, 0)
    }

    /// Checks a new value against the entry's capacity, type and limits.
    #[inline]
    pub fn check(&self, entry: &Entry, data: &[u8]) -> Result<(), AbortCode> {
        if data.len() < entry.width() {
            return Err(AbortCode::TOO_SHORT);
        }
        if data.len() > entry.capacity() {
            return Err(AbortCode::TOO_LONG);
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
    #[inline]
    pub fn store(&mut self, entry: &Entry, data: &[u8]) -> bool {
        let is_resized = !entry.is_number() && self.set_len(entry, data.len());
        overwrite(self.room(entry), data) | is_resized
    }

    #[inline(never)]
    pub fn store_word(&mut self, entry: &Entry, word: u32) -> bool {
        overwrite(self.room(entry), &word.to_le_bytes())
    }

    /// All the bytes that the entry's value can take up. None for one that is not in the image.
    #[inline(never)]
    pub fn room(&mut self, entry: &Entry) -> &mut [u8] {
        let start = entry.offset() + if entry.is_number() { 0 } else { 2 };
        let room = self.values_mut().get_mut(start..start + entry.capacity());
        room.filter(|_| !entry.is(Attributes::FIXED))
            .unwrap_or_default()
    }

    /// Sets a string's length, and tells whether it changed.
    #[inline(never)]
    pub fn set_len(&mut self, entry: &Entry, len: usize) -> bool {
        let len = (len.min(entry.capacity()) as u16).to_le_bytes();
        let field = self.values_mut().get_mut(entry.offset()..);
        field.is_some_and(|field| !entry.is(Attributes::FIXED) && overwrite(field, &len))
    }

    /// Gives an entry its default.
    #[inline(never)]
    pub fn reset(&mut self, entry: &Entry) {
        if entry.is(Attributes::FIXED) || (self.has(Has::STREAMS) && entry.is_streamed()) {
            return;
        }
        let mut carry = if entry.is(Attributes::NODE_RELATIVE) {
            self.node_offset()
        } else {
            0
        };
        let defaults = self.dictionary.defaults();
        for at in entry.range() {
            // A string that starts empty needs only its length cleared.
            let default = defaults.get(at).or((at < entry.offset() + 8).then_some(&0));
            let (Some(value), Some(default)) = (self.values.as_mut().get_mut(at), default) else {
                break;
            };
            carry += u32::from(*default);
            *value = carry as u8;
            carry >>= 8;
        }
    }

    /// Gives their defaults to the entries that `wanted` picks.
    #[inline]
    pub fn reset_where(&mut self, wanted: impl Fn(&Entry) -> bool) {
        let mut number = 0;
        while let Some(row) = self.dictionary.rows().get(number) {
            number += 1;
            let mut entry = row.nth(0);
            let mut goes_on = wanted(&entry);
            while goes_on {
                self.reset(&entry);
                goes_on = entry.advance_to(entry.address().next());
            }
        }
    }
}
