//! What receive and transmit PDOs share.

use super::Context;
use crate::dictionary::{Image, ObjectDictionary, index};
use crate::service::pdo::mapping::Mapping;
use crate::service::{PdoParameters, Rpdo};
use crate::wire::{Address, CobId};

/// The PDO's number, counting from 1.
pub(super) fn number_of(mapping: &Mapping) -> u16 {
    (mapping.index & 0x1FF) + 1
}

/// Resolves a mapping again, and reads the communication parameters that go with it.
#[inline(never)]
pub(super) fn read_pdo<D: ObjectDictionary>(
    image: &Image<D>,
    mapping: &mut Mapping,
) -> PdoParameters {
    let len = mapping.resolve(image);
    let word = |sub| image.word(mapping.index.wrapping_sub(index::TO_MAPPING), sub);
    let inhibit_unit_us = u32::from(image.layout().options().inhibit_unit_us.min(1000));
    PdoParameters {
        cob_id: CobId::new(word(1)),
        transmission_type: word(2) as u8,
        inhibit_us: (word(3) & 0xFFFF) * inhibit_unit_us,
        event_timer_ms: word(5) as u16,
        sync_start: word(6) as u8,
        len,
    }
}

/// Gives a mapping that has no object yet the first one from `next` on, and returns the one after.
#[inline(never)]
fn assign<D: ObjectDictionary>(image: &Image<D>, mapping: &mut Mapping, mut next: u16) -> u16 {
    while mapping.index == 0 && next <= index::LAST_TPDO_MAPPING {
        if image
            .get(Address::new(next.wrapping_sub(index::TO_MAPPING), 1))
            .is_some()
        {
            mapping.index = next;
        }
        next += 1;
    }
    next
}

impl<D: ObjectDictionary> Context<D> {
    /// Turns all PDOs off, and at power-on gives each slot its objects.
    #[inline(never)]
    pub(super) fn stop_pdos(&mut self) {
        let mut next = index::RPDO_MAPPING;
        for slot in self.rpdos.as_mut() {
            slot.rpdo = Rpdo::OFF;
            next = assign(&self.image, &mut slot.mapping, next);
        }
        next = index::TPDO_MAPPING;
        for slot in self.tpdos.as_mut() {
            slot.tpdo.turn_off();
            next = assign(&self.image, &mut slot.mapping, next);
        }
        (self.rpdo_filter, self.has_event_tpdos) = (0, false);
    }
}
