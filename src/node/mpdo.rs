//! Multiplexed PDOs.
//!
//! ```text
//! source mode:       producer's node-ID,            index, sub-index, value (4 bytes)
//! destination mode:  80h + consumer's node-ID or 0, index, sub-index, value (4 bytes)
//! ```

use core::ops::RangeInclusive;

use super::outbox::Pending;
use super::{Context, Hooks, Node};
use crate::dictionary::{Attributes, Entry, Image, Key, ObjectDictionary, Value, index};
use crate::service::pdo::mapping::{DESTINATION_MPDO, Form, SOURCE_MPDO};
use crate::storage::Storage;
use crate::wire::{AbortCode, Address, Emergency, ErrorCode, Frame, NodeId};

/// The values of a scanner or dispatcher list that are in use.
fn list<D: ObjectDictionary>(
    image: &Image<D>,
    indices: RangeInclusive<u16>,
) -> impl Iterator<Item = u64> {
    let after = |entry: &Entry| {
        image.next_from(Address::of_mapping(
            entry.address().key().wrapping_add(1) << 8,
        ))
    };
    core::iter::successors(image.next_from(Address::new(*indices.start(), 0)), after)
        .take_while(move |entry| entry.address().index() <= *indices.end())
        .filter(|entry| entry.address().sub() != 0)
        .map(|entry| image.bits(&entry))
        .filter(|value| *value != 0)
}

/// The first 256 entries that the scanner list names, each with its position.
fn scanned<D: ObjectDictionary>(image: &Image<D>) -> impl Iterator<Item = (u8, Address)> {
    let addresses = list(image, index::SCANNER_LIST..=index::LAST_SCANNER_LIST).flat_map(|value| {
        let [first, low, high, count, ..] = value.to_le_bytes();
        let last = first.saturating_add(count.saturating_sub(1));
        (first..=last).map(move |sub| Address::new(u16::from_le_bytes([low, high]), sub))
    });
    (0..=u8::MAX).zip(addresses)
}

/// The local entry that the dispatcher list gives to an entry of `producer`.
fn dispatch<D: ObjectDictionary>(image: &Image<D>, producer: u8, sent: Address) -> Option<Address> {
    list(image, index::DISPATCHER_LIST..=index::LAST_DISPATCHER_LIST).find_map(|value| {
        let [node, first, a, b, local, c, d, count] = value.to_le_bytes();
        let step = sent
            .sub()
            .checked_sub(first)
            .filter(|step| *step < count.max(1))?;
        (node == producer && u16::from_le_bytes([a, b]) == sent.index()).then_some(Address::new(
            u16::from_le_bytes([c, d]),
            local.checked_add(step)?,
        ))
    })
}

fn carried<D: ObjectDictionary>(
    image: &Image<D>,
    address: Address,
    direction: Attributes,
) -> Option<Entry> {
    image
        .find(address)
        .ok()
        .filter(|entry| entry.is(direction) && (1..=4).contains(&entry.width()))
}

impl<D: ObjectDictionary> Context<D> {
    /// Writes `value` to the entry `key` of another node, or of all with `None`, through the TPDO
    /// `number`, which must be a destination-mode MPDO.
    ///
    /// # Errors
    /// [`AbortCode::NO_OBJECT`] for no such TPDO, [`AbortCode::PDO_TOO_LONG`] for a value of over
    /// 4 bytes, [`AbortCode::DEVICE_STATE`] unless the TPDO is active and in that mode, and
    /// [`AbortCode::OUT_OF_MEMORY`] while its last frame still waits.
    pub fn send_mpdo<T: Value, A, K>(
        &mut self,
        number: u16,
        to: Option<NodeId>,
        key: Key<T, A, K>,
        value: T,
    ) -> Result<(), AbortCode> {
        let slot = self.tpdo_mut(number)?;
        if T::DATA_TYPE.width() > 4 {
            return Err(AbortCode::PDO_TOO_LONG);
        }
        let is_addressed = to.is_none_or(NodeId::is_configured);
        if !slot.tpdo.is_on()
            || slot.mapping.form != Form::Multiplexed
            || slot.mapping.count != DESTINATION_MPDO
            || !is_addressed
        {
            return Err(AbortCode::DEVICE_STATE);
        }
        let [is_waiting, a, b, c, d, ..] = &mut slot.mapping.slots;
        if *is_waiting == 1 {
            return Err(AbortCode::OUT_OF_MEMORY);
        }
        let head = key.address().to_head(0x80 | to.map_or(0, NodeId::get));
        let value = value.to_bits() & !(u64::MAX << (8 * T::DATA_TYPE.width().min(4)));
        (*is_waiting, *a, *b, *c, *d) = (
            1,
            head as u16,
            (head >> 16) as u16,
            value as u16,
            (value >> 16) as u16,
        );
        slot.tpdo.send_more();
        self.outbox.mark(Pending::TPDO);
        Ok(())
    }

    /// One bit for each position of the scanner list that is still to be sent.
    fn unsent(&mut self) -> &mut [u8] {
        self.scratch
            .as_mut()
            .get_mut(..self.image.layout().scanner_bytes())
            .unwrap_or_default()
    }

    pub(super) fn trigger_source_mpdo(&mut self, changed: Address) {
        let Some(slot) = self.tpdos.as_mut().iter_mut().find(|slot| {
            slot.mapping.form == Form::Multiplexed
                && slot.mapping.count == SOURCE_MPDO
                && slot.tpdo.follows_changes()
        }) else {
            return;
        };
        let Some((position, _)) = scanned(&self.image).find(|(_, address)| *address == changed)
        else {
            return;
        };
        if slot.tpdo.is_event_driven() {
            slot.tpdo.send_more()
        } else {
            slot.tpdo.trigger()
        }
        if let Some(byte) = self.unsent().get_mut(usize::from(position / 8)) {
            *byte |= 1 << (position % 8);
        }
        self.outbox.mark(Pending::TPDO);
    }

    /// The next scanned entry to send at or after position `from`, or else the first.
    fn next_scanned(&self, from: u16) -> Option<(u8, Entry)> {
        let is_unsent = |position: u8| {
            self.scratch
                .as_ref()
                .get(usize::from(position / 8))
                .is_some_and(|byte| byte >> (position % 8) & 1 != 0)
        };
        [from, 0].into_iter().find_map(|from| {
            scanned(&self.image)
                .filter(|(position, _)| u16::from(*position) >= from && is_unsent(*position))
                .find_map(|(position, address)| {
                    Some((position, carried(&self.image, address, Attributes::TPDO)?))
                })
        })
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// The data of the MPDO at `position`. Unless it `is_more`, a timer, SYNC or trigger is the cause.
    pub(super) fn next_mpdo(&mut self, position: usize, is_more: bool) -> Option<[u32; 2]> {
        let slot = self.cx.tpdos.as_mut().get_mut(position)?;
        if slot.mapping.count == SOURCE_MPDO {
            let from = slot.mapping.slots[0];
            return self.next_source_mpdo(position, if is_more { Some(from) } else { None });
        }
        let [is_waiting, a, b, c, d, ..] = slot.mapping.slots.map(u32::from);
        if is_more {
            slot.mapping.slots[0] = 0;
            return (is_waiting == 1).then_some([a | b << 16, c | d << 16]);
        }
        if is_waiting == 1 {
            slot.tpdo.send_more();
        }
        let address = Address::of_mapping(self.cx.image.word(slot.mapping.index, 1));
        let entry = carried(&self.cx.image, address, Attributes::TPDO)?;
        self.compute_entry(&entry);
        Some([address.to_head(0x80), self.cx.image.low_word(&entry)])
    }

    fn next_source_mpdo(&mut self, position: usize, from: Option<u16>) -> Option<[u32; 2]> {
        if from.is_none() {
            self.cx.unsent().fill(0xFF);
        }
        let (scanned, entry) = self.cx.next_scanned(from.unwrap_or(0))?;
        self.compute_entry(&entry);
        *self.cx.unsent().get_mut(usize::from(scanned / 8))? &= !(1 << (scanned % 8));
        let has_more = self.cx.next_scanned(0).is_some();
        let slot = self.cx.tpdos.as_mut().get_mut(position)?;
        slot.mapping.slots[0] = u16::from(scanned) + 1;
        if has_more {
            slot.tpdo.send_more();
        }
        Some([
            entry.address().to_head(self.cx.node_id().get()),
            self.cx.image.low_word(&entry),
        ])
    }

    /// Applies a frame to an RPDO whose mapping `count` makes it multiplexed.
    pub(super) fn receive_mpdo(&mut self, count: u8, frame: &Frame) {
        let [head, value] = frame.words();
        let (first_byte, sent) = (head as u8, Address::from_head(head));
        let is_for_this_node = first_byte == 0x80 || first_byte == 0x80 | self.cx.node_id().get();
        let local = match count {
            SOURCE_MPDO if first_byte < 0x80 => dispatch(&self.cx.image, first_byte, sent),
            DESTINATION_MPDO if is_for_this_node => Some(sent),
            _ => None,
        };
        let Some(local) = local else { return };
        match carried(&self.cx.image, local, Attributes::RPDO)
            .filter(|_| self.hooks.is_present(local))
        {
            Some(entry) => self.write_from_pdo(&entry, &value.to_le_bytes()),
            None if count == DESTINATION_MPDO => {
                let [_, low, high, sub] = head.to_le_bytes();
                self.cx.announce(
                    Emergency::new(ErrorCode::MPDO_NO_OBJECT).with_data([low, high, sub, 0, 0]),
                );
            }
            None => {}
        }
    }
}
