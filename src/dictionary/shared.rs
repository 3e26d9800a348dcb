//! A value that has two addresses.

use super::{Entry, Image, ObjectDictionary};
use crate::wire::Address;

/// The two entries of one value.
#[derive(Clone, Copy)]
pub(crate) struct Shared {
    pub original: Entry,
    pub second: Entry,
}

impl Shared {
    pub fn lower(&self) -> &Entry {
        core::cmp::min_by_key(&self.original, &self.second, |entry| entry.address())
    }

    pub fn any(&self, test: impl Fn(&Entry) -> bool) -> bool {
        test(&self.original) || test(&self.second)
    }
}

impl<D: ObjectDictionary> Image<D> {
    /// Both entries of the value at `address`, if it has two. For most dictionaries the compiler
    /// knows that none has.
    #[inline]
    pub fn shared(&self, address: Address) -> Option<Shared> {
        if self.dictionary.second_addresses().is_empty() {
            return None;
        }
        self.find_shared(address)
    }

    #[inline(never)]
    fn find_shared(&self, address: Address) -> Option<Shared> {
        let mut pairs = self.dictionary.second_addresses().iter();
        let (second, original) = pairs.find(|pair| pair.0 == address || pair.1 == address)?;
        let mut shared = Shared {
            original: Entry::NONE,
            second: Entry::NONE,
        };
        (self.seek(&mut shared.original, *original) && self.seek(&mut shared.second, *second))
            .then_some(shared)
    }
}
