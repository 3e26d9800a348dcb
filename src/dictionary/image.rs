//! A dictionary together with its values.

use core::mem::MaybeUninit;
use core::ops::RangeInclusive;

use super::{
    Attributes, Capacity, Cursor, DataType, Entry, Has, Known, Layout, ObjectDictionary, Row,
    little_endian, low_word,
};
use crate::wire::{AbortCode, Address, NodeId};

/// How many rows are from 2000h on.
#[inline]
pub(super) fn application_rows<D: ObjectDictionary + ?Sized>(dictionary: &D) -> usize {
    (dictionary.rows().len()).saturating_sub(dictionary.layout().communication_rows())
}

/// Puts the entry at `address` in `place`. Returned by value, it would be copied again.
#[inline(never)]
pub(super) fn search<'a, D: ObjectDictionary + ?Sized>(
    dictionary: &D,
    address: Address,
    place: &'a mut MaybeUninit<Entry>,
) -> Option<&'a Entry> {
    let mut table = dictionary.__table();
    if !dictionary.layout().has_long_resets() {
        table = table.without_pdo_rows();
    }
    table.search(application_rows(dictionary), address, place)
}

/// The abort code for an address at which there is no entry.
#[inline(never)]
pub(super) fn why_missing<D: ObjectDictionary + ?Sized>(
    dictionary: &D,
    address: Address,
) -> AbortCode {
    let exists = if dictionary.layout().has(Has::OBJECT_WITHOUT_SUB_0) {
        dictionary.__table().has_object(address)
    } else {
        let first = Address::new(address.index(), 0);
        search(dictionary, first, &mut MaybeUninit::uninit()).is_some()
    };
    if exists {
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
    for (old, new) in to.iter_mut().zip(from).rev() {
        difference |= u32::from(core::mem::replace(old, *new)).wrapping_sub(u32::from(*new));
    }
    difference != 0
}

#[repr(C, align(4))] // With a constant offset, a number that is aligned is then one load.
pub(crate) struct Image<D: ObjectDictionary> {
    pub(super) values: <D::Values as Capacity>::Slots<u8>,
    /// What node-relative values add: the node-ID, or 0 while there is none.
    pub(super) node_offset: u32,
    pub dictionary: D,
}

impl<D: ObjectDictionary> Image<D> {
    #[inline(always)]
    pub fn new(dictionary: D) -> Self {
        Self {
            values: D::Values::blanks(dictionary.layout().value_bytes()),
            node_offset: 0,
            dictionary,
        }
    }

    #[inline]
    pub fn layout(&self) -> Layout {
        self.dictionary.layout()
    }

    #[inline]
    pub fn has(&self, part: Has) -> bool {
        self.layout().has(part)
    }

    #[inline]
    pub fn values(&self) -> &[u8] {
        self.values.as_ref()
    }

    #[inline]
    pub fn values_mut(&mut self) -> &mut [u8] {
        self.values.as_mut()
    }

    pub fn node_offset(&self) -> u32 {
        self.node_offset
    }

    pub fn set_node_id(&mut self, id: NodeId) {
        self.node_offset = if id.is_configured() {
            id.get().into()
        } else {
            0
        };
    }

    #[inline]
    pub fn find(&self, address: Address) -> Result<Entry, AbortCode> {
        self.dictionary.entry(address)
    }

    #[inline]
    pub fn known(&self, known: Known) -> Option<Entry> {
        let rows = self.dictionary.__table().rows();
        (rows.get(usize::from(self.layout().row_of(known)?))).map(Entry::first_of)
    }

    /// The low 32 bits of such an entry.
    #[inline]
    pub fn known_word(&self, known: Known) -> Option<u32> {
        let entry = self.known(known)?;
        Some(self.bits_of_width(&entry, entry.width()) as u32)
    }

    /// As `find`, for a caller that needs no reason and has a `place` for the entry.
    #[inline]
    pub fn get<'a>(
        &self,
        address: Address,
        place: &'a mut MaybeUninit<Entry>,
    ) -> Option<&'a Entry> {
        search(&self.dictionary, address, place)
    }

    #[inline]
    pub fn why_missing(&self, address: Address) -> AbortCode {
        why_missing(&self.dictionary, address)
    }

    /// Moves `entry` to `address`, and tells whether that exists. A move within an array takes no
    /// search, but only a device with long resets has enough such moves to pay for that code.
    pub fn seek(&self, entry: &mut Entry, address: Address) -> bool {
        (self.layout().has_long_resets() && entry.advance_to(address))
            || self
                .get(address, &mut MaybeUninit::uninit())
                .map(|found| *entry = *found)
                .is_some()
    }

    /// The next entry that can be saved.
    #[inline]
    pub fn next_stored(&self, cursor: &mut Cursor) -> Option<Entry> {
        (self.dictionary.__table()).next_with(Attributes::PERSISTENT, cursor)
    }

    /// Whether that walk has given the entry at `address`, which is no PDO's.
    #[inline]
    pub fn has_passed(&self, cursor: Cursor, address: Address) -> bool {
        self.dictionary.__table().has_passed(cursor, address)
    }

    /// The first entry at or after `address`.
    pub fn next_from(&self, address: Address) -> Option<Entry> {
        self.dictionary.__table().next_from(address)
    }

    /// The rows from the object `index` on, which must come after the PDOs.
    #[inline(never)]
    pub fn rows_from(&self, index: u16) -> &[Row] {
        let rows = self.dictionary.__table().rows();
        let first = rows.partition_point(|row| row.first().index() < index);
        rows.get(first..).unwrap_or_default()
    }

    /// Visits every entry, in no particular order.
    #[inline]
    pub fn for_each_entry(&self, visit: impl FnMut(&Entry)) {
        self.dictionary.__table().for_each_entry(visit);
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
        let source = self.source(entry);
        let (mut start, mut len) = (entry.offset(), entry.width());
        if let (0, Some(&[low, high])) = (len, source.get(start..start + 2)) {
            len = usize::from(u16::from_le_bytes([low, high])).min(entry.capacity());
            start += 2;
        }
        let rest = &source[start.min(source.len())..];
        &rest[..len.min(rest.len())]
    }

    #[inline]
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
        let (mut source, mut added) = (self.values(), 0);
        if entry.is(Attributes::FIXED) {
            source = self.dictionary.constants();
            // A value in the image had the node-ID added when it was reset.
            if entry.is(Attributes::NODE_RELATIVE) {
                added = self.node_offset;
            }
        }
        let bytes = source.get(entry.offset()..entry.offset() + entry.width());
        bytes.map_or(0, low_word).wrapping_add(added)
    }

    /// The words among which the values of mapping objects are, unless only some are constant.
    #[inline]
    pub fn mapping_words(&self) -> &[[u8; 4]] {
        if self.has(Has::WRITABLE_MAPPING) {
            self.values()
        } else {
            self.dictionary.constants()
        }
        .as_chunks()
        .0
    }

    /// Which of those is the first of a mapping's `count` entries, if they are one row.
    #[inline]
    pub fn first_mapping_word(&self, index: u16, count: u8) -> Option<u16> {
        let mut place = MaybeUninit::uninit();
        let first = self.get(Address::new(index, 1), &mut place)?;
        let is_one_row = !self.has(Has::SPLIT_MAPPING)
            || (first.offset().is_multiple_of(4)
                && first.width() == 4
                && first.run() >= count.into());
        (is_one_row && first.is(Attributes::FIXED) != self.has(Has::WRITABLE_MAPPING))
            .then_some(first.offset() as u16 / 4)
    }

    /// Copies a number as the bus sees it, or as much of a string as fits.
    #[inline]
    pub fn copy_value(&self, entry: &Entry, to: &mut [u8]) {
        if self.has(Has::BUFFERED_STRINGS) && !entry.is_number() {
            overwrite(to, self.bytes(entry));
        } else if let Some(to) = to.first_chunk_mut() {
            *to = self.bits(entry).to_le_bytes();
        }
    }

    #[inline]
    pub fn bits(&self, entry: &Entry) -> u64 {
        if !self.has(Has::WIDE_NUMBERS) || entry.width() <= 4 {
            self.low_word(entry).into()
        } else {
            little_endian(self.bytes(entry))
        }
    }

    /// As `bits`, for an entry whose `width` is a constant. If the entry is one too, this is one load.
    #[inline(always)]
    pub fn bits_of_width(&self, entry: &Entry, width: usize) -> u64 {
        if entry.is(Attributes::FIXED) || !matches!(width, 1 | 2 | 4) {
            return self.bits(entry);
        }
        self.number_at(entry.offset(), width).into()
    }

    fn number_at(&self, offset: usize, width: usize) -> u32 {
        let bytes = self.values().get(offset..).unwrap_or_default();
        match width {
            1 => bytes.first().copied().map(u32::from),
            2 => bytes.first_chunk().map(|it| u16::from_le_bytes(*it).into()),
            _ => bytes.first_chunk().map(|it| u32::from_le_bytes(*it)),
        }
        .unwrap_or(0)
    }

    /// The number at an address, or `absent` if there is no such entry.
    pub fn word_or(&self, index: u16, sub: u8, absent: u32) -> u32 {
        self.get(Address::new(index, sub), &mut MaybeUninit::uninit())
            .map_or(absent, |entry| self.low_word(entry))
    }

    /// The number at an address, or 0 if there is no such entry.
    #[inline(never)]
    pub fn word_at(&self, address: Address) -> u32 {
        self.get(address, &mut MaybeUninit::uninit())
            .map_or(0, |entry| self.low_word(entry))
    }

    #[inline]
    pub fn word(&self, index: u16, sub: u8) -> u32 {
        self.word_at(Address::new(index, sub))
    }

    /// Whether the image has these bytes from `offset` on.
    #[inline]
    pub fn holds(&self, offset: usize, data: &[u8]) -> bool {
        let Some(bytes) = self.values().get(offset..offset + data.len()) else {
            return false;
        };
        for at in (0..data.len()).rev() {
            if bytes[at] != data[at] {
                return false;
            }
        }
        true
    }

    /// Whether the entry's value is `data`.
    #[inline]
    pub fn has_value(&self, entry: &Entry, data: &[u8]) -> bool {
        let value = self.bytes(entry);
        value.len() == data.len() && value.iter().zip(data).all(|(old, new)| old == new)
    }

    /// Checks a new value against the entry's capacity, type and limits.
    #[inline]
    pub fn check(&self, entry: &Entry, data: &[u8]) -> Result<(), AbortCode> {
        entry.check_len(data.len())?;
        if self.has(Has::BOOLEANS)
            && entry.data_type() == DataType::Boolean
            && !matches!(data, [0 | 1])
        {
            return Err(AbortCode::VALUE_TOO_HIGH);
        }
        self.check_limits(entry, data)
    }

    /// Replaces a number in the image if that takes no loop, and tells whether it did.
    #[inline(always)]
    pub fn store_common(&mut self, offset: usize, data: &[u8]) -> bool {
        let Some([a, b, c, d]) = self.values_mut().get_mut(offset..offset + 4) else {
            return false;
        };
        match *data {
            [e, f, g, h] => [*a, *b, *c, *d] = [e, f, g, h],
            [e] => *a = e,
            [e, f] => [*a, *b] = [e, f],
            _ => return false,
        }
        true
    }

    /// All the bytes that the entry's value can take up. None for one that is not in the image.
    #[inline]
    pub fn room(&mut self, entry: &Entry) -> &mut [u8] {
        if entry.is(Attributes::FIXED) {
            return &mut [];
        }
        let start = entry.offset() + if entry.is_number() { 0 } else { 2 };
        let room = self.values_mut().get_mut(start..start + entry.capacity());
        room.unwrap_or_default()
    }

    /// Sets the length of a string that is in the image.
    #[inline(never)]
    pub fn set_len(&mut self, entry: &Entry, len: usize) {
        if let Some([low, high]) = self
            .values_mut()
            .get_mut(entry.offset()..entry.offset() + 2)
        {
            [*low, *high] = (len as u16).to_le_bytes();
        }
    }
}
