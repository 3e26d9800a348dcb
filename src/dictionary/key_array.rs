//! The keys of an array, for a position that is only known at run time.

use core::fmt;

use super::Key;

/// The keys of an array's entries, in the flash of one key.
///
/// A declaration gives an array of keys. If firmware indexes that with a variable, the whole array
/// is linked, at 12 bytes a key. This computes each key instead.
///
/// ```
/// use canopen_device::dictionary::KeyArray;
/// use canopen_device::{Node, dictionary, node_id};
///
/// dictionary! {
///     pub struct Oven {
///         #[object(0x2000, ro)] zones: [i16; 32],
///     }
/// }
/// const ZONES: KeyArray<i16, Oven> = KeyArray::new(&Oven::ZONES).unwrap();
///
/// let mut node = Node::new(Oven, node_id!(5));
/// for (key, celsius) in ZONES.iter().zip(180..) {
///     node.set(key, celsius);
/// }
/// assert_eq!(node.get(Oven::ZONES[31]), 211);
/// assert!(ZONES.get(32).is_none());
/// ```
pub struct KeyArray<T, D, K = super::Free> {
    first: Key<T, D, K>,
    len: usize,
}

impl<T, D, K> KeyArray<T, D, K> {
    /// Takes the keys of a declared array, or a slice of them. `None` if there are none, or if they
    /// are not entries of one kind in the order of their sub-indices. Keys from [`Key::new`] know
    /// only their address, so several of them give `None` too.
    pub const fn new(keys: &[Key<T, D, K>]) -> Option<Self> {
        let [first, ..] = keys else { return None };
        if keys.len() > first.entry().run() {
            return None;
        }
        let mut position = 0;
        while position < keys.len() {
            if keys[position].address().key() != first.nth(position).address().key() {
                return None;
            }
            position += 1;
        }
        Some(Self {
            first: *first,
            len: keys.len(),
        })
    }

    /// The key at `position`, which counts from 0.
    #[inline(always)] // What the keys have in common must stay a constant.
    pub const fn get(self, position: usize) -> Option<Key<T, D, K>> {
        if position < self.len {
            Some(self.first.nth(position))
        } else {
            None
        }
    }

    /// All keys, in order.
    #[inline(always)]
    pub fn iter(self) -> impl ExactSizeIterator<Item = Key<T, D, K>> + Clone {
        (0..self.len).map(move |position| self.first.nth(position))
    }
}

impl<T, D, K> Clone for KeyArray<T, D, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, D, K> Copy for KeyArray<T, D, K> {}

impl<T, D, K> fmt::Debug for KeyArray<T, D, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "KeyArray({}, {})", self.first.address(), self.len)
    }
}

#[cfg(feature = "defmt")]
impl<T, D, K> defmt::Format for KeyArray<T, D, K> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "KeyArray({}, {})", self.first.address(), self.len);
    }
}
