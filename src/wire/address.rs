//! The index and sub-index of a dictionary entry.

use core::fmt;

/// Where an entry is in a dictionary. It prints as `2000:01`, and sorts by index, then sub-index.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address(u32);

impl Address {
    /// The entry `sub` of the object `index`.
    #[inline]
    pub const fn new(index: u16, sub: u8) -> Self {
        Self((index as u32) << 8 | sub as u32)
    }

    /// The object's index.
    #[inline]
    pub const fn index(self) -> u16 {
        (self.0 >> 8) as u16
    }

    /// The sub-index.
    #[inline]
    pub const fn sub(self) -> u8 {
        self.0 as u8
    }

    /// The entry that a PDO mapping value names.
    #[inline]
    pub(crate) const fn of_mapping(mapping: u32) -> Self {
        Self(mapping >> 8)
    }

    /// Index and sub-index as one number that sorts as addresses do.
    #[inline]
    pub(crate) const fn key(self) -> u32 {
        self.0
    }

    /// The address after this one.
    #[inline]
    pub(crate) const fn next(self) -> Self {
        Self(self.0.wrapping_add(1))
    }

    /// The same sub-index, `count` indices earlier.
    #[inline]
    pub(crate) const fn objects_back(self, count: u32) -> Self {
        Self(self.0.wrapping_sub(count << 8))
    }

    /// From bytes 1 to 3 of an SDO or MPDO, given the frame's first word.
    #[inline]
    pub(crate) const fn from_head(head: u32) -> Self {
        Self(head & 0x00FF_FF00 | head >> 24)
    }

    /// The first word of an SDO or MPDO: `first_byte`, index, sub-index.
    #[inline]
    pub(crate) const fn to_head(self, first_byte: u8) -> u32 {
        self.0 << 24 | self.0 & 0x00FF_FF00 | first_byte as u32
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04X}:{:02X}", self.index(), self.sub())
    }
}

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Address({self})")
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Address {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "{=u16:04X}:{=u8:02X}", self.index(), self.sub());
    }
}
