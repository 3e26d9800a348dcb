//! Typed names for entries.

use core::fmt;
use core::marker::PhantomData;

use super::{Entry, Row};
use crate::wire::{AbortCode, Address};

/// The name of an entry of type `T` in the dictionary `D`.
///
/// [`dictionary!`](crate::dictionary!) makes one for each entry. Firmware uses it on its own node,
/// and a controller uses the same key to reach that entry over the bus. `K` is [`Free`],
/// [`Checked`] or [`Constant`], and decides what [`set`](crate::Context::set) returns.
pub struct Key<T, D = AnyDevice, K = Free> {
    entry: Entry,
    types: Types<(T, D, K)>,
}

/// Mentions types without owning a value of them.
type Types<T> = PhantomData<fn() -> T>;

/// Stands for the dictionary in a [`Key`] that is only an address and a type.
#[derive(Clone, Copy, Debug)]
pub enum AnyDevice {}

/// The entry takes every value of its type, so setting it cannot fail.
#[derive(Clone, Copy, Debug)]
pub enum Free {}

/// The entry has limits or belongs to a service, so setting it returns a `Result`.
#[derive(Clone, Copy, Debug)]
pub enum Checked {}

/// The entry never changes, so setting it does not compile.
#[derive(Clone, Copy, Debug)]
pub enum Constant {}

/// [`Free`] or [`Checked`].
#[diagnostic::on_unimplemented(
    message = "this entry is constant and cannot be set",
    note = "declare it `ro` instead"
)]
pub trait Settable: sealed::Sealed {
    /// What setting the entry returns.
    type Outcome;

    #[doc(hidden)]
    const CHECKED: bool;

    #[doc(hidden)]
    fn outcome(result: Result<(), AbortCode>) -> Self::Outcome;
}

mod sealed {
    pub trait Sealed {}
    impl Sealed for super::Free {}
    impl Sealed for super::Checked {}
}

impl Settable for Free {
    type Outcome = ();
    const CHECKED: bool = false;

    #[inline]
    fn outcome(_: Result<(), AbortCode>) {}
}

impl Settable for Checked {
    type Outcome = Result<(), AbortCode>;
    const CHECKED: bool = true;

    #[inline]
    fn outcome(result: Result<(), AbortCode>) -> Self::Outcome {
        result
    }
}

impl<T> Key<T> {
    /// A key for an entry of whatever dictionary it is used on. Its type is checked at each use.
    pub const fn new(index: u16, sub: u8) -> Self {
        Self {
            entry: Entry::placeholder(Address::new(index, sub)),
            types: PhantomData,
        }
    }
}

impl<T, D, K> Key<T, D, K> {
    #[doc(hidden)]
    pub const fn __declared(row: &Row, sub: u8) -> Self {
        Self {
            entry: row.nth(sub.wrapping_sub(row.first().sub()) as usize),
            types: PhantomData,
        }
    }

    #[doc(hidden)]
    pub const fn __declared_array<const N: usize>(row: &Row, first: u8) -> [Self; N] {
        let mut keys = [Self::__declared(row, first); N];
        let mut position = 0;
        while position < N {
            keys[position] = Self::__declared(row, first.wrapping_add(position as u8));
            position += 1;
        }
        keys
    }

    /// Its index and sub-index.
    #[inline]
    pub const fn address(&self) -> Address {
        self.entry.address()
    }

    /// The same address and type, for use on any dictionary.
    pub const fn erase(&self) -> Key<T> {
        Key::new(self.address().index(), self.address().sub())
    }

    /// Its entry in `D`, for [`Context::number`](crate::Context::number). That of a key from
    /// [`new`](Key::new) has only the address.
    #[inline]
    pub const fn entry(&self) -> &Entry {
        &self.entry
    }

    /// The key that is `position` places further on in the row.
    #[inline(always)]
    pub(super) const fn nth(&self, position: usize) -> Self {
        Self {
            entry: self.entry.nth(position),
            types: PhantomData,
        }
    }
}

impl<T, D, K> Clone for Key<T, D, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, D, K> Copy for Key<T, D, K> {}

impl<T, D, K> From<Key<T, D, K>> for Address {
    fn from(key: Key<T, D, K>) -> Self {
        key.address()
    }
}

impl<T, D, K> PartialEq<Key<T, D, K>> for Address {
    #[inline]
    fn eq(&self, key: &Key<T, D, K>) -> bool {
        *self == key.address()
    }
}

impl<T, D, K> fmt::Debug for Key<T, D, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key({})", self.address())
    }
}

#[cfg(feature = "defmt")]
impl<T, D, K> defmt::Format for Key<T, D, K> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Key({})", self.address());
    }
}
