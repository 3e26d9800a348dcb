//! The rows as a node keeps them in flash, and how an entry is found in them.

use core::mem::MaybeUninit;

use super::{Attributes, Entry, Row, index};
use crate::wire::Address;

/// A dictionary's rows, less those of PDOs that are copies of the first.
///
/// A copy has the same rows as its original, and other values. Each row's values are followed by
/// those of its copies, in order.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Table<'a> {
    rows: &'a [Row],
    /// How many RPDOs after the first are copies of it.
    rpdo_copies: u16,
    tpdo_copies: u16,
    /// From [`Table::__pdo_rows`], or empty if that is not known when compiling.
    pdo_rows: &'a [[u16; 2]],
}

/// A place in a walk through a [`Table`]: row by row, each with its copies right after it.
#[derive(Clone, Copy)]
pub(crate) struct Cursor {
    row: u32,
    copy: u16,
    position: u16,
}

impl Cursor {
    pub const START: Self = Self {
        row: 0,
        copy: 0,
        position: 0,
    };

    /// Has the walk give its last entry again.
    pub fn step_back(&mut self) {
        self.position = self.position.wrapping_sub(1);
    }
}

/// 0 to 3 for the objects from 1400h, 1600h, 1800h and 1A00h on, and more for any other.
#[inline]
const fn pdo_kind(address: Address) -> usize {
    const KIND: u32 = (index::TO_MAPPING as u32) << 8;
    (address.key() / KIND).wrapping_sub((index::RPDO / index::TO_MAPPING) as u32) as usize
}

impl<'a> Table<'a> {
    #[doc(hidden)]
    #[inline]
    pub const fn __new(
        rows: &'a [Row],
        [rpdo_copies, tpdo_copies]: [u16; 2],
        pdo_rows: &'a [[u16; 2]],
    ) -> Self {
        Self {
            rows,
            rpdo_copies,
            tpdo_copies,
            pdo_rows,
        }
    }

    /// The first row and the number of rows of each of the four kinds of PDO objects.
    #[doc(hidden)]
    pub const fn __pdo_rows(rows: &[Row]) -> [[u16; 2]; 4] {
        let (mut ranges, mut number) = ([[0; 2]; 4], rows.len());
        while number > 0 {
            number -= 1;
            let kind = pdo_kind(rows[number].first());
            if kind < ranges.len() {
                ranges[kind] = [number as u16, ranges[kind][1] + 1];
            }
        }
        ranges
    }

    #[inline]
    pub(super) fn rows(self) -> &'a [Row] {
        self.rows
    }

    /// How many copies the first object of this kind has.
    #[inline]
    fn copies_of_kind(self, address: Address) -> u32 {
        match pdo_kind(address) {
            0 | 1 => self.rpdo_copies.into(),
            2 | 3 => self.tpdo_copies.into(),
            _ => 0,
        }
    }

    /// Which copy the object at `address` is, counting from 1, or 0 if it is none.
    #[inline]
    fn copy_at(self, address: Address) -> u32 {
        let copy = u32::from(address.index() % index::TO_MAPPING);
        if copy <= self.copies_of_kind(address) {
            copy
        } else {
            0
        }
    }

    #[inline]
    fn copies_of(self, row: &Row) -> u32 {
        match row.first().index() % index::TO_MAPPING {
            0 => self.copies_of_kind(row.first()),
            _ => 0,
        }
    }

    /// How many entries a row stands for, with those of its copies.
    #[inline]
    pub(super) fn entries_in(self, row: &Row) -> usize {
        row.len() * (self.copies_of(row) as usize + 1)
    }

    /// Visits every entry, a row's copies right after it. The loops are plainly finite, so that the
    /// compiler drops them if `visit` does nothing.
    #[inline]
    pub(super) fn for_each_entry(self, mut visit: impl FnMut(&Entry)) {
        for row in self.rows {
            for copy in 0..self.copies_of(row) + 1 {
                for position in 0..row.len() {
                    visit(&row.nth_in_copy(position, copy));
                }
            }
        }
    }

    /// The next entry that has one of `attributes`.
    #[inline]
    pub(super) fn next_with(self, attributes: Attributes, cursor: &mut Cursor) -> Option<Entry> {
        loop {
            let row = self.rows.get(cursor.row as usize)?;
            let (position, copy) = (usize::from(cursor.position), u32::from(cursor.copy));
            if position < row.len() && Entry::first_of(row).is(attributes) {
                cursor.position += 1;
                return Some(row.nth_in_copy(position, copy));
            }
            cursor.position = 0;
            if copy < self.copies_of(row) {
                cursor.copy += 1;
            } else {
                (cursor.row, cursor.copy) = (cursor.row + 1, 0);
            }
        }
    }

    /// Whether the walk has given the entry at `address`, which is no PDO's.
    #[inline]
    pub(super) fn has_passed(self, cursor: Cursor, address: Address) -> bool {
        let row = self.rows.get(cursor.row as usize);
        row.is_none_or(|row| address.key() < row.first().key() + u32::from(cursor.position))
    }

    /// Whether there is an object with the index of `address`.
    #[inline]
    pub(super) fn has_object(self, address: Address) -> bool {
        let has_index = |row: &Row| row.first().index() == address.index();
        self.copy_at(address) != 0 || self.rows.iter().any(has_index)
    }

    /// The same table, whose search takes less flash, and longer for a PDO's entry.
    #[inline]
    pub(super) fn without_pdo_rows(self) -> Self {
        Self {
            pdo_rows: &[],
            ..self
        }
    }

    /// Puts the entry at `address` in `place`. The last `application_rows` are from 2000h on.
    #[inline]
    pub(super) fn search(
        self,
        application_rows: usize,
        address: Address,
        place: &mut MaybeUninit<Entry>,
    ) -> Option<&Entry> {
        // Communication objects are most of a small table, and the least often used.
        let (communication, mut rows) = self
            .rows
            .split_at_checked(self.rows.len().checked_sub(application_rows)?)?;
        let mut copy = 0;
        if address < Address::new(index::APPLICATION, 0) {
            (rows, copy) = (communication, self.copy_at(address));
            if let Some(&[first, count]) = self.pdo_rows.get(pdo_kind(address)) {
                rows = rows.get(first.into()..usize::from(first) + usize::from(count))?;
            }
        }
        let key = address.objects_back(copy).key();
        loop {
            let (before, rest) = rows.split_at_checked(rows.len() / 2)?;
            let (row, after) = rest.split_first()?;
            rows = match key.checked_sub(row.first().key()) {
                None => before,
                Some(position) if (position as usize) < row.len() => {
                    return Some(place.write(row.nth_in_copy(position as usize, copy)));
                }
                Some(_) => after,
            };
        }
    }

    /// The first entry at or after `address`.
    #[inline]
    pub(super) fn next_from(self, mut address: Address) -> Option<Entry> {
        loop {
            let copy = self.copy_at(address);
            let original = address.objects_back(copy);
            let row = self
                .rows
                .get(self.rows.partition_point(|row| row.last() < original));
            if let Some(row) = row.filter(|row| row.first().index() == original.index()) {
                let position = original.key().saturating_sub(row.first().key());
                return Some(row.nth_in_copy(position as usize, copy));
            }
            address = Address::new(address.index().checked_add(1)?, 0);
            if self.copy_at(address) == 0 {
                return row.map(Entry::first_of);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::dictionary::ObjectDictionary;
    use crate::wire::{AbortCode, Address};

    crate::dictionary! {
        #[rpdo(1, map = [bytes[0]])]
        #[rpdo(2, map = [bytes[1], bytes[2], bytes[3]])]
        #[rpdo(3)]
        #[rpdo(4, deadline_ms = 10)]
        #[rpdo(6)]
        #[tpdo(1, map = [bytes[0], bytes[1]])]
        #[tpdo(2, event_timer_ms = 100)]
        struct Mixed {
            #[object(0x2000, rw, pdo)] bytes: [u8; 4],
        }
    }

    #[test]
    fn only_the_leading_alike_pdos_are_copies() {
        let table = Mixed.__table();
        assert_eq!((table.rpdo_copies, table.tpdo_copies), (2, 1));
    }

    #[test]
    fn a_walk_gives_each_wanted_entry_once() {
        let (table, mut cursor) = (Mixed.__table(), super::Cursor::START);
        let wanted = super::Attributes::WRITE;
        let walk = core::iter::from_fn(move || table.next_with(wanted, &mut cursor));
        let entries = || Mixed.entries().filter(|entry| entry.is(wanted));
        assert_eq!(walk.clone().count(), entries().count());
        assert!(entries().all(|entry| walk.clone().any(|given| given == entry)));
    }

    #[test]
    fn lookups_agree_with_the_whole_table() {
        let around = |first: u16| first - 1..first + 8;
        let indices = [0x1400, 0x1600, 0x1800, 0x1A00, 0x1C00, 0x2000].map(around);
        for index in indices.into_iter().flatten() {
            let missing = if Mixed
                .entries()
                .any(|entry| entry.address().index() == index)
            {
                AbortCode::NO_SUB_INDEX
            } else {
                AbortCode::NO_OBJECT
            };
            for address in (0..=10).chain([255]).map(|sub| Address::new(index, sub)) {
                let next = Mixed.entries().find(|entry| entry.address() >= address);
                assert_eq!(Mixed.__table().next_from(address), next, "{address}");
                let exact = next.filter(|entry| entry.address() == address);
                assert_eq!(Mixed.entry(address), exact.ok_or(missing), "{address}");
            }
        }
    }
}
