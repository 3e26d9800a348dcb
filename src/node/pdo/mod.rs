//! What receive and transmit PDOs share.

mod lists;
mod mpdo;
mod rpdo;
mod tpdo;

use core::mem::MaybeUninit;

use rpdo::RpdoSlot;
use tpdo::TpdoSlot;

use super::{Context, Slots};
use crate::dictionary::{Attributes, Capacity, Entry, Has, Image, Layout, ObjectDictionary, index};
use crate::service::PdoParameters;
use crate::service::pdo::mapping::Mapping;
use crate::storage::Groups;
use crate::wire::{Address, CanId, CobId, Frame};

/// What spares most frames and most new values a visit to each PDO.
#[repr(C)]
pub(crate) struct PdoSummary {
    /// Where the search for the next TPDO to send goes on.
    next_tpdo: u16,
    /// One bit for the low five bits of the identifiers of NMT, SYNC and each RPDO, to pass over
    /// other nodes' frames.
    filter: u32,
    /// One bit for the low five bits of each image offset that a TPDO of type 0, 254 or 255 carries.
    /// A change anywhere else triggers none.
    followed: u32,
}

impl PdoSummary {
    pub const NONE: Self = Self {
        next_tpdo: 0,
        filter: 0,
        followed: 0,
    };

    #[inline]
    pub fn may_follow(&self, offset: usize) -> bool {
        self.followed.rotate_right(offset as u32) & 1 != 0
    }
}

#[repr(C)]
pub(crate) struct Pdos<D: ObjectDictionary> {
    rpdos: Slots<D::Rpdos, RpdoSlot>,
    /// Sorted by identifier.
    tpdos: Slots<D::Tpdos, TpdoSlot>,
}

impl<D: ObjectDictionary> Pdos<D> {
    #[inline(always)]
    pub fn new(layout: Layout) -> Self {
        Self {
            rpdos: D::Rpdos::blanks(layout.rpdos()),
            tpdos: D::Tpdos::blanks(layout.tpdos()),
        }
    }

    /// Those of the RPDOs, and of the TPDOs that answer remote frames.
    pub fn identifiers(&self) -> impl Iterator<Item = CanId> + Clone {
        let answering = (self.tpdos.as_ref().iter())
            .filter(|slot| slot.mapping.count != 0 && slot.tpdo.allows_remote());
        (self.rpdos.as_ref().iter().filter_map(|slot| slot.rpdo.id()))
            .chain(answering.map(|slot| slot.tpdo.id()))
    }
}

/// The PDO's number, counting from 1.
fn number_of(mapping: &Mapping) -> u16 {
    (mapping.index & 0x1FF) + 1
}

/// Resolves a mapping again if it `is_needed` now, and reads the communication parameters that go with it.
#[inline(never)]
fn read_pdo<D: ObjectDictionary>(
    image: &Image<D>,
    mapping: &mut Mapping,
    is_needed: bool,
) -> PdoParameters {
    let index = mapping.index & !index::TO_MAPPING;
    let word = |sub| image.word(index, sub);
    let len = mapping.resolve(image, is_needed);
    let mut parameters = PdoParameters::new(CobId::new(word(1)), len);
    // Each of the others takes a search, and matters only to a PDO that is on.
    if len != 0 {
        let is_tpdo = index >= index::TPDO;
        parameters.transmission_type = word(2) as u8;
        let has_timers = is_tpdo && image.has(Has::TPDO_TIMERS);
        if has_timers || image.has(Has::RPDO_DEADLINE) {
            parameters.event_timer_ms = word(5) as u16;
        }
        if has_timers {
            let unit_us = image.layout().options().inhibit_unit_us.min(1000);
            parameters.inhibit_us = (word(3) & 0xFFFF) * u32::from(unit_us);
        }
        if is_tpdo && image.has(Has::SYNC_START) {
            parameters.sync_start = word(6) as u8;
        }
    }
    parameters
}

/// The first mapping object from `index` on whose PDO exists.
#[inline]
fn next_mapping<D: ObjectDictionary>(image: &Image<D>, index: u16) -> u16 {
    if !image.has(Has::PDO_GAPS) {
        return index;
    }
    let pdo = image.next_object(index.wrapping_sub(index::TO_MAPPING)..=index::LAST_TPDO);
    pdo.map_or(index, |pdo| pdo + index::TO_MAPPING)
}

impl<D: ObjectDictionary> Context<D> {
    /// Whether this is a SYNC or an RPDO.
    pub(crate) fn is_process_data(&self, frame: &Frame) -> bool {
        let mut rpdos = self.pdos.rpdos.as_ref().iter();
        frame.key() == self.sync.id().0 || rpdos.any(|slot| slot.rpdo.matches(frame))
    }

    pub(crate) fn has_tpdo_on(&self, id: CanId) -> bool {
        let mut tpdos = self.pdos.tpdos.as_ref().iter();
        // A TPDO that is not in use often has the identifier 0.
        id != CanId::NMT && tpdos.any(|slot| slot.tpdo.id() == id)
    }

    #[inline]
    pub(crate) fn may_trigger_tpdo(&self, entry: &Entry) -> bool {
        self.pdo_summary.may_follow(entry.offset()) && entry.is(Attributes::TPDO)
    }

    /// Runs `change`, in which no new value triggers a TPDO.
    #[inline]
    pub(crate) fn without_triggers<R>(&mut self, change: impl FnOnce(&mut Self) -> R) -> R {
        let followed = core::mem::take(&mut self.pdo_summary.followed);
        let result = change(self);
        self.pdo_summary.followed |= followed;
        result
    }

    /// A stored mapping that names an entry which this firmware cannot map goes back to its default.
    /// Its PDO is turned off, so that the master's bytes never land in other outputs.
    pub(crate) fn drop_broken_mappings(&mut self) {
        let layout = self.image.layout();
        self.drop_broken_from(index::RPDO_MAPPING, layout.rpdos());
        self.drop_broken_from(index::TPDO_MAPPING, layout.tpdos());
    }

    /// For `count` mapping objects from `index` on.
    #[inline(never)]
    fn drop_broken_from(&mut self, mut index: u16, count: usize) {
        for _ in 0..count {
            let image = &mut self.image;
            index = next_mapping(image, index);
            if Mapping::check(image, index, image.word(index, 0) as u8).is_err() {
                image.reset_mapping(index);
                let cob_id = Address::new(index.wrapping_sub(index::TO_MAPPING), 1);
                if let Some(entry) = image.get(cob_id, &mut MaybeUninit::uninit()) {
                    let disabled = image.low_word(entry) | CobId::DISABLED.raw();
                    self.store_word(entry, disabled);
                }
                self.note_difference(Groups::COMMUNICATION);
            }
            index = index.wrapping_add(1);
        }
    }

    /// Turns all PDOs off, and at power-on gives each slot its objects.
    #[inline(never)]
    pub(crate) fn stop_pdos(&mut self) {
        let mut index = index::RPDO_MAPPING - 1;
        for slot in self.pdos.rpdos.as_mut() {
            slot.rpdo.turn_off();
            index = next_mapping(&self.image, index.wrapping_add(1));
            slot.mapping.index = index;
        }
        index = index::TPDO_MAPPING - 1;
        for slot in self.pdos.tpdos.as_mut() {
            slot.tpdo.turn_off();
            // Later they are sorted, and each holds a choice that outlasts a reset.
            if slot.mapping.index == 0 {
                index = next_mapping(&self.image, index.wrapping_add(1));
                slot.mapping.index = index;
            }
        }
        self.pdo_summary.followed = 0;
    }
}
