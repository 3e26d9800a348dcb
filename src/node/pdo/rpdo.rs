//! Connects the receive PDOs to the dictionary.

use core::ops::Range;

use super::{PdoSummary, number_of, read_pdo};
use crate::dictionary::{Blank, Entry, Has, Image, ObjectDictionary};
use crate::log::log;
use crate::node::errors::Fault;
use crate::node::{Context, Event, Hooks, Node, Source, Write};
use crate::service::pdo::mapping::{Form, Mapping, Walk};
use crate::service::{Rpdo, RpdoEvent, Service};
use crate::storage::Storage;
use crate::wire::{AbortCode, Address, CanId, Frame, NmtState};

/// The filter's bit for identifier 0: the sign, which costs no instruction to test.
const FILTER_BIT: u32 = 1 << 31;
/// A word that no image has.
const NO_ROW: u16 = u16::MAX;

#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct RpdoSlot {
    pub rpdo: Rpdo,
    pub mapping: Mapping,
    /// Which of the image's words is the mapping object's first entry, if the entries are one row.
    /// Otherwise `NO_ROW`. Used only with [`Has::PLAIN_IN_RPDO`].
    words: u16,
}

impl Blank for RpdoSlot {
    const BLANK: Self = Self {
        rpdo: Rpdo::BLANK,
        mapping: Mapping::NONE,
        words: 0,
    };
}

impl RpdoSlot {
    #[inline(never)]
    fn configure<D: ObjectDictionary>(&mut self, image: &Image<D>) {
        let mut parameters = read_pdo(image, &mut self.mapping, true);
        // Of all the values that come between two SYNCs, only the last could wait.
        if image.layout().options().mpdo && self.mapping.form == Form::Multiplexed {
            parameters.transmission_type = u8::MAX;
        }
        self.rpdo.configure(&parameters);
        if image.has(Has::PLAIN_IN_RPDO) {
            let Mapping { index, count, .. } = self.mapping;
            self.words = image.first_mapping_word(index, count).unwrap_or(NO_ROW);
        }
    }
}

impl PdoSummary {
    /// False for most frames that are not NMT, SYNC or an RPDO.
    #[inline]
    pub fn passes_filter(&self, frame: &Frame) -> bool {
        self.filter.rotate_right(frame.key()) & FILTER_BIT != 0
    }
}

impl<D: ObjectDictionary> Context<D> {
    /// Configures the RPDO with this mapping object, or all with 0.
    #[inline(never)]
    pub(crate) fn configure_rpdos(&mut self, index: u16) {
        for slot in self.pdos.rpdos.as_mut() {
            if index == 0 || index == slot.mapping.index {
                slot.configure(&self.image);
            }
        }
        self.review_rpdos();
    }

    /// As `Mapping::scatter`, but a save learns of each change.
    #[inline(never)]
    fn copy_entries(&mut self, index: u16, count: u8, data: &[u8; 8]) {
        let mut walk = Walk::new(index, count);
        while walk.step(&self.image) {
            let mut value = [0; 8];
            walk.unpack(&self.image, data, &mut value);
            if let Some(value @ [_, ..]) = value.get(..walk.entry.width()) {
                self.store(&walk.entry, value);
            }
        }
    }

    /// Brings the filter and the errors into line with the RPDOs and the NMT state.
    #[inline(never)]
    pub(crate) fn review_rpdos(&mut self) {
        let (mut any_short, mut any_overdue) = (false, false);
        let is_operational = self.nmt_state() == NmtState::Operational;
        let mut filter = FILTER_BIT | FILTER_BIT.rotate_left(self.sync.id().0);
        for RpdoSlot { rpdo, .. } in self.pdos.rpdos.as_mut() {
            match rpdo.id() {
                Some(id) if is_operational => filter |= FILTER_BIT.rotate_left(id.0),
                _ => rpdo.pause(),
            }
            any_short |= rpdo.was_short();
            any_overdue |= rpdo.is_overdue();
        }
        self.pdo_summary.filter = filter;
        if !any_short {
            self.clear_fault(Fault::PdoTooShort);
        }
        if self.image.has(Has::RPDO_DEADLINE) && !any_overdue {
            self.clear_fault(Fault::RpdoOverdue);
        }
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Handles the frame if it is an RPDO's, and tells whether it was.
    #[inline]
    pub(crate) fn receive_rpdo(&mut self, frame: &Frame) -> bool {
        let cx = &mut self.cx;
        let (mut position, is_late) = (0, cx.is_past_sync_window());
        let slot = loop {
            match cx.pdos.rpdos.as_mut().get_mut(position) {
                None => return false,
                Some(slot) if slot.rpdo.matches(frame) => break slot,
                Some(_) => position += 1,
            }
        };
        if is_late && slot.rpdo.is_synchronous() {
            return true;
        }
        let event = slot.rpdo.accept(frame);
        if event == RpdoEvent::TooShort {
            let number = number_of(&slot.mapping);
            cx.raise_fault(Fault::PdoTooShort, number);
            return true;
        }
        let has_deadline = cx.image.has(Has::RPDO_DEADLINE);
        if has_deadline {
            slot.rpdo.restart_deadline(&mut cx.clock);
        }
        if event == RpdoEvent::Apply {
            self.apply_rpdo(position, frame.bytes());
        }
        let errors = &self.cx.errors;
        if errors.has(Fault::PdoTooShort) || (has_deadline && errors.has(Fault::RpdoOverdue)) {
            self.cx.review_rpdos();
        }
        true
    }

    /// Applies the frames that have waited for a SYNC.
    #[inline]
    pub(crate) fn sync_rpdos(&mut self) {
        let mut position = 0;
        while let Some(slot) = self.cx.pdos.rpdos.as_mut().get_mut(position) {
            if let Some(&data) = slot.rpdo.take_buffered() {
                self.apply_rpdo(position, &data);
            }
            position += 1;
        }
    }

    #[inline(never)]
    fn apply_rpdo(&mut self, position: usize, data: &[u8; 8]) {
        let cx = &mut self.cx;
        let Some(RpdoSlot { mapping, words, .. }) = cx.pdos.rpdos.as_ref().get(position) else {
            return;
        };
        let Mapping {
            form, count, index, ..
        } = *mapping;
        let number = number_of(mapping);
        let words = usize::from(*words)..usize::from(*words) + usize::from(count);
        let is_watched = S::IS_PRESENT && cx.saving.watches_values();
        let followed = cx.pdo_summary.followed;
        let has_short_ways = cx.image.has(Has::PLAIN_IN_RPDO);
        let is_a_copy = has_short_ways
            && !H::SEES_RPDO_WRITES
            && form <= Form::SharedBytes
            && (followed == 0
                || form == Form::Bytes
                || followed & mapping.offset_bits(&cx.image) == 0);
        if is_a_copy && !is_watched {
            mapping.scatter(data, cx.image.values_mut());
        } else if is_a_copy {
            cx.copy_entries(index, count, data);
        } else if cx.image.layout().options().mpdo && form == Form::Multiplexed {
            if !self.receive_mpdo(count, &Frame::from_bytes(CanId::NMT, *data, 8)) {
                return;
            }
        } else if has_short_ways
            && H::SEES_RPDO_WRITES
            && form <= Form::Flags
            && words.end <= cx.image.mapping_words().len()
            && !is_watched
        {
            self.pass_entries(position, words, data);
        } else {
            self.unpack_entries(index, count, data);
        }
        self.notify(Event::Rpdo(number));
    }

    #[inline]
    fn unpack_entries(&mut self, index: u16, count: u8, data: &[u8; 8]) {
        let mut walk = Walk::new(index, count);
        while walk.step(&self.cx.image) {
            if walk.entry.is_number() {
                let mut value = [0; 8];
                walk.unpack(&self.cx.image, data, &mut value);
                self.write_from_pdo(&walk.entry, &value);
            }
        }
    }

    /// Applies a mapping of plain numbers or of flags through the hooks, with no search. It reads
    /// addresses and lengths from the mapping object's values, which are these `words`.
    #[inline]
    fn pass_entries(&mut self, position: usize, words: Range<usize>, data: &[u8; 8]) -> Option<()> {
        let form = self.cx.pdos.rpdos.as_ref().get(position)?.mapping.form;
        let has_flags = self.cx.image.layout().options().bit_mapping && form == Form::Flags;
        // Where the entry starts in the frame: at this bit with flags, and otherwise at this byte.
        let mut start = 0;
        let (first, end) = (
            words.start,
            words.end.min(self.cx.image.mapping_words().len()),
        );
        for at in first..end {
            let cx = &self.cx;
            let slots = &cx.pdos.rpdos.as_ref().get(position)?.mapping.slots;
            let word = u32::from_le_bytes(*cx.image.mapping_words().get(at)?);
            let bits = word as u8;
            let flag;
            let (offset, value, len) = if has_flags {
                flag = [data.get(start / 8)? >> (start % 8) & 1];
                (*slots.get(at - first)?, &flag[..], usize::from(bits))
            } else {
                let len = usize::from(bits / 8);
                (slots[start % 8], data.get(start..start + len)?, len)
            };
            start += len;
            // A dummy entry has no place in the image.
            if usize::from(offset) < cx.image.values().len() {
                self.pass_entry(Address::of_mapping(word), offset.into(), value);
            }
        }
        Some(())
    }

    #[inline]
    fn pass_entry(&mut self, address: Address, offset: usize, data: &[u8]) {
        let write = Write {
            address,
            data,
            source: Source::Pdo,
        };
        match self.cx.apply_plain(&mut self.hooks, offset, &write) {
            Ok(()) => self.tell_of_write(address, |cx, hooks| hooks.on_write(cx, &write)),
            refusal => self.report_refusal(address, refusal),
        }
    }

    #[inline]
    pub(super) fn write_from_pdo(&mut self, entry: &Entry, data: &[u8]) {
        let data = data.get(..entry.width()).unwrap_or(data);
        let outcome = self.write_entry(entry, data, Source::Pdo);
        self.report_refusal(entry.address(), outcome);
    }

    /// A PDO has no reply, so a value that is refused just leaves its entry as it was.
    #[inline]
    fn report_refusal(&mut self, address: Address, outcome: Result<(), AbortCode>) {
        if let Err(code) = outcome {
            log!(warn, "RPDO value for {} refused: {}", address, code);
            self.notify(Event::RpdoRefused(address, code));
        }
    }

    #[inline]
    pub(crate) fn tick_rpdos(&mut self) {
        let mut position = 0;
        while self.cx.image.has(Has::RPDO_DEADLINE)
            && let Some(slot) = self.cx.pdos.rpdos.as_mut().get_mut(position)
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
