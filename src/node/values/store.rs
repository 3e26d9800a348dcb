//! Puts a value into the image, and tells the TPDOs and the saves that follow it.

use core::mem::MaybeUninit;

use crate::dictionary::{Attributes, Entry, ObjectDictionary, Shared, overwrite};
use crate::node::Context;
use crate::wire::Address;

impl<D: ObjectDictionary> Context<D> {
    /// Stores a value that has been checked, triggers its TPDOs, and tells whether it changed.
    /// `data` must fit the entry: any more would overwrite its neighbour.
    pub(crate) fn store(&mut self, entry: &Entry, data: &[u8]) -> bool {
        let shared = self.image.shared(entry.address());
        let entry = shared.as_ref().map_or(entry, |shared| &shared.original);
        if entry.is(Attributes::FIXED) || !self.save_allows_change(entry, data) {
            return false;
        }
        if self.has_stamp() && self.image.bytes(entry).iter().ne(data) {
            self.note_other_value(entry);
        }
        let mut offset = entry.offset();
        if !entry.is_number() {
            self.image.set_len(entry, data.len());
            offset += 2;
        }
        let has_changed = self.store_followed(entry.address(), offset, data);
        if has_changed && let Some(Shared { original, second }) = &shared {
            if self.may_trigger_tpdo(second) {
                self.trigger_tpdos_of(second.address(), second.offset());
            }
            self.reconfigure(original.address());
            self.reconfigure(second.address());
        }
        has_changed
    }

    /// Whether a number needs more of `store` than its bytes and its TPDOs. Most do not, and a
    /// constant `entry` shows that when compiling.
    #[inline(always)]
    pub(super) fn has_store_rules(&self, entry: &Entry) -> bool {
        let may_be_shared = !(self.image.dictionary.second_addresses().is_empty()
            || entry.is_plain()
            || entry.is_flag());
        let is_setting = self.has_stamp() && entry.is(Attributes::WRITE);
        may_be_shared || is_setting || entry.is(Attributes::PERSISTENT | Attributes::FIXED)
    }

    /// As `store`, for a number whose entry is known when compiling.
    #[inline(always)]
    pub(super) fn store_number(&mut self, entry: &Entry, width: usize, bits: u64) {
        let bytes = bits.to_le_bytes();
        let data = bytes.get(..width).unwrap_or_default();
        if width > 4 {
            self.store(entry, data);
        } else if self.has_store_rules(entry) {
            // A copy of the entry at each call would take three times the flash of its address.
            self.replace_word(entry.address(), bits as u32);
        } else if entry.is(Attributes::TPDO) || !self.image.store_common(entry.offset(), data) {
            let address_and_width = entry.address().key() << 8 | width as u32;
            self.store_followed_word(address_and_width, entry.offset(), bits as u32);
        }
    }

    /// As `store_followed`, with few enough arguments that a call needs no stack.
    fn store_followed_word(&mut self, address_and_width: u32, offset: usize, word: u32) {
        let (bytes, width) = (word.to_le_bytes(), address_and_width as u8);
        let data = bytes.get(..width.into()).unwrap_or_default();
        self.store_followed(Address::of_mapping(address_and_width), offset, data);
    }

    /// Stores bytes, triggers the TPDOs that carry them, and tells whether they changed.
    #[inline(never)]
    pub(crate) fn store_followed(&mut self, address: Address, offset: usize, data: &[u8]) -> bool {
        let place = self.image.values_mut().get_mut(offset..offset + data.len());
        let has_changed = place.is_some_and(|place| overwrite(place, data));
        if has_changed && self.pdo_summary.may_follow(offset) {
            self.trigger_tpdos_of(address, offset);
        }
        has_changed
    }

    /// Sets a number with no check, and returns what it was. `None` if there is no such entry.
    pub(crate) fn replace_word(&mut self, address: Address, word: u32) -> Option<u32> {
        let mut place = MaybeUninit::uninit();
        let entry = self.image.get(address, &mut place)?;
        let old = self.image.low_word(entry);
        self.store_word(entry, word);
        Some(old)
    }

    /// As `store`, with as much of `word` as the entry takes.
    #[inline]
    pub(crate) fn store_word(&mut self, entry: &Entry, word: u32) {
        let bytes = word.to_le_bytes();
        self.store(entry, bytes.get(..entry.capacity()).unwrap_or(&bytes));
    }

    /// As `replace_word`, for an entry that is known when compiling.
    #[inline]
    pub(crate) fn set_word(&mut self, entry: &Entry, word: u32) {
        self.store_number(entry, entry.width().min(4), word.into());
    }
}
