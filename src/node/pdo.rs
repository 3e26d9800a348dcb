//! Connects the PDOs to the dictionary.

use super::errors::Fault;
use super::outbox::Pending;
use super::{Context, Event, Hooks, Node, Source};
use crate::dictionary::{Attributes, Entry, Has, Image, ObjectDictionary, index, sign_extend};
use crate::log::log;
use crate::service::pdo::mapping::{Field, Form, Mapping};
use crate::service::{
    Clock, Environment, PdoParameters, Rpdo, RpdoEvent, Service, Tpdo, TpdoEnvironment,
};
use crate::storage::Storage;
use crate::wire::{AbortCode, CobId, Frame, NmtState};

#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct RpdoSlot {
    pub rpdo: Rpdo,
    pub mapping: Mapping,
}

impl RpdoSlot {
    pub const OFF: Self = Self {
        rpdo: Rpdo::OFF,
        mapping: Mapping::empty(0),
    };
}

#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct TpdoSlot {
    pub tpdo: Tpdo,
    pub mapping: Mapping,
    pub sends_on_change: bool,
}

impl TpdoSlot {
    pub const OFF: Self = Self {
        tpdo: Tpdo::OFF,
        mapping: Mapping::empty(0),
        sends_on_change: true,
    };
}

fn number_of(mapping: &Mapping) -> u16 {
    (mapping.index & 0x1FF) + 1
}

fn low_bits(bits: u64, count: u32) -> u64 {
    bits & u64::MAX.wrapping_shr(64_u32.wrapping_sub(count))
}

/// The mapping object `index` and the communication parameters that go with it.
fn read_pdo<D: ObjectDictionary>(image: &Image<D>, index: u16) -> (Mapping, PdoParameters) {
    let mapping =
        Mapping::resolve(image, index, image.word(index, 0) as u8).unwrap_or(Mapping::empty(index));
    let word = |sub| image.word(index.wrapping_sub(index::TO_MAPPING), sub);
    let parameters = PdoParameters {
        cob_id: CobId::new(word(1)),
        transmission_type: word(2) as u8,
        inhibit_us: (word(3) & 0xFFFF)
            * u32::from(image.layout().options().inhibit_unit_us.min(1000)),
        event_timer_ms: word(5) as u16,
        sync_start: word(6) as u8,
        len: mapping.len,
    };
    (mapping, parameters)
}

struct Sampler<'a, D: ObjectDictionary> {
    clock: &'a mut Clock,
    image: &'a Image<D>,
    mapping: &'a Mapping,
}

impl<D: ObjectDictionary> Sampler<'_, D> {
    #[inline(never)]
    fn pack_entries(&self) -> [u32; 2] {
        let (mut mapping, mut data, mut shift) = (*self.mapping, 0, 0);
        for position in 0..mapping.count {
            let Some(Field { entry, bits }) = mapping.field(self.image, position) else {
                break;
            };
            data |= low_bits(entry.map_or(0, |entry| self.image.bits(&entry)), bits)
                .wrapping_shl(shift);
            shift += bits;
        }
        [data as u32, (data >> 32) as u32]
    }
}

impl<D: ObjectDictionary> Environment for Sampler<'_, D> {
    #[inline(always)]
    fn clock(&mut self) -> &mut Clock {
        self.clock
    }
}

impl<D: ObjectDictionary> TpdoEnvironment for Sampler<'_, D> {
    #[inline]
    fn sample(&mut self) -> [u32; 2] {
        match self.mapping.form {
            Form::Bytes => self.mapping.gather(self.image.values()),
            Form::Entries => self.pack_entries(),
            Form::Multiplexed => [0; 2],
        }
    }
}

impl<D: ObjectDictionary> Context<D> {
    pub(super) fn tpdo_mut(&mut self, number: u16) -> Result<&mut TpdoSlot, AbortCode> {
        self.tpdos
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
            .map(|slot| slot.sends_on_change = is_on)
    }

    #[inline(never)]
    pub(super) fn trigger_tpdos_of(&mut self, entry: &Entry) {
        for slot in self.tpdos.as_mut() {
            if slot.sends_on_change
                && slot.tpdo.follows_events()
                && slot.mapping.carries(&self.image, entry)
            {
                slot.tpdo.trigger();
                self.outbox.mark(Pending::TPDO);
            }
        }
        if self.image.layout().options().mpdo {
            self.trigger_source_mpdo(entry.address());
        }
    }

    /// Turns all PDOs off, and at power-on gives each slot its objects.
    pub(super) fn stop_pdos(&mut self) {
        let image = &self.image;
        let assign = |mapping: &mut Mapping, from: &mut u16, last| {
            let index = image.next_object(*from..=last).unwrap_or(last);
            *from = index + 1;
            if mapping.index == 0 {
                mapping.index = index + index::TO_MAPPING;
            }
        };
        let mut from = index::RPDO;
        for slot in self.rpdos.as_mut() {
            assign(&mut slot.mapping, &mut from, index::LAST_RPDO);
            slot.rpdo = Rpdo::OFF;
        }
        from = index::TPDO;
        for slot in self.tpdos.as_mut() {
            assign(&mut slot.mapping, &mut from, index::LAST_TPDO);
            slot.tpdo = Tpdo::OFF;
        }
        (self.rpdo_filter, self.has_event_tpdos) = (0, false);
    }

    /// Configures the RPDO with this mapping object, or all.
    pub(super) fn configure_rpdos(&mut self, only: Option<u16>) {
        for slot in self
            .rpdos
            .as_mut()
            .iter_mut()
            .filter(|slot| only.is_none_or(|index| index == slot.mapping.index))
        {
            let (mapping, parameters) = read_pdo(&self.image, slot.mapping.index);
            *slot = RpdoSlot {
                rpdo: Rpdo::new(parameters),
                mapping,
            };
        }
        self.update_rpdo_filter();
        self.review_rpdo_faults();
    }

    pub(super) fn update_rpdo_filter(&mut self) {
        self.rpdo_filter = 0;
        for slot in self.rpdos.as_mut() {
            match slot.rpdo.id() {
                Some(id) if self.nmt.state() == NmtState::Operational => {
                    self.rpdo_filter |= 1 << (id.0 & 31)
                }
                _ => slot.rpdo.pause(),
            }
        }
    }

    #[inline(never)]
    fn review_rpdo_faults(&mut self) {
        if !self.rpdos.as_ref().iter().any(|slot| slot.rpdo.was_short()) {
            self.clear_fault(Fault::PdoTooShort);
        }
        if self.image.has(Has::RPDO_DEADLINE)
            && !self
                .rpdos
                .as_ref()
                .iter()
                .any(|slot| slot.rpdo.is_overdue())
        {
            self.clear_fault(Fault::RpdoOverdue);
        }
    }

    /// Configures the TPDO with this mapping object, or all. They are off outside Operational.
    pub(super) fn configure_tpdos(&mut self, only: Option<u16>) {
        let slots = self.tpdos.as_mut();
        for slot in slots
            .iter_mut()
            .filter(|slot| only.is_none_or(|index| index == slot.mapping.index))
        {
            let (mapping, mut parameters) = read_pdo(&self.image, slot.mapping.index);
            if self.nmt.state() != NmtState::Operational {
                parameters.len = 0;
            }
            let was_following = slot.tpdo.follows_events();
            slot.mapping = mapping;
            slot.tpdo.configure(parameters, &mut self.clock);
            // Consumers learn the present values without waiting for one to change.
            if slot.sends_on_change && !was_following {
                slot.tpdo.trigger();
            }
        }
        for end in 1..slots.len() {
            for position in (0..end).rev() {
                match slots.get_mut(position..) {
                    Some([a, b, ..]) if b.tpdo.id() < a.tpdo.id() => core::mem::swap(a, b),
                    _ => break,
                }
            }
        }
        self.has_event_tpdos = slots.iter().any(|slot| slot.tpdo.follows_events());
        self.next_tpdo = 0;
        self.outbox.mark(Pending::TPDO);
    }

    pub(super) fn receive_remote_request(&mut self, frame: &Frame) {
        if self
            .tpdos
            .as_mut()
            .iter_mut()
            .any(|slot| slot.tpdo.request(frame).is_some())
        {
            self.outbox.mark(Pending::TPDO);
        }
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Handles the frame if it is an RPDO's, and tells whether it was.
    #[inline]
    pub(super) fn receive_rpdo(&mut self, frame: &Frame) -> bool {
        let cx = &mut self.cx;
        if cx.rpdo_filter >> (frame.key() & 31) & 1 == 0 {
            return false;
        }
        let Some((position, slot)) = cx
            .rpdos
            .as_mut()
            .iter_mut()
            .enumerate()
            .find(|(_, slot)| slot.rpdo.matches(frame))
        else {
            return false;
        };
        if cx.image.has(Has::SYNC_WINDOW)
            && slot.rpdo.is_synchronous()
            && !cx.sync.is_window_open(cx.clock.now())
        {
            return true;
        }
        let had_fault =
            slot.rpdo.was_short() || (cx.image.has(Has::RPDO_DEADLINE) && slot.rpdo.is_overdue());
        let event = slot.rpdo.receive(frame, &mut cx.clock);
        if event == Some(RpdoEvent::TooShort) {
            let number = number_of(&slot.mapping);
            cx.raise_fault(Fault::PdoTooShort, number);
            return true;
        }
        if had_fault {
            cx.review_rpdo_faults();
        }
        if event == Some(RpdoEvent::Apply) {
            self.apply_rpdo(position, frame);
        }
        true
    }

    #[inline]
    fn apply_rpdo(&mut self, position: usize, frame: &Frame) {
        let cx = &mut self.cx;
        let Some(RpdoSlot { mapping, .. }) = cx.rpdos.as_ref().get(position) else {
            return;
        };
        let number = number_of(mapping);
        if mapping.form == Form::Bytes
            && !H::SEES_RPDO_WRITES
            && !(cx.has_event_tpdos && mapping.may_echo)
        {
            mapping.scatter(frame.bytes(), cx.image.values_mut());
        } else if cx.image.layout().options().mpdo && mapping.form == Form::Multiplexed {
            let count = mapping.count;
            self.receive_mpdo(count, frame);
        } else {
            let mapping = *mapping;
            self.unpack_entries(mapping, frame);
        }
        self.notify(Event::Rpdo(number));
    }

    #[inline(never)]
    fn unpack_entries(&mut self, mut mapping: Mapping, frame: &Frame) {
        let mut data = u64::from_le_bytes(*frame.bytes());
        for position in 0..mapping.count {
            let Some(Field { entry, bits }) = mapping.field(&self.cx.image, position) else {
                break;
            };
            if let Some(entry) = entry {
                let value = if entry.data_type().is_signed() {
                    sign_extend(data, bits)
                } else {
                    low_bits(data, bits)
                };
                self.write_from_pdo(&entry, &value.to_le_bytes());
            }
            data = data.wrapping_shr(bits);
        }
    }

    /// A PDO has no reply, so a value that is refused just leaves its entry as it was.
    pub(super) fn write_from_pdo(&mut self, entry: &Entry, data: &[u8]) {
        if let Err(code) = self.cx.write(
            &mut self.hooks,
            entry,
            data.get(..entry.width()).unwrap_or(data),
            Source::Pdo,
        ) {
            log!(warn, "RPDO value for {} refused: {}", entry.address(), code);
        }
    }

    /// Lets the hooks compute the entries that the TPDO at `position` is about to carry.
    #[inline]
    fn compute_entries(&mut self, position: usize) {
        let is_computed =
            |slot: &&TpdoSlot| slot.mapping.form == Form::Entries && slot.tpdo.is_on();
        if !self.cx.image.layout().uses(Attributes::COMPUTED) {
            return;
        }
        let Some(mut mapping) = self
            .cx
            .tpdos
            .as_ref()
            .get(position)
            .filter(is_computed)
            .map(|slot| slot.mapping)
        else {
            return;
        };
        for position in 0..mapping.count {
            if let Some(entry) = mapping
                .field(&self.cx.image, position)
                .and_then(|field| field.entry)
            {
                self.compute_entry(&entry);
            }
        }
    }

    pub(super) fn compute_entry(&mut self, entry: &Entry) {
        if entry.is(Attributes::COMPUTED) {
            // A PDO cannot be aborted, and carries the last value instead.
            let _: Result<(), AbortCode> = self.hooks.before_read(&mut self.cx, entry.address());
        }
    }

    #[inline]
    pub(super) fn sync_pdos(&mut self, counter: Option<u8>) {
        for position in 0..self.cx.rpdos.as_ref().len() {
            if let Some(frame) = self
                .cx
                .rpdos
                .as_mut()
                .get_mut(position)
                .and_then(|slot| slot.rpdo.sync())
            {
                self.apply_rpdo(position, &frame);
            }
        }
        self.notify(Event::Sync(counter));
        for position in 0..self.cx.tpdos.as_ref().len() {
            if self
                .cx
                .tpdos
                .as_ref()
                .get(position)
                .is_some_and(|slot| !slot.tpdo.is_event_driven())
            {
                self.compute_entries(position);
            }
            let cx = &mut self.cx;
            let Some(TpdoSlot { tpdo, mapping, .. }) = cx.tpdos.as_mut().get_mut(position) else {
                break;
            };
            if tpdo.sync(
                counter,
                &mut Sampler {
                    clock: &mut cx.clock,
                    image: &cx.image,
                    mapping,
                },
            ) {
                cx.outbox.mark(Pending::TPDO);
            }
        }
    }

    /// The next TPDO. They take turns, so that one whose value always changes starves no other.
    #[inline]
    pub(super) fn next_tpdo_frame(&mut self) -> Option<Frame> {
        let slots = self.cx.tpdos.as_ref();
        let start = usize::from(core::mem::take(&mut self.cx.next_tpdo));
        let is_ready = |position: &usize| {
            slots
                .get(*position)
                .is_some_and(|slot| slot.tpdo.is_ready())
        };
        let position = (start..slots.len())
            .find(is_ready)
            .or_else(|| (0..start).find(is_ready))?;
        self.cx.next_tpdo = position as u16 + 1;
        self.cx.outbox.mark(Pending::TPDO);
        if slots
            .get(position)
            .is_some_and(|slot| !slot.tpdo.is_bound_to_window())
        {
            self.compute_entries(position);
        }
        let cx = &mut self.cx;
        let TpdoSlot { tpdo, mapping, .. } = cx.tpdos.as_mut().get_mut(position)?;
        let is_late = cx.image.has(Has::SYNC_WINDOW)
            && tpdo.is_bound_to_window()
            && !cx.sync.is_window_open(cx.clock.now());
        let is_more = tpdo.is_sending_more();
        let frame = tpdo
            .transmit(&mut Sampler {
                clock: &mut cx.clock,
                image: &cx.image,
                mapping,
            })
            .filter(|_| !is_late)?;
        if cx.image.layout().options().mpdo && mapping.form == Form::Multiplexed {
            return self
                .next_mpdo(position, is_more)
                .map(|words| Frame::from_words(frame.id(), words, 8));
        }
        Some(frame)
    }

    pub(super) fn tick_pdos(&mut self) {
        let cx = &mut self.cx;
        for slot in cx.tpdos.as_mut() {
            if slot.tpdo.run_timers(&mut cx.clock).is_some() {
                cx.outbox.mark(Pending::TPDO);
            }
        }
        if !cx.image.has(Has::RPDO_DEADLINE) {
            return;
        }
        for position in 0..cx.rpdos.as_ref().len() {
            let Some(slot) = self.cx.rpdos.as_mut().get_mut(position) else {
                break;
            };
            if slot.rpdo.tick(&mut self.cx.clock).is_some() {
                let number = number_of(&slot.mapping);
                self.cx.report_fault(Fault::RpdoOverdue, number);
                self.notify(Event::RpdoOverdue(number));
            }
        }
    }
}
