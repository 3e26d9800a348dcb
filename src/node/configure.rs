//! Passes the communication objects on to the services.

use super::Context;
use super::errors::Fault;

use crate::dictionary::{Has, ObjectDictionary, index};
use crate::service::{HeartbeatConsumer, SyncParameters};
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
            if index < index::TPDO {
                self.configure_rpdos(index | index::TO_MAPPING);
            } else if index <= index::LAST_TPDO_MAPPING {
                self.configure_tpdos(index | index::TO_MAPPING);
            } else {
                return;
            }
        } else {
            match index {
                index::HEARTBEAT_TIME => return self.configure_heartbeat(),
                index::GUARD_TIME | index::LIFE_TIME_FACTOR if image.has(Has::GUARDING) => {
                    return self.configure_guarding();
                }
                index::HEARTBEAT_CONSUMERS => self.configure_consumer(address),
                index::SYNC_COB_ID => self.configure_sync(),
                index::SYNC_WINDOW if image.has(Has::SYNC_WINDOW) => {
                    return self.sync.set_window_us(self.word_at(address));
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

    fn configure_heartbeat(&mut self) {
        let period_ms = self.word(index::HEARTBEAT_TIME, 0) as u16;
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

    fn configure_consumer(&mut self, address: Address) {
        let entry = self.word_at(address);
        if let Some(consumer) = self
            .consumers
            .as_mut()
            .get_mut(usize::from(address.sub()).wrapping_sub(1))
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

    /// Messages are rare, so this is done before each rather than on every change.
    #[inline]
    pub(super) fn configure_emcy(&mut self) {
        let cob_id = self
            .word_if(Has::EMCY_COB_ID, index::EMCY_COB_ID)
            .unwrap_or(CanId::emcy(self.node_id()).0);
        let inhibit_100us = self
            .word_if(Has::EMCY_INHIBIT, index::EMCY_INHIBIT)
            .unwrap_or(0);
        self.emcy
            .configure(CobId::new(cob_id), inhibit_100us as u16);
    }

    /// Whether SYNC is only consumed, with no window or counter.
    #[inline(always)]
    pub(super) fn has_plain_sync(&self) -> bool {
        !self.image.has(Has::SYNC_PRODUCER)
            && !self.image.has(Has::SYNC_WINDOW)
            && !self.image.has(Has::SYNC_COUNTER)
    }

    fn configure_sync(&mut self) {
        let cob_id = CobId::new(
            self.word_if(Has::SYNC_COB_ID, index::SYNC_COB_ID)
                .unwrap_or(CanId::SYNC.0),
        );
        if self.has_plain_sync() {
            self.sync.set_id(cob_id.can_id());
            return self.review_rpdos();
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
