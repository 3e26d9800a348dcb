//! Multiplexed PDOs: both modes in both directions.

use core::mem::MaybeUninit;

use super::lists::{Block, List, Scanned, dispatch};
use super::{TpdoSlot, number_of};
use crate::dictionary::{
    Attributes, Entry, Image, Key, Layout, ObjectDictionary, Value, index, overwrite,
};
use crate::driver::CanDriver;
use crate::node::errors::Fault;
use crate::node::outbound::Pending;
use crate::node::{Context, Hooks, Node};
use crate::service::pdo::mapping::{DESTINATION_MPDO, Form, SOURCE_MPDO};
use crate::storage::Storage;
use crate::wire::{AbortCode, Address, Frame, Mpdo, MpdoMode, NodeId};

/// The scanner list can name this many entries, as a position in it is one byte.
const MOST_SCANNED: usize = 8 * Layout::SCANNER_BYTES;

// What a destination-mode TPDO has left to send, as bits in the first of its mapping's slots.
/// The message from [`Context::send_mpdo`], which is in the next four slots.
const MESSAGE: u16 = 1;
/// Its mapped entry, which has let such a message go first.
const MAPPED: u16 = 2;

/// The next frame of an MPDO, and what changes once the driver has taken it.
struct NextMpdo {
    words: [u32; 2],
    /// The new value of the mapping's first slot, which is 0 if nothing more is to be sent.
    progress: u16,
    /// The position in the scanner list that it stands for.
    scanned: Option<u8>,
}

/// The entry at `address`, if an MPDO can carry it in this direction.
#[inline(never)]
fn carried<'a, D: ObjectDictionary>(
    image: &Image<D>,
    address: Address,
    direction: Attributes,
    place: &'a mut MaybeUninit<Entry>,
) -> Result<&'a Entry, AbortCode> {
    match image.get(address, place) {
        Some(entry) if entry.is(direction) && (1..=4).contains(&entry.width()) => Ok(entry),
        None if image.why_missing(address) == AbortCode::NO_OBJECT => Err(AbortCode::NO_OBJECT),
        _ => Err(AbortCode::NOT_MAPPABLE),
    }
}

/// Checks the entries of a [`Block`], and tells how many they are.
#[inline(never)]
fn check_block<D: ObjectDictionary>(
    image: &Image<D>,
    block: u32,
    direction: Attributes,
) -> Result<usize, AbortCode> {
    let block = Block::of(block);
    for address in block {
        carried(image, address, direction, &mut MaybeUninit::uninit())?;
    }
    Ok(block.len())
}

impl<D: ObjectDictionary> Context<D> {
    /// Writes `value` to the entry `key` of another node, or of all with `None`, through the TPDO
    /// `number`, which must be a destination-mode MPDO.
    ///
    /// # Errors
    /// [`AbortCode::NO_OBJECT`] for no such TPDO, [`AbortCode::PDO_TOO_LONG`] for a value of over
    /// 4 bytes, [`AbortCode::INVALID_VALUE`] for an unconfigured node-ID,
    /// [`AbortCode::DEVICE_STATE`] unless the TPDO is active and in that mode, and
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
        let data = value.to_bits() & !(u64::MAX << (8 * T::DATA_TYPE.width().min(4)));
        let message = Mpdo {
            mode: MpdoMode::Destination(to),
            address: key.address(),
            data: (data as u32).to_le_bytes(),
        };
        let [head, data] = message.words().ok_or(AbortCode::INVALID_VALUE)?;
        if !slot.tpdo.is_on()
            || slot.mapping.form != Form::Multiplexed
            || slot.mapping.count != DESTINATION_MPDO
        {
            return Err(AbortCode::DEVICE_STATE);
        }
        let [left, a, b, c, d, ..] = &mut slot.mapping.slots;
        if *left & MESSAGE != 0 {
            return Err(AbortCode::OUT_OF_MEMORY);
        }
        *left |= MESSAGE;
        (*a, *b) = (head as u16, (head >> 16) as u16);
        (*c, *d) = (data as u16, (data >> 16) as u16);
        slot.tpdo.send_more();
        self.outbox.mark(Pending::TPDO);
        Ok(())
    }

    /// Refuses a list entry or a TPDO mode that would otherwise be taken and then do nothing.
    pub(crate) fn check_mpdo_rules(&self, address: Address, value: u64) -> Result<(), AbortCode> {
        let (image, low, high) = (&self.image, value as u32, (value >> 32) as u32);
        let (own, is_count) = (address.index(), address.sub() == 0);
        let is_mode = is_count && (index::TPDO_MAPPING..=index::LAST_TPDO_MAPPING).contains(&own);
        let is_listed = value != 0 && !is_count;
        if is_listed && (index::SCANNER_LIST..=index::LAST_SCANNER_LIST).contains(&own) {
            let mut len = check_block(image, low, Attributes::TPDO)?;
            for (other, value) in List::scanner(image) {
                if other != address {
                    len += Block::of(value as u32).len();
                }
            }
            if len > MOST_SCANNED {
                return Err(AbortCode::PDO_TOO_LONG);
            }
        } else if is_listed && (index::DISPATCHER_LIST..=index::LAST_DISPATCHER_LIST).contains(&own)
        {
            if !(1..=127).contains(&(low as u8)) {
                return Err(AbortCode::INVALID_VALUE);
            }
            check_block(image, high, Attributes::RPDO)?;
        } else if is_mode && value == SOURCE_MPDO.into() {
            // There is one scanner list, so there can be one TPDO in source mode.
            let mut indices = (self.pdos.tpdos.as_ref().iter()).map(|slot| slot.mapping.index);
            if indices.any(|other| other != own && image.word(other, 0) == low) {
                return Err(AbortCode::INCOMPATIBLE_PARAMETER);
            }
        } else if is_mode
            && value == DESTINATION_MPDO.into()
            && let mapped @ 1.. = image.word(own, 1)
        {
            check_block(image, mapped >> 8, Attributes::TPDO)?;
        }
        Ok(())
    }

    /// One bit for each position of the scanner list that is still to be sent.
    fn unsent(&mut self) -> &mut [u8] {
        self.scratch
            .as_mut()
            .get_mut(..self.image.layout().scanner_bytes())
            .unwrap_or_default()
    }

    #[inline(never)]
    pub(super) fn trigger_source_mpdo(&mut self, changed: Address) {
        let Some(slot) = self.pdos.tpdos.as_mut().iter_mut().find(|slot| {
            slot.mapping.form == Form::Multiplexed
                && slot.mapping.count == SOURCE_MPDO
                && slot.tpdo.follows_changes()
        }) else {
            return;
        };
        let Some((position, _)) =
            Scanned::new(&self.image).find(|(_, address)| *address == changed)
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
    #[inline(never)]
    fn next_scanned(&self, from: u16) -> Option<(u8, Address)> {
        let is_unsent = |position: u8| {
            self.scratch
                .as_ref()
                .get(usize::from(position / 8))
                .is_some_and(|byte| byte >> (position % 8) & 1 != 0)
        };
        let mut first = None;
        for (position, address) in Scanned::new(&self.image) {
            let is_wanted = first.is_none() || u16::from(position) >= from;
            if is_wanted
                && is_unsent(position)
                && carried(
                    &self.image,
                    address,
                    Attributes::TPDO,
                    &mut MaybeUninit::uninit(),
                )
                .is_ok()
            {
                if u16::from(position) >= from {
                    return Some((position, address));
                }
                first = Some((position, address));
            }
        }
        first
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Offers the next frame of the MPDO at `position`.
    pub(super) fn send_mpdo_frame<C: CanDriver>(
        &mut self,
        position: usize,
        can: &mut C,
    ) -> nb::Result<(), C::Error> {
        let next = self.next_mpdo(position);
        let cx = &mut self.cx;
        let Some(TpdoSlot { tpdo, mapping }) = cx.pdos.tpdos.as_mut().get_mut(position) else {
            return Ok(());
        };
        let Some(next) = next else {
            tpdo.discard();
            return Ok(());
        };
        let displaced = can.transmit(&Frame::from_words(tpdo.id(), next.words, 8))?;
        tpdo.note_sent(&mut cx.clock);
        mapping.slots[0] = next.progress;
        if next.progress != 0 {
            tpdo.send_more();
        }
        let number = number_of(mapping);
        cx.take_back(displaced);
        if let Some(scanned) = next.scanned
            && let Some(byte) = cx.unsent().get_mut(usize::from(scanned / 8))
        {
            *byte &= !(1 << (scanned % 8));
        }
        self.hooks.on_tpdo(cx, number);
        Ok(())
    }

    fn next_mpdo(&mut self, position: usize) -> Option<NextMpdo> {
        let slot = self.cx.pdos.tpdos.as_ref().get(position)?;
        // Otherwise a timer, a SYNC or a trigger is the cause.
        let is_more = slot.tpdo.is_sending_more();
        if slot.mapping.count == SOURCE_MPDO {
            self.next_source_mpdo(slot.mapping.slots[0], is_more)
        } else {
            self.next_destination_mpdo(position, is_more)
        }
    }

    /// A round goes on where it was, so that a new one never keeps the list's end from being sent.
    fn next_source_mpdo(&mut self, from: u16, is_more: bool) -> Option<NextMpdo> {
        if !is_more {
            // As a `fill`, this would link `memset`.
            overwrite(self.cx.unsent(), &[0xFF; Layout::SCANNER_BYTES]);
        }
        let (scanned, address) = self.cx.next_scanned(from)?;
        let mut place = MaybeUninit::uninit();
        let entry = self.cx.image.get(address, &mut place)?;
        self.compute_entry(entry);
        let after = u16::from(scanned) + 1;
        let has_more = (self.cx.next_scanned(after)).is_some_and(|(next, _)| next != scanned);
        Some(NextMpdo {
            words: self.words_of(entry, MpdoMode::Source(self.cx.node_id()))?,
            progress: if has_more { after } else { 0 },
            scanned: Some(scanned),
        })
    }

    /// The firmware's messages and the mapped entry take turns, so that neither starves the other.
    fn next_destination_mpdo(&mut self, position: usize, is_more: bool) -> Option<NextMpdo> {
        let slot = self.cx.pdos.tpdos.as_mut().get_mut(position)?;
        let address = Address::of_mapping(self.cx.image.word(slot.mapping.index, 1));
        let [left, a, b, c, d, ..] = slot.mapping.slots;
        let mut place = MaybeUninit::uninit();
        let mapped = carried(&self.cx.image, address, Attributes::TPDO, &mut place)
            .ok()
            .filter(|_| !is_more || left & MAPPED != 0);
        if left == MESSAGE || (left & MESSAGE != 0 && mapped.is_none()) {
            let join = |[low, high]: [u16; 2]| u32::from(high) << 16 | u32::from(low);
            return Some(NextMpdo {
                words: [[a, b], [c, d]].map(join),
                progress: if mapped.is_some() { MAPPED } else { 0 },
                scanned: None,
            });
        }
        let entry = mapped?;
        // The value that is computed for this frame must not trigger the next one.
        if slot.tpdo.follows_changes() {
            slot.tpdo.set_send_on_change(false);
            let number = number_of(&slot.mapping);
            self.compute_entry(entry);
            self.cx.set_send_on_change(number, true).ok()?;
        } else {
            self.compute_entry(entry);
        }
        // The hook that has computed it may have left a message.
        let [left, ..] = self.cx.pdos.tpdos.as_ref().get(position)?.mapping.slots;
        Some(NextMpdo {
            words: self.words_of(entry, MpdoMode::Destination(None))?,
            progress: left & MESSAGE,
            scanned: None,
        })
    }

    #[inline(never)]
    fn words_of(&self, entry: &Entry, mode: MpdoMode) -> Option<[u32; 2]> {
        let (address, data) = (entry.address(), self.cx.image.low_word(entry).to_le_bytes());
        Mpdo {
            mode,
            address,
            data,
        }
        .words()
    }

    /// Applies a frame to an RPDO whose mapping `count` makes it multiplexed, and tells whether it
    /// was for an entry of this node.
    pub(super) fn receive_mpdo(&mut self, count: u8, frame: &Frame) -> bool {
        let Some(Mpdo {
            mode,
            address,
            data,
        }) = Mpdo::from_frame(frame)
        else {
            return false;
        };
        let local = match (count, mode) {
            (SOURCE_MPDO, MpdoMode::Source(from)) => dispatch(&self.cx.image, from, address),
            (DESTINATION_MPDO, MpdoMode::Destination(to)) => to
                .is_none_or(|to| to == self.cx.node_id())
                .then_some(address),
            _ => None,
        };
        let Some(local) = local else { return false };
        let mut place = MaybeUninit::uninit();
        let entry = carried(&self.cx.image, local, Attributes::RPDO, &mut place)
            .ok()
            .filter(|_| self.hooks.is_present(local));
        match (count, entry) {
            (DESTINATION_MPDO, Some(_)) => self.cx.clear_fault(Fault::MpdoNoObject),
            (DESTINATION_MPDO, None) => self.cx.raise_fault(Fault::MpdoNoObject, local.index()),
            _ => {}
        }
        if let Some(entry) = entry {
            self.write_from_pdo(entry, &data);
        }
        entry.is_some()
    }
}
