//! The defaults of the values.

use super::image::application_rows;
use super::{Attributes, Entry, Has, Image, ObjectDictionary, low_word};
use crate::wire::Address;

/// Adds the node-ID to the bytes of a node-relative number.
#[inline]
pub(crate) fn add_node_id(number: &mut [u8], node_offset: u32) {
    let mut carry = node_offset;
    for byte in number {
        carry = carry.wrapping_add(u32::from(*byte));
        (*byte, carry) = (carry as u8, carry >> 8);
    }
}

impl<D: ObjectDictionary> Image<D> {
    /// Whether this is a 32-bit number in the image whose default, without the node-ID added, has
    /// the bits of `word` but for the `ignored` highest.
    #[inline(never)]
    fn has_default(&self, entry: &Entry, word: u32, ignored: u32) -> bool {
        let bytes = entry.offset()..entry.offset() + 4;
        let default = self.dictionary.defaults().get(bytes).map_or(0, low_word);
        entry.width() == 4
            && !entry.is(Attributes::FIXED)
            && (default ^ word).wrapping_shl(ignored) == 0
    }

    /// Whether this is a 32-bit number that is 0, and has that default.
    #[inline]
    pub fn is_zero_by_default(&self, entry: &Entry) -> bool {
        !entry.is(Attributes::NODE_RELATIVE)
            && self.low_word(entry) == 0
            && self.has_default(entry, 0, 0)
    }

    /// A COB-ID less the node-ID, if it still has its default identifier, whatever its control bits.
    #[inline]
    pub fn without_node_id(&self, entry: &Entry, word: u32) -> Option<u32> {
        entry.is(Attributes::NODE_RELATIVE).then_some(())?;
        let without_id = word.wrapping_sub(self.node_offset());
        self.has_default(entry, without_id, 2).then_some(without_id)
    }

    /// Gives an entry its default.
    pub fn reset(&mut self, entry: &Entry) {
        self.reset_entries(entry, 1);
    }

    #[inline(never)]
    fn reset_entries(&mut self, first: &Entry, count: usize) {
        if first.is(Attributes::FIXED) || (self.has(Has::STREAMS) && first.is_streamed()) {
            return;
        }
        let (start, mut len) = (first.offset(), count.wrapping_mul(first.stride()));
        let (values, defaults) = (self.values.as_mut(), self.dictionary.defaults());
        // A string that starts empty needs only its length cleared.
        if !first.is_number() && start >= defaults.len() {
            len = len.wrapping_sub(first.capacity());
        }
        let end = start.wrapping_add(len).min(values.len());
        let mut at = start;
        while at < end {
            values[at] = defaults.get(at).copied().unwrap_or(0);
            at += 1;
        }
        if first.is(Attributes::NODE_RELATIVE) && first.is_number() {
            let mut at = start;
            while at < end
                && let Some(number) = values.get_mut(at..at + first.width())
            {
                add_node_id(number, self.node_offset);
                at += first.width();
            }
        }
    }

    /// Gives a mapping object its defaults.
    pub fn reset_mapping(&mut self, index: u16) {
        let mut entry = Entry::NONE;
        for sub in 0..=u8::MAX {
            if self.seek(&mut entry, Address::new(index, sub)) {
                self.reset(&entry);
            } else if sub != 0 {
                return;
            }
        }
    }

    /// Gives their defaults to the rows whose first entry `wanted` picks, and to their copies.
    /// Unless it `may_want_communication`, a long reset does not ask it about those rows.
    #[inline]
    pub fn reset_where(&mut self, may_want_communication: bool, wanted: impl Fn(&Entry) -> bool) {
        let (rows, mut number) = (self.dictionary.__table().rows(), 0);
        let has_lower_rows = matches!(rows, [row, ..] if row.first().index() < 0x1000);
        if self.layout().has_long_resets() && !has_lower_rows && !may_want_communication {
            number = (rows.len()).saturating_sub(application_rows(&self.dictionary));
        }
        while let Some(row) = self.dictionary.__table().rows().get(number) {
            number += 1;
            let first = Entry::first_of(row);
            if wanted(&first) {
                self.reset_entries(&first, self.dictionary.__table().entries_in(row));
            }
        }
    }
}
