//! What receive and transmit PDOs share.

use super::Context;
use crate::dictionary::{Has, Image, ObjectDictionary, index};
use crate::service::PdoParameters;
use crate::service::pdo::mapping::Mapping;
use crate::wire::CobId;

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
    let index = mapping.index & !index::TO_MAPPING;
    let word = |sub| image.word(index, sub);
    PdoParameters {
        len: mapping.resolve(image),
        cob_id: CobId::new(word(1)),
        transmission_type: word(2) as u8,
        inhibit_us: (word(3) & 0xFFFF)
            * u32::from(image.layout().options().inhibit_unit_us.min(1000)),
        event_timer_ms: word(5) as u16,
        sync_start: if image.has(Has::SYNC_START) {
            word(6) as u8
        } else {
            0
        },
    }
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
    /// Turns all PDOs off, and at power-on gives each slot its objects.
    #[inline(never)]
    pub(super) fn stop_pdos(&mut self) {
        let mut index = index::RPDO_MAPPING - 1;
        for slot in self.rpdos.as_mut() {
            slot.rpdo.turn_off();
            index = next_mapping(&self.image, index.wrapping_add(1));
            slot.mapping.index = index;
        }
        index = index::TPDO_MAPPING - 1;
        for slot in self.tpdos.as_mut() {
            slot.tpdo.turn_off();
            // Later they are sorted, and each holds a choice that outlasts a reset.
            if slot.mapping.index == 0 {
                index = next_mapping(&self.image, index.wrapping_add(1));
                slot.mapping.index = index;
            }
        }
        self.has_event_tpdos = false;
    }
}
