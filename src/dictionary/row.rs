//! One line of the table, and one entry of such a line.

use super::{DataType, index};
use crate::wire::{AbortCode, Address};

/// How an entry may be used and where its value is kept.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Attributes(u16);

crate::__debug_flags!(Attributes);

bitflags::bitflags! {
    impl Attributes: u16 {
        /// The bus may read it.
        const READ = 1 << 0;
        /// The bus may write it.
        const WRITE = 1 << 1;
        /// It may be mapped to a TPDO.
        const TPDO = 1 << 2;
        /// It may be mapped to an RPDO.
        const RPDO = 1 << 3;
        /// It never changes, and is among the constants rather than in the image.
        const FIXED = 1 << 4;
        /// The node-ID is added to its default. For integers of up to 32 bits.
        const NODE_RELATIVE = 1 << 5;
        /// It is computed by a hook before each TPDO that carries it.
        const COMPUTED = 1 << 6;
        /// It is saved as soon as the bus writes it.
        const AUTOSAVE = 1 << 7;
        /// It is saved through 1010h.
        const STORE = 1 << 8;
        /// It is saved when the firmware saves [`Groups::RETAINED`](crate::storage::Groups::RETAINED).
        const RETAIN = 1 << 9;
        /// Its saved value survives 1011h.
        const KEEP = 1 << 10;
        /// A download goes straight into it, with no second buffer. One that fails leaves it empty.
        const IN_PLACE = 1 << 11;
        /// A download with fewer bytes than its type has is taken as the low bytes.
        const SHORT_WRITES = 1 << 12;
        /// An EDS calls its access `const` rather than `ro`.
        const CONST = 1 << 13;
    }
}

impl Attributes {
    /// Set by a row itself: see [`Entry::is_plain`].
    const PLAIN: Self = Self(1 << 15);
    /// Set by a row itself: see [`Entry::is_flag`].
    const FLAG: Self = Self(1 << 14);
    const SHORT_CUTS: Self = Self::PLAIN.union(Self::FLAG);
    pub(crate) const PERSISTENT: Self = Self::STORE.union(Self::AUTOSAVE).union(Self::RETAIN);
}

/// Entries with consecutive sub-indices that are alike, and whose values lie one after another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // Three words, which a Cortex-M0 copies in two instructions.
pub struct Row {
    /// The first address in the upper 24 bits. Below it, the number of entries after that one.
    span: u32,
    /// The first value's offset in the lower half. Above it the detail: for a string its capacity,
    /// and for a number 0, or 1 + the index of its limits.
    place: u32,
    kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C, align(4))] // Copied as one word.
struct Kind {
    attributes: Attributes,
    /// `None` only in [`Entry::NONE`].
    data_type: Option<DataType>,
    width: u8,
}

impl Row {
    /// One entry whose value is at `offset` in the image, or in the constants if it is fixed.
    ///
    /// A domain with no [capacity](Self::with_capacity) is streamed through the hooks.
    pub const fn new(
        address: Address,
        data_type: DataType,
        attributes: Attributes,
        offset: u16,
    ) -> Self {
        let is_plain = data_type.width() != 0
            && address.index() >= index::APPLICATION
            && !attributes.intersects(Attributes::FIXED.union(Attributes::AUTOSAVE));
        let attributes = attributes.intersection(Attributes::all());
        Self {
            span: address.key() << 8,
            place: offset as u32,
            kind: Kind {
                attributes: match (is_plain, data_type) {
                    (false, _) => attributes,
                    (true, DataType::Boolean) => attributes.union(Attributes::FLAG),
                    (true, _) => attributes.union(Attributes::PLAIN),
                },
                data_type: Some(data_type),
                width: data_type.width() as u8,
            },
        }
    }

    /// With entries up to and including the sub-index `last`.
    #[must_use]
    pub const fn through(self, last: u8) -> Self {
        let first = self.first();
        let more = last.saturating_sub(first.sub()) as u32;
        Self {
            span: first.key() << 8 | more,
            ..self
        }
    }

    /// With room for `bytes` in each string. Does nothing to a number.
    #[must_use]
    pub const fn with_capacity(self, bytes: u16) -> Self {
        if self.kind.width == 0 {
            self.with_detail(bytes)
        } else {
            self
        }
    }

    /// With the limits at `index` of the dictionary's list. Does nothing to a string.
    #[must_use]
    pub const fn with_limits(self, index: u16) -> Self {
        if self.kind.width == 0 {
            self
        } else {
            self.with_detail(index.saturating_add(1)).watched()
        }
    }

    /// With no short cut for writes. The node needs that for a value with
    /// [two addresses](super::ObjectDictionary::second_addresses), and for a stored one if it
    /// [verifies its configuration](super::Options::verifies_configuration).
    #[must_use]
    pub const fn watched(mut self) -> Self {
        self.kind.attributes = self.kind.attributes.difference(Attributes::SHORT_CUTS);
        self
    }

    const fn with_detail(self, detail: u16) -> Self {
        Self {
            place: self.place & 0xFFFF | (detail as u32) << 16,
            ..self
        }
    }

    #[inline]
    const fn detail(&self) -> u16 {
        (self.place >> 16) as u16
    }

    /// The bytes that all its values take.
    pub const fn size(&self) -> usize {
        if Entry::first_of(self).is_streamed() {
            0
        } else {
            self.stride() * self.len()
        }
    }

    /// Its entries.
    pub fn entries(&self) -> impl Iterator<Item = Entry> + Clone + use<> {
        let row = *self;
        (0..row.len()).map(move |position| row.nth(position))
    }

    #[inline]
    pub(crate) const fn first(&self) -> Address {
        Address::of_mapping(self.span)
    }

    #[inline]
    pub(crate) const fn last(&self) -> Address {
        Address::of_mapping(self.span + ((self.span & 0xFF) << 8))
    }

    #[inline]
    pub(crate) const fn len(&self) -> usize {
        (self.span & 0xFF) as usize + 1
    }

    #[inline]
    const fn stride(&self) -> usize {
        if self.kind.width == 0 {
            self.detail() as usize + 2
        } else {
            self.kind.width as usize
        }
    }

    #[inline]
    pub(crate) const fn nth(&self, position: usize) -> Entry {
        Entry(Self {
            // The address goes up by `position`, and the number of entries after it goes down.
            span: self.span.wrapping_add((position as u32).wrapping_mul(0xFF)),
            place: self
                .place
                .wrapping_add(position.wrapping_mul(self.stride()) as u32),
            kind: self.kind,
        })
    }

    /// As `nth`, in a [copy](super::Table) of the row, or in the row itself with 0.
    #[inline]
    pub(super) const fn nth_in_copy(&self, position: usize, copy: u32) -> Entry {
        let Entry(mut rest) = self.nth(position);
        if copy != 0 {
            let skipped = copy.wrapping_mul((self.len() * self.stride()) as u32);
            rest.span = rest.span.wrapping_add(copy << 16);
            rest.place = rest.place.wrapping_add(skipped);
        }
        Entry(rest)
    }

    #[inline]
    pub(crate) const fn entry(&self, address: Address) -> Option<Entry> {
        let position = address.key().wrapping_sub(self.first().key()) as usize;
        if position < self.len() {
            Some(self.nth(position))
        } else {
            None
        }
    }
}

/// One entry of a dictionary: where it is, its type and its attributes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Entry(
    /// The rest of its row, so that the entries after it are found with no search.
    Row,
);

impl Default for Entry {
    /// An entry at 0000h:00 that holds nothing and allows nothing.
    #[inline]
    fn default() -> Self {
        Self::NONE
    }
}

impl Entry {
    /// An entry that allows nothing. It is all zeros, which take no flash.
    pub(crate) const NONE: Self = Self(Row {
        span: 0,
        place: 0,
        kind: Kind {
            attributes: Attributes::empty(),
            data_type: None,
            width: 0,
        },
    });

    #[inline]
    pub(crate) const fn first_of(row: &Row) -> Self {
        Self(*row)
    }

    pub(crate) const fn placeholder(address: Address) -> Self {
        Self(Row::new(address, DataType::Domain, Attributes::empty(), 0))
    }

    /// Its index and sub-index.
    #[inline]
    pub const fn address(&self) -> Address {
        self.0.first()
    }

    /// Its type.
    #[inline]
    pub const fn data_type(&self) -> DataType {
        match self.0.kind.data_type {
            Some(data_type) => data_type,
            None => DataType::Domain,
        }
    }

    /// Its attributes.
    #[inline]
    pub const fn attributes(&self) -> Attributes {
        self.0.kind.attributes.difference(Attributes::SHORT_CUTS)
    }

    /// The most bytes that its value can have, or 0 for a streamed domain.
    #[inline]
    pub const fn capacity(&self) -> usize {
        if self.is_number() {
            self.width()
        } else {
            self.0.detail() as usize
        }
    }

    /// Whether it is a domain that the hooks stream.
    #[inline]
    pub const fn is_streamed(&self) -> bool {
        self.capacity() == 0 && matches!(self.data_type(), DataType::Domain)
    }

    /// Whether a value may have `len` bytes.
    #[inline(always)] // Measured: a call takes more flash.
    pub(crate) fn check_len(&self, len: usize) -> Result<(), AbortCode> {
        if len < self.width() {
            return Err(AbortCode::TOO_SHORT);
        }
        if len > self.capacity() {
            return Err(AbortCode::TOO_LONG);
        }
        Ok(())
    }

    /// Whether it has any of `attributes`.
    #[inline]
    pub(crate) const fn is(&self, attributes: Attributes) -> bool {
        self.0.kind.attributes.intersects(attributes)
    }

    #[inline]
    pub(crate) const fn is_number(&self) -> bool {
        self.0.kind.width != 0
    }

    /// Whether it is a number that takes any bytes, and nothing but the hooks and TPDOs follows it.
    #[inline]
    pub(crate) const fn is_plain(&self) -> bool {
        self.is(Attributes::PLAIN)
    }

    /// Whether it would be plain, but that it is a boolean.
    #[inline]
    pub(crate) const fn is_flag(&self) -> bool {
        self.is(Attributes::FLAG)
    }

    #[inline]
    pub(crate) const fn width(&self) -> usize {
        self.0.kind.width as usize
    }

    #[inline]
    pub(crate) const fn offset(&self) -> usize {
        self.0.place as u16 as usize
    }

    /// The bytes that it takes in the image.
    #[inline]
    pub(crate) const fn stride(&self) -> usize {
        self.0.stride()
    }

    #[inline]
    pub(crate) fn limits_index(&self) -> Option<usize> {
        usize::from(self.0.detail())
            .checked_sub(1)
            .filter(|_| self.is_number())
    }

    /// Whether a transfer works on a copy, so that the value is never seen half-changed.
    #[inline]
    pub(crate) const fn is_buffered(&self) -> bool {
        self.is_number()
            || !(self.is_streamed() || self.is(Attributes::IN_PLACE.union(Attributes::FIXED)))
    }

    /// A number's bytes or a string's contents, out of an image.
    #[inline]
    pub(crate) fn contents<'a>(&self, image: &'a [u8]) -> Option<&'a [u8]> {
        let (mut bytes, mut len) = (image.get(self.offset()..)?, self.width());
        if len == 0 {
            let (head, text) = bytes.split_first_chunk()?;
            (bytes, len) = (text, u16::from_le_bytes(*head).min(self.0.detail()).into());
        }
        bytes.get(..len)
    }

    /// Takes away all access by SDO but `access`.
    #[inline]
    pub(crate) fn limit_access(&mut self, access: Attributes) {
        self.0.kind.attributes -= (Attributes::READ | Attributes::WRITE) - access;
    }

    /// How many entries its row has from this one on.
    #[inline]
    pub(crate) const fn run(&self) -> usize {
        self.0.len()
    }

    /// The entry that is `position` places further on, which must be less than `run`.
    #[inline]
    pub(super) const fn nth(&self, position: usize) -> Self {
        self.0.nth(position)
    }

    /// Moves on to `address` if that is further on in its row, and tells whether it was.
    #[inline]
    pub(crate) fn advance_to(&mut self, address: Address) -> bool {
        let position = address.key().wrapping_sub(self.address().key()) as usize;
        let is_in_row = position < self.run();
        if is_in_row {
            *self = self.0.nth(position);
        }
        is_in_row
    }
}
