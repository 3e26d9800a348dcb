//! Connects the receive PDOs to the dictionary.

use super::errors::Fault;
use super::pdo::{number_of, read_pdo};
use super::{Context, Event, Hooks, Node, Source};
use crate::dictionary::{Entry, Has, ObjectDictionary};
use crate::log::log;
use crate::service::pdo::mapping::{Form, Mapping, Walk};
use crate::service::{Rpdo, RpdoEvent, Service};
use crate::storage::Storage;
use crate::wire::{Frame, NmtState};

#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct RpdoSlot {
    pub rpdo: Rpdo,
    pub mapping: Mapping,
}

impl RpdoSlot {
    pub const OFF: Self = Self {
        rpdo: Rpdo::OFF,
        mapping: Mapping::NONE,
    };
}

impl<D: ObjectDictionary> Context<D> {
    /// Configures the RPDO with this mapping object, or all with 0.
    #[inline(never)]
    pub(super) fn configure_rpdos(&mut self, index: u16) {
        for slot in self.rpdos.as_mut() {
            if index == 0 || index == slot.mapping.index {
                let mut parameters = read_pdo(&self.image, &mut slot.mapping);
                // Of all the values that come between two SYNCs, only the last could wait.
                if self.image.layout().options().mpdo && slot.mapping.form == Form::Multiplexed {
                    parameters.transmission_type = u8::MAX;
                }
                slot.rpdo = Rpdo::new(parameters);
            }
        }
        self.review_rpdos();
    }

    /// Brings the filter and the errors into line with the RPDOs and the NMT state.
    #[inline(never)]
    pub(super) fn review_rpdos(&mut self) {
        let (mut filter, mut any_short, mut any_overdue) = (0, false, false);
        for RpdoSlot { rpdo, .. } in self.rpdos.as_mut() {
            match rpdo.id() {
                Some(id) if self.nmt.state() == NmtState::Operational => filter |= 1 << (id.0 & 31),
                _ => rpdo.pause(),
            }
            any_short |= rpdo.was_short();
            any_overdue |= rpdo.is_overdue();
        }
        self.rpdo_filter = filter;
        if !any_short {
            self.clear_fault(Fault::PdoTooShort);
        }
        if self.image.has(Has::RPDO_DEADLINE) && !any_overdue {
            self.clear_fault(Fault::RpdoOverdue);
        }
    }

    /// False for most frames that are not an RPDO's, and for all outside Operational.
    #[inline(always)]
    pub(super) fn may_be_rpdo(&self, frame: &Frame) -> bool {
        self.rpdo_filter >> (frame.key() & 31) & 1 != 0
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Handles the frame if it is an RPDO's, and tells whether it was.
    #[inline(never)]
    pub(super) fn receive_rpdo(&mut self, frame: &Frame) -> bool {
        let cx = &mut self.cx;
        let mut slots = cx.rpdos.as_mut().iter_mut().enumerate();
        let Some((position, slot)) = slots.find(|(_, slot)| slot.rpdo.matches(frame)) else {
            return false;
        };
        if cx.image.has(Has::SYNC_WINDOW)
            && slot.rpdo.is_synchronous()
            && !cx.sync.is_window_open(cx.clock.now())
        {
            return true;
        }
        let has_deadline = cx.image.has(Has::RPDO_DEADLINE);
        let had_fault = slot.rpdo.was_short() || (has_deadline && slot.rpdo.is_overdue());
        let event = slot.rpdo.accept(frame);
        if event == RpdoEvent::TooShort {
            let number = number_of(&slot.mapping);
            cx.raise_fault(Fault::PdoTooShort, number);
            return true;
        }
        if has_deadline {
            slot.rpdo.restart_deadline(&mut cx.clock);
        }
        if had_fault {
            cx.review_rpdos();
        }
        if event == RpdoEvent::Apply {
            self.apply_rpdo(position, frame);
        }
        true
    }

    /// Applies the frames that have waited for a SYNC.
    #[inline]
    pub(super) fn sync_rpdos(&mut self) {
        let mut position = 0;
        while let Some(slot) = self.cx.rpdos.as_mut().get_mut(position) {
            if let Some(frame) = slot.rpdo.sync() {
                self.apply_rpdo(position, &frame);
            }
            position += 1;
        }
    }

    #[inline(never)]
    fn apply_rpdo(&mut self, position: usize, frame: &Frame) {
        let cx = &mut self.cx;
        let Some(RpdoSlot { mapping, .. }) = cx.rpdos.as_ref().get(position) else {
            return;
        };
        let Mapping {
            form, count, index, ..
        } = *mapping;
        let number = number_of(mapping);
        let is_plain = form == Form::Bytes || (form == Form::SharedBytes && !cx.has_event_tpdos);
        if is_plain && !H::SEES_RPDO_WRITES {
            mapping.scatter(frame.bytes(), cx.image.values_mut());
        } else if cx.image.layout().options().mpdo && form == Form::Multiplexed {
            if !self.receive_mpdo(count, frame) {
                return;
            }
        } else {
            self.unpack_entries(index, count, frame);
        }
        self.notify(Event::Rpdo(number));
    }

    #[inline(never)]
    fn unpack_entries(&mut self, index: u16, count: u8, frame: &Frame) {
        let mut walk = Walk::new(index);
        while walk.count() < count && walk.step(&self.cx.image).is_ok() {
            if walk.entry.is_number() {
                self.write_from_pdo(&walk.entry, walk.unpack(frame.bytes(), &mut [0; 8]));
            }
        }
    }

    /// A PDO has no reply, so a value that is refused just leaves its entry as it was.
    #[inline]
    pub(super) fn write_from_pdo(&mut self, entry: &Entry, data: &[u8]) {
        let data = data.get(..entry.width()).unwrap_or(data);
        if let Err(code) = self.cx.write(&mut self.hooks, entry, data, Source::Pdo) {
            log!(warn, "RPDO value for {} refused: {}", entry.address(), code);
        }
    }

    #[inline]
    pub(super) fn tick_rpdos(&mut self) {
        let mut position = 0;
        while self.cx.image.has(Has::RPDO_DEADLINE)
            && let Some(slot) = self.cx.rpdos.as_mut().get_mut(position)
        {
            if slot.rpdo.tick(&mut self.cx.clock).is_some() {
                let number = number_of(&slot.mapping);
                self.cx.report_fault(Fault::RpdoOverdue, number);
                self.notify(Event::RpdoOverdue(number));
            }
            position += 1;
        }
    }
}
