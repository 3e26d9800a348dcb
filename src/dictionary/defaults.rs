//! Gives values their defaults.

use super::{Attributes, Entry, Has, Image, ObjectDictionary};
use crate::wire::Address;

impl<D: ObjectDictionary> Image<D> {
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
        // A string that starts empty needs only its length cleared.
        let most_zeros = if first.is_number() { step } else { 2 };
        while start < end {
            let is_zero = start >= self.dictionary.defaults().len();
            self.copy_default(start, if is_zero { most_zeros } else { step }, carry);
            start = start.wrapping_add(step);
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
