//! Which values a new set gets and loses: what the request says, but for the values that are tied
//! to others.

use super::request::Member;
use crate::dictionary::{Entry, ObjectDictionary, Shared};
use crate::node::Context;

impl<D: ObjectDictionary> Context<D> {
    /// Whether the new set has the present value under this entry's address.
    #[inline]
    pub(super) fn saves(&self, entry: &Entry) -> bool {
        if self.is_stamp(entry) {
            return self.saving.differences.end_with(&self.saving.request);
        }
        match self.image.shared(entry.address()) {
            None => self.is_requested(entry),
            Some(shared) => {
                entry.address() == shared.original.address() && self.saves_shared(&shared)
            }
        }
    }

    /// Whether the new set leaves out what the old one has under this entry's address.
    #[inline]
    pub(super) fn drops(&self, entry: &Entry) -> bool {
        let is_restored = |entry: &Entry| self.saving.request.drops(self.member(entry));
        match self.image.shared(entry.address()) {
            None => is_restored(entry) || self.is_stamp(entry),
            Some(shared) => shared.any(is_restored) || self.saves_shared(&shared),
        }
    }

    #[inline]
    pub(super) fn member(&self, entry: &Entry) -> Member {
        Member::of(entry, self.image.layout())
    }

    #[inline(never)]
    fn is_requested(&self, entry: &Entry) -> bool {
        (self.saving.request).saves(self.member(entry), self.singles())
    }

    /// A save for either address counts, unless the area of either was restored after it.
    fn saves_shared(&self, Shared { original, second }: &Shared) -> bool {
        let both_ways = [(original, second), (second, original)];
        both_ways.iter().any(|(saved, other)| {
            self.is_requested(saved)
                && !(self.saving.request).is_undone(self.member(saved), self.member(other))
        })
    }
}
