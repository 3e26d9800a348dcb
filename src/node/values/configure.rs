//! Passes the communication objects on to the services.

use crate::node::Context;

use crate::dictionary::{Has, ObjectDictionary, index};
use crate::wire::{Address, NmtState};

impl<D: ObjectDictionary> Context<D> {
    /// Follows a change of the entry at `address`.
    #[inline(never)]
    pub(crate) fn reconfigure(&mut self, address: Address) {
        let (index, image) = (address.index(), &self.image);
        if self.nmt_state() == NmtState::Initialising {
            return;
        }
        if index >= index::RPDO && image.has(Has::PDO_SETTINGS) {
            let mapping = index | index::TO_MAPPING;
            if mapping <= index::LAST_RPDO_MAPPING {
                self.configure_rpdos(mapping);
            } else if mapping <= index::LAST_TPDO_MAPPING {
                self.configure_tpdos(mapping);
            } else {
                return;
            }
        } else if index == index::SYNC_COB_ID {
            self.configure_sync();
        } else {
            let value = image.word_at(address);
            match index {
                index::HEARTBEAT_TIME => return self.configure_heartbeat(value as u16),
                index::GUARD_TIME | index::LIFE_TIME_FACTOR if image.has(Has::GUARDING) => {
                    return self.configure_guarding();
                }
                index::HEARTBEAT_CONSUMERS => self.configure_consumer(address.sub(), value),
                index::SYNC_WINDOW if image.has(Has::SYNC_WINDOW) => {
                    return self.configure_sync_window(value);
                }
                index::SYNC_PERIOD | index::SYNC_OVERFLOW if !self.has_plain_sync() => {
                    self.configure_sync()
                }
                index::TIME_COB_ID if image.has(Has::TIME) => self.configure_time(),
                index::FURTHER_SDO_SERVER..=index::LAST_SDO_CLIENT
                    if image.has(Has::SDO_CHANNELS) => {}
                _ => return,
            }
        }
        self.refresh_filters();
    }

    /// Configures every service but the TPDOs, which follow the NMT state, and EMCY.
    #[inline]
    pub(crate) fn configure_all(&mut self) {
        self.reconfigure(Address::new(index::HEARTBEAT_TIME, 0));
        self.reconfigure(Address::new(index::SYNC_COB_ID, 0));
        self.configure_time();
        for sub in 0..self.error_control.consumers().len() as u8 {
            self.reconfigure(Address::new(index::HEARTBEAT_CONSUMERS, sub + 1));
        }
        self.configure_rpdos(0);
    }
}
