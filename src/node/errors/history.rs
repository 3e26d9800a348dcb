//! The error history, 1003h.

use crate::dictionary::{Known, ObjectDictionary, index};
use crate::node::Context;
use crate::wire::{Address, Emergency};

impl<D: ObjectDictionary> Context<D> {
    /// Puts an error at the top of the history, 1003h, and changes nothing else.
    #[inline]
    pub fn log_error(&mut self, error: Emergency) {
        let Some(count) = self.image.known(Known::HistoryCount) else {
            return;
        };
        let logged = self
            .image
            .known_word(Known::HistoryCount)
            .unwrap_or(0)
            .min(253) as usize;
        let logged = self.push_history(error.history_value(), logged + 1);
        self.set_word(&count, logged as u32);
    }

    /// Moves the entries down so that there are `wanted`, and tells how many there is room for.
    #[inline]
    fn push_history(&mut self, mut value: u32, wanted: usize) -> usize {
        let Some(first) = self.image.known(Known::History) else {
            // An EDS file can give each entry a type and an access of its own.
            let mut replace = |sub: &u8| {
                let older = self.replace_word(Address::new(index::ERROR_HISTORY, *sub), value);
                older.map(|older| value = older).is_some()
            };
            return (1..=wanted as u8).take_while(&mut replace).count();
        };
        let count = wanted.min(first.run());
        let words = self.image.values_mut().as_chunks_mut().0;
        for at in 0..count {
            if let Some(word) = words.get_mut(first.offset() / 4 + at) {
                value = u32::from_le_bytes(core::mem::replace(word, value.to_le_bytes()));
            }
        }
        count
    }

    /// Empties the history.
    pub fn clear_history(&mut self) {
        (0..u8::MAX).try_for_each(|sub| {
            self.replace_word(Address::new(index::ERROR_HISTORY, sub), 0)
                .map(drop)
        });
    }
}
