//! Connects the transmit PDOs to the dictionary.

use super::{number_of, read_pdo};
use crate::dictionary::{Attributes, Blank, Entry, Has, Image, ObjectDictionary};
use crate::driver::CanDriver;
use crate::node::outbound::Pending;
use crate::node::{Context, Hooks, Node};
use crate::service::pdo::mapping::{Form, Mapping, Walk};
use crate::service::{Clock, Tpdo};
use crate::storage::Storage;
use crate::wire::{AbortCode, Address, Frame, NmtState};

#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct TpdoSlot {
    pub tpdo: Tpdo,
    pub mapping: Mapping,
}

impl Blank for TpdoSlot {
    const BLANK: Self = Self {
        tpdo: Tpdo::OFF,
        mapping: Mapping::NONE,
    };
}

impl TpdoSlot {
    #[inline(never)]
    fn configure<D: ObjectDictionary>(
        &mut self,
        image: &Image<D>,
        clock: &mut Clock,
        is_operational: bool,
    ) {
        let parameters = read_pdo(image, &mut self.mapping, is_operational);
        let was_following = self.tpdo.follows_events();
        let had_event = self.tpdo.start_over(parameters, clock);
        // Consumers learn the present values without waiting for one to change.
        if had_event || (!was_following && self.tpdo.follows_changes()) {
            self.tpdo.trigger();
        }
    }

    /// Puts the mapped values as they are now into the TPDO's frame.
    #[inline(never)]
    fn sample<D: ObjectDictionary>(&mut self, image: &Image<D>) {
        let (mapping, data) = (&self.mapping, self.tpdo.data_mut());
        if !mapping.is_indirect(image) {
            mapping.gather(image.values(), data);
        } else if mapping.form != Form::Multiplexed || !image.layout().options().mpdo {
            *data = pack_entries(mapping, image).to_le_bytes();
        }
    }

    #[inline(never)]
    fn swap(&mut self, other: &mut Self) {
        core::mem::swap(self, other);
    }
}

#[inline(never)]
fn pack_entries<D: ObjectDictionary>(mapping: &Mapping, image: &Image<D>) -> u64 {
    let (mut walk, mut data) = (Walk::new(mapping.index, mapping.count), 0);
    while walk.step(image) {
        data |= walk.pack(image.bits(&walk.entry));
    }
    data
}

/// Sorts by identifier, in one pass if they are in order. The library's sorts take kilobytes.
#[inline]
fn sort(slots: &mut [TpdoSlot]) {
    let mut position = 0;
    while let Some([first, second, ..]) = slots.get_mut(position..) {
        if second.tpdo.id() < first.tpdo.id() {
            first.swap(second);
            position = position.saturating_sub(1);
        } else {
            position += 1;
        }
    }
}

impl<D: ObjectDictionary> Context<D> {
    pub(super) fn tpdo_mut(&mut self, number: u16) -> Result<&mut TpdoSlot, AbortCode> {
        self.pdos
            .tpdos
            .as_mut()
            .iter_mut()
            .find(|slot| number_of(&slot.mapping) == number)
            .ok_or(AbortCode::NO_OBJECT)
    }

    /// Has the TPDO `number`, counting from 1, sent as if a mapped value had changed. That has no
    /// effect unless the node is Operational and the TPDO is valid and of type 0, 254 or 255.
    ///
    /// # Errors
    /// [`AbortCode::NO_OBJECT`] if there is no such TPDO.
    pub fn trigger_tpdo(&mut self, number: u16) -> Result<(), AbortCode> {
        self.tpdo_mut(number)?.tpdo.trigger();
        self.outbox.mark(Pending::TPDO);
        Ok(())
    }

    /// Sets whether the TPDO `number` is triggered by a change of a mapped value and by becoming
    /// active. It is unless this turns that off, and the choice outlasts a reset.
    ///
    /// # Errors
    /// [`AbortCode::NO_OBJECT`] if there is no such TPDO.
    pub fn set_send_on_change(&mut self, number: u16, is_on: bool) -> Result<(), AbortCode> {
        self.tpdo_mut(number)
            .map(|slot| slot.tpdo.set_send_on_change(is_on))
    }

    pub(crate) fn trigger_tpdos_of(&mut self, address: Address, offset: usize) {
        for slot in self.pdos.tpdos.as_mut() {
            if slot.tpdo.follows_changes() && slot.mapping.carries(&self.image, address, offset) {
                slot.tpdo.trigger();
                self.outbox.mark(Pending::TPDO);
            }
        }
        if self.image.layout().options().mpdo {
            self.trigger_source_mpdo(address);
        }
    }

    /// Configures the TPDO with this mapping object, or all with 0. They are off outside Operational.
    #[inline(never)]
    pub(crate) fn configure_tpdos(&mut self, index: u16) {
        (self.pdo_summary.followed, self.pdo_summary.next_tpdo) = (0, 0);
        self.outbox.mark(Pending::TPDO);
        let is_operational = self.nmt_state() == NmtState::Operational;
        for slot in self.pdos.tpdos.as_mut() {
            if index == 0 || index == slot.mapping.index {
                slot.configure(&self.image, &mut self.clock, is_operational);
            }
            if slot.tpdo.follows_events() {
                self.pdo_summary.followed |= slot.mapping.offset_bits(&self.image);
            }
        }
        sort(self.pdos.tpdos.as_mut());
    }

    /// The position of the TPDO whose turn it is. Asks for a further turn if there may be another.
    #[inline]
    fn next_ready_tpdo(&mut self) -> Option<usize> {
        let mut position = usize::from(self.pdo_summary.next_tpdo);
        let is_ready = loop {
            match self.pdos.tpdos.as_ref().get(position) {
                Some(slot) if !slot.tpdo.is_ready() => position += 1,
                found => break found.is_some(),
            }
        };
        // A search that began part of the way along starts over, for the TPDOs before that.
        if is_ready || self.pdo_summary.next_tpdo != 0 {
            self.outbox.mark(Pending::TPDO);
        }
        if !is_ready {
            self.pdo_summary.next_tpdo = 0;
        }
        is_ready.then_some(position)
    }

    #[inline]
    pub(crate) fn receive_remote_request(&mut self, frame: &Frame) {
        for slot in self.pdos.tpdos.as_mut() {
            slot.tpdo.request(frame);
        }
        self.outbox.mark(Pending::TPDO);
    }

    #[inline]
    pub(crate) fn tick_tpdos(&mut self) {
        if self.image.has(Has::TPDO_TIMERS) {
            for slot in self.pdos.tpdos.as_mut() {
                slot.tpdo.run_timers(&mut self.clock);
            }
        }
        self.outbox.mark(Pending::TPDO);
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Lets the hooks compute the entries of the TPDO at `position`, if that is `wanted`.
    #[inline]
    fn compute_entries(&mut self, position: usize, wanted: impl FnOnce(&Tpdo) -> bool) {
        if self.cx.image.layout().uses(Attributes::COMPUTED)
            && let Some(TpdoSlot { tpdo, mapping }) = self.cx.pdos.tpdos.as_ref().get(position)
            && matches!(mapping.form, Form::Entries | Form::Bits)
            && tpdo.is_on()
            && wanted(tpdo)
        {
            let mut walk = Walk::new(mapping.index, mapping.count);
            // A value that differs at each read would have the TPDOs that share it trigger each
            // other. A read for a SYNC cannot lead to another, and is the event of type 0.
            let followed = self.cx.pdo_summary.followed;
            if tpdo.is_event_driven() {
                self.cx.pdo_summary.followed = 0;
            }
            while walk.step(&self.cx.image) {
                self.compute_entry(&walk.entry);
            }
            self.cx.pdo_summary.followed |= followed;
        }
    }

    pub(super) fn compute_entry(&mut self, entry: &Entry) {
        if entry.is(Attributes::COMPUTED) {
            // A PDO cannot be aborted, and carries the last value instead.
            let _: Result<(), AbortCode> = self.hooks.before_read(&mut self.cx, entry.address());
        }
    }

    #[inline]
    pub(crate) fn sync_tpdos(&mut self, counter: Option<u8>) {
        for position in 0..self.cx.pdos.tpdos.as_ref().len() {
            self.compute_entries(position, |tpdo| !tpdo.is_event_driven());
        }
        let cx = &mut self.cx;
        // Only a start value needs the counter.
        let counter = counter.filter(|_| cx.image.has(Has::SYNC_START));
        for slot in cx.pdos.tpdos.as_mut() {
            if slot.tpdo.count_sync(counter) {
                slot.sample(&cx.image);
            }
        }
        cx.outbox.mark(Pending::TPDO);
    }

    /// Offers the next TPDO. They take turns, so that one whose value always changes starves no other.
    #[inline(never)]
    pub(crate) fn send_tpdo<C: CanDriver>(&mut self, can: &mut C) -> nb::Result<(), C::Error> {
        let Some(position) = self.cx.next_ready_tpdo() else {
            return Ok(());
        };
        self.compute_entries(position, |tpdo| !tpdo.is_bound_to_window());
        let is_late = self.cx.is_past_sync_window();
        let cx = &mut self.cx;
        let Some(slot) = cx.pdos.tpdos.as_mut().get_mut(position) else {
            return Ok(());
        };
        let number = number_of(&slot.mapping);
        if is_late && slot.tpdo.is_bound_to_window() {
            slot.tpdo.miss_window();
        } else if cx.image.layout().options().mpdo && slot.mapping.form == Form::Multiplexed {
            self.send_mpdo_frame(position, can)?;
        } else if slot.tpdo.is_on() {
            if !slot.tpdo.is_sampled() {
                slot.sample(&cx.image);
            }
            let displaced = can.transmit(&slot.tpdo.frame())?;
            if cx.image.has(Has::TPDO_TIMERS) {
                slot.tpdo.note_sent(&mut cx.clock);
            } else {
                slot.tpdo.discard();
            }
            cx.take_back(displaced);
            self.hooks.on_tpdo(cx, number);
        }
        self.cx.pdo_summary.next_tpdo = position as u16 + 1;
        Ok(())
    }
}
