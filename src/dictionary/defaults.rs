//! The defaults of the values.

use core::ops::Range;

use super::{Attributes, Entry, Has, Image, ObjectDictionary, low_word};
use crate::wire::Address;

impl<D: ObjectDictionary> Image<D> {
    /// The default of a 32-bit number in the image, without the node-ID added.
    fn default_word(&self, entry: &Entry) -> Option<u32> {
        (entry.width() == 4 && !entry.is(Attributes::FIXED)).then_some(())?;
        let bytes = entry.offset()..entry.offset() + 4;
        Some(self.dictionary.defaults().get(bytes).map_or(0, low_word))
    }

    /// Whether this is a 32-bit number that is 0, and has that default.
    #[inline]
    pub fn is_zero_by_default(&self, entry: &Entry) -> bool {
        self.default_word(entry) == Some(0)
            && !entry.is(Attributes::NODE_RELATIVE)
            && self.low_word(entry) == 0
    }

    /// A COB-ID less the node-ID, if it still has its default identifier, whatever its control bits.
    #[inline]
    pub fn without_node_id(&self, entry: &Entry, word: u32) -> Option<u32> {
        entry.is(Attributes::NODE_RELATIVE).then_some(())?;
        let without_id = word.wrapping_sub(self.node_offset());
        ((without_id ^ self.default_word(entry)?) << 2 == 0).then_some(without_id)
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
        let (mut start, mut step, mut carry) = (first.offset(), first.stride(), 0);
        let end = start.wrapping_add(count.wrapping_mul(step));
        if first.is(Attributes::NODE_RELATIVE) {
            carry = self.node_offset();
        } else if first.is_number() {
            step = count.wrapping_mul(step);
        }
        let is_aligned = (start | self.dictionary.defaults().len()).is_multiple_of(4);
        if self.layout().has_long_resets() && first.width() == 4 && is_aligned {
            return self.copy_default_words(start / 4..end / 4, carry);
        }
        // A string that starts empty needs only its length cleared.
        let most_zeros = if first.is_number() { step } else { 2 };
        while start < end {
            let is_zero = start >= self.dictionary.defaults().len();
            self.copy_default(start, if is_zero { most_zeros } else { step }, carry);
            start = start.wrapping_add(step);
        }
    }

    /// Gives aligned words their default, each plus `added`.
    #[inline]
    fn copy_default_words(&mut self, range: Range<usize>, added: u32) {
        let defaults = self.dictionary.defaults().as_chunks().0;
        let words = self.values.as_mut().as_chunks_mut().0;
        #[allow(
            clippy::needless_range_loop,
            reason = "an index shows the compiler the alignment"
        )]
        for at in range.start..range.end.min(words.len()) {
            let default = defaults.get(at).map_or(0, |word| u32::from_le_bytes(*word));
            words[at] = default.wrapping_add(added).to_le_bytes();
        }
    }

    /// Gives bytes their default, plus `carry`. Past the end of the defaults that is 0.
    #[inline(never)]
    fn copy_default(&mut self, mut at: usize, len: usize, mut carry: u32) {
        let (values, defaults) = (self.values.as_mut(), self.dictionary.defaults());
        let end = at.wrapping_add(len).min(values.len());
        while at < end.min(defaults.len()) {
            carry += u32::from(defaults[at]);
            (values[at], carry, at) = (carry as u8, carry >> 8, at + 1);
        }
        while at < end {
            (values[at], carry, at) = (carry as u8, carry >> 8, at + 1);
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
    #[inline]
    pub fn reset_where(&mut self, wanted: impl Fn(&Entry) -> bool) {
        let mut number = 0;
        while let Some(row) = self.dictionary.__table().rows().get(number) {
            number += 1;
            let first = Entry::first_of(row);
            if wanted(&first) {
                self.reset_entries(&first, self.dictionary.__table().entries_in(row));
            }
        }
    }
}
