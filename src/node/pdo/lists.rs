//! The scanner and dispatcher lists of multiplexed PDOs.

use crate::dictionary::{Image, ObjectDictionary, Row, index};
use crate::wire::{Address, NodeId};

/// The entries of a list that are in use, with their values.
pub(super) struct List<'a, D: ObjectDictionary> {
    image: &'a Image<D>,
    /// The rows that are left, and the place in the first of them.
    rows: &'a [Row],
    position: usize,
    last_index: u16,
}

impl<'a, D: ObjectDictionary> List<'a, D> {
    pub fn scanner(image: &'a Image<D>) -> Self {
        Self::new(image, index::SCANNER_LIST, index::LAST_SCANNER_LIST)
    }

    fn new(image: &'a Image<D>, first_index: u16, last_index: u16) -> Self {
        Self {
            image,
            rows: image.rows_from(first_index),
            position: 0,
            last_index,
        }
    }
}

impl<D: ObjectDictionary> Iterator for List<'_, D> {
    type Item = (Address, u64);

    #[inline(never)]
    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let (row, rest) = self.rows.split_first()?;
            let entry = row.nth(self.position);
            let address = entry.address();
            if address.index() > self.last_index {
                return None;
            }
            self.position += 1;
            if self.position == row.len() {
                (self.rows, self.position) = (rest, 0);
            }
            let value = self.image.bits(&entry);
            if address.sub() != 0 && value != 0 {
                return Some((address, value));
            }
        }
    }
}

/// The entries that a block size, index and first sub-index stand for.
#[derive(Clone, Copy, Default)]
pub(super) struct Block {
    next: Address,
    len: usize,
}

impl Block {
    /// A size of 0 means 1. A block ends with its object's last possible sub-index.
    pub fn of(value: u32) -> Self {
        let [first, .., size] = value.to_le_bytes();
        Self {
            next: Address::of_mapping(value << 8),
            len: usize::from(size.max(1)).min(256 - usize::from(first)),
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }
}

impl Iterator for Block {
    type Item = Address;

    fn next(&mut self) -> Option<Address> {
        self.len = self.len.checked_sub(1)?;
        let after = self.next.next();
        Some(core::mem::replace(&mut self.next, after))
    }
}

/// The entries that the scanner list names, each with its position.
pub(super) struct Scanned<'a, D: ObjectDictionary> {
    list: List<'a, D>,
    block: Block,
    position: usize,
}

impl<'a, D: ObjectDictionary> Scanned<'a, D> {
    pub fn new(image: &'a Image<D>) -> Self {
        Self {
            list: List::scanner(image),
            block: Block::default(),
            position: 0,
        }
    }
}

impl<D: ObjectDictionary> Iterator for Scanned<'_, D> {
    type Item = (u8, Address);

    #[inline(never)]
    fn next(&mut self) -> Option<Self::Item> {
        let position = u8::try_from(self.position).ok()?;
        self.position += 1;
        if self.block.len == 0 {
            self.block = Block::of(self.list.next()?.1 as u32);
        }
        Some((position, self.block.next()?))
    }
}

/// The local entry that the dispatcher list gives to an entry of `producer`.
pub(super) fn dispatch<D: ObjectDictionary>(
    image: &Image<D>,
    producer: NodeId,
    sent: Address,
) -> Option<Address> {
    List::new(image, index::DISPATCHER_LIST, index::LAST_DISPATCHER_LIST).find_map(|(_, value)| {
        let first = Address::of_mapping(value as u32);
        (value as u8 == producer.get() && first.index() == sent.index()).then_some(())?;
        let (block, skipped) = (
            Block::of((value >> 32) as u32),
            sent.sub().checked_sub(first.sub())?,
        );
        let local = Address::new(block.next.index(), block.next.sub().wrapping_add(skipped));
        (usize::from(skipped) < block.len).then_some(local)
    })
}
