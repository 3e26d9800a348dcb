//! Passes the communication objects on to the services.

use super::Context;
use super::errors::Fault;

use crate::dictionary::{Has, ObjectDictionary, index};
use crate::service::{HeartbeatConsumer, Service, SyncParameters};
use crate::wire::{Address, CanId, CobId, Frame, NmtState};

impl<D: ObjectDictionary> Context<D> {
    /// Follows a change of the entry at `address`.
    #[inline(never)]
    pub(super) fn reconfigure(&mut self, address: Address) {
        let (index, image) = (address.index(), &self.image);
        if self.nmt_state() == NmtState::Initialising {
            return;
        }
        if index >= index::RPDO {
            let mapping = index | index::TO_MAPPING;
            if mapping <= index::LAST_RPDO_MAPPING {
                self.configure_rpdos(mapping);
            } else if mapping <= index::LAST_TPDO_MAPPING {
                self.configure_tpdos(mapping);
            } else {
                return;
            }
        } else {
            let value = self.word_at(address);
            match index {
                index::HEARTBEAT_TIME => return self.configure_heartbeat(value as u16),
                index::GUARD_TIME | index::LIFE_TIME_FACTOR if image.has(Has::GUARDING) => {
                    return self.configure_guarding();
                }
                index::HEARTBEAT_CONSUMERS => self.configure_consumer(address.sub(), value),
                index::SYNC_COB_ID if image.has(Has::SYNC_COB_ID) && self.has_plain_sync() => {
                    self.configure_plain_sync(CobId::new(value))
                }
                index::SYNC_COB_ID => self.configure_sync(),
                index::SYNC_WINDOW if image.has(Has::SYNC_WINDOW) => {
                    return self.sync.set_window_us(value);
                }
                index::SYNC_PERIOD | index::SYNC_OVERFLOW if !self.has_plain_sync() => {
                    self.configure_sync()
                }
                index::TIME_COB_ID if image.has(Has::TIME) => self.configure_time(),
                index::FURTHER_SDO_SERVER..=index::LAST_SDO_CLIENT
                    if image.has(Has::SDO_CHANNELS) =>
                {
                    self.sdo_servers_changed = true;
                    self.clock.wake_now();
                }
                _ => return,
            }
        }
        self.refresh_filters();
    }

    /// Configures every service but the TPDOs, which follow the NMT state, and EMCY.
    #[inline]
    pub(super) fn configure_all(&mut self) {
        self.reconfigure(Address::new(index::HEARTBEAT_TIME, 0));
        self.reconfigure(Address::new(index::SYNC_COB_ID, 0));
        self.configure_time();
        for sub in 0..self.consumers.as_ref().len() as u8 {
            self.reconfigure(Address::new(index::HEARTBEAT_CONSUMERS, sub + 1));
        }
        self.configure_rpdos(0);
    }

    fn configure_heartbeat(&mut self, period_ms: u16) {
        self.heartbeat.set_period_ms(period_ms, &mut self.clock);
        self.configure_guarding();
    }

    /// A node uses heartbeats or guarding, and heartbeats win.
    pub(super) fn is_guarded(&self) -> bool {
        self.image.has(Has::GUARDING) && self.word(index::HEARTBEAT_TIME, 0) == 0
    }

    fn configure_guarding(&mut self) {
        if self.image.has(Has::GUARDING) {
            let life_time = self
                .image
                .word(index::GUARD_TIME, 0)
                .saturating_mul(self.word(index::LIFE_TIME_FACTOR, 0));
            self.guarding.set_life_time_ms(life_time);
            self.review_heartbeat_fault();
        }
    }

    fn configure_consumer(&mut self, sub: u8, entry: u32) {
        if let Some(consumer) = self
            .consumers
            .as_mut()
            .get_mut(usize::from(sub).wrapping_sub(1))
        {
            *consumer = HeartbeatConsumer::new(entry);
            self.review_heartbeat_fault();
        }
    }

    /// Clears the error once nobody is lost any more.
    #[inline(never)]
    pub(super) fn review_heartbeat_fault(&mut self) {
        if self.errors.has(Fault::Heartbeat)
            && !(self.image.has(Has::GUARDING) && self.guarding.is_lost())
            && !self
                .consumers
                .as_ref()
                .iter()
                .any(HeartbeatConsumer::is_lost)
        {
            self.clear_fault(Fault::Heartbeat);
        }
    }

    #[inline(always)]
    fn word_if(&self, has: Has, index: u16) -> Option<u32> {
        self.image.has(has).then(|| self.word(index, 0))
    }

    /// Messages are rare, so their parameters are read before each rather than on every change.
    #[inline]
    pub(super) fn transmit_emcy(&mut self) -> Option<Frame> {
        let cob_id = CobId::new(
            self.word_if(Has::EMCY_COB_ID, index::EMCY_COB_ID)
                .unwrap_or(CanId::emcy(self.node_id()).0),
        );
        let Some(inhibit_100us) = self.word_if(Has::EMCY_INHIBIT, index::EMCY_INHIBIT) else {
            return self.emcy.next_frame(cob_id);
        };
        self.emcy.configure(cob_id, inhibit_100us as u16);
        self.emcy.transmit(&mut self.clock)
    }

    #[inline(always)]
    pub(super) fn has_plain_sync(&self) -> bool {
        self.image.layout().has_plain_sync()
    }

    fn configure_plain_sync(&mut self, cob_id: CobId) {
        self.sync.set_id(cob_id.can_id());
        self.review_rpdos();
    }

    fn configure_sync(&mut self) {
        let cob_id = CobId::new(
            self.word_if(Has::SYNC_COB_ID, index::SYNC_COB_ID)
                .unwrap_or(CanId::SYNC.0),
        );
        if self.has_plain_sync() {
            return self.configure_plain_sync(cob_id);
        }
        let parameters = SyncParameters {
            cob_id,
            period_us: self
                .word_if(Has::SYNC_PRODUCER, index::SYNC_PERIOD)
                .unwrap_or(0),
            window_us: self
                .word_if(Has::SYNC_WINDOW, index::SYNC_WINDOW)
                .unwrap_or(0),
            counter_overflow: self
                .word_if(Has::SYNC_COUNTER, index::SYNC_OVERFLOW)
                .map(|overflow| overflow as u8),
        };
        self.sync.configure(parameters, &mut self.clock);
        self.review_rpdos();
    }

    fn configure_time(&mut self) {
        if let Some(cob_id) = self.word_if(Has::TIME, index::TIME_COB_ID).map(CobId::new) {
            self.time_key = if cob_id.is_valid() {
                Frame::NO_KEY
            } else {
                cob_id.can_id().0
            };
        }
    }
}
