//! Connects SYNC and TIME to the dictionary.

use super::errors::Fault;
use super::outbound::Pending;
use super::{Context, Event, Hooks, Node};
use crate::dictionary::{Has, Known, ObjectDictionary};
use crate::driver::CanDriver;
use crate::service::{Service, SyncEvent, SyncParameters, SyncService};
use crate::storage::Storage;
use crate::wire::{CanId, CobId, Frame, TimeOfDay};

#[repr(C)]
pub(crate) struct Cycle {
    time_key: u32,
    service: SyncService,
}

impl Cycle {
    #[inline]
    pub const fn new() -> Self {
        Self {
            time_key: Frame::NO_KEY,
            service: SyncService::unconfigured(),
        }
    }

    #[inline]
    pub fn id(&self) -> CanId {
        self.service.id()
    }

    /// The identifier of TIME, if the node consumes it.
    pub fn time_id(&self) -> Option<CanId> {
        (self.time_key != Frame::NO_KEY).then_some(CanId(self.time_key))
    }
}

impl<D: ObjectDictionary> Context<D> {
    /// Whether it is too late in this cycle for a synchronous PDO.
    #[inline]
    pub(crate) fn is_past_sync_window(&self) -> bool {
        self.image.has(Has::SYNC_WINDOW) && !self.sync.service.is_window_open(self.now())
    }

    #[inline]
    pub(crate) fn has_plain_sync(&self) -> bool {
        self.image.layout().has_plain_sync()
    }

    pub(crate) fn sends_sync_or_time_on(&self, id: CanId) -> bool {
        let time = self.image.known_word(Known::TimeCobId).map(CobId::new);
        (self.image.has(Has::SYNC_PRODUCER) && id == self.sync.id())
            || time.is_some_and(|time| time.can_id() == id)
    }

    pub(crate) fn configure_sync(&mut self) {
        let cob_id = self.image.known_word(Known::SyncCobId);
        let cob_id = CobId::new(cob_id.unwrap_or(CanId::SYNC.0));
        if self.has_plain_sync() {
            self.sync.service.set_id(cob_id.can_id());
        } else {
            let parameters = SyncParameters {
                cob_id,
                period_us: self.image.known_word(Known::SyncPeriod).unwrap_or(0),
                window_us: self.image.known_word(Known::SyncWindow).unwrap_or(0),
                counter_overflow: (self.image.known_word(Known::SyncOverflow))
                    .map(|overflow| overflow as u8),
            };
            self.sync.service.configure(parameters, &mut self.clock);
        }
        self.review_rpdos();
    }

    pub(crate) fn configure_sync_window(&mut self, window_us: u32) {
        self.sync.service.set_window_us(window_us);
    }

    pub(crate) fn configure_time(&mut self) {
        if let Some(cob_id) = self.image.known_word(Known::TimeCobId).map(CobId::new) {
            // Bit 31 turns the consumer on.
            self.sync.time_key = if cob_id.is_valid() {
                Frame::NO_KEY
            } else {
                cob_id.can_id().0
            };
        }
    }

    pub(crate) fn stop_sync_producer(&mut self) {
        if self.image.has(Has::SYNC_PRODUCER) {
            self.sync.service = SyncService::new();
        }
    }

    pub(crate) fn restart_sync_counter(&mut self) {
        if self.image.has(Has::SYNC_PRODUCER) {
            self.sync.service.restart_counter();
        }
    }

    pub(crate) fn tick_sync(&mut self) {
        if self.image.has(Has::SYNC_PRODUCER) && self.sync.service.tick(&mut self.clock).is_some() {
            self.outbox.mark(Pending::SYNC);
        }
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    #[inline]
    pub(crate) fn receive_sync(&mut self, frame: &Frame) {
        let cx = &mut self.cx;
        if !cx.is_communicating() {
            return;
        }
        let event = if cx.has_plain_sync() {
            SyncService::counter_in(frame).map(SyncEvent::Sync)
        } else {
            cx.sync.service.receive(frame, &mut cx.clock)
        };
        let Some(SyncEvent::Sync(counter)) = event else {
            return cx.raise_fault(Fault::SyncLength, 0);
        };
        if cx.errors.has(Fault::SyncLength) {
            cx.clear_fault(Fault::SyncLength);
        }
        self.sync_rpdos();
        self.notify(Event::Sync(counter));
        self.sync_tpdos(counter);
    }

    pub(crate) fn send_sync<C: CanDriver>(&mut self, can: &mut C) -> nb::Result<(), C::Error> {
        let cx = &mut self.cx;
        if cx.image.has(Has::SYNC_PRODUCER)
            && cx.is_communicating()
            && let Some(frame) = cx.sync.service.due_frame()
        {
            cx.offer(can, &frame)?;
            cx.sync.service.note_sent();
            // A controller does not receive its own frames, but the producer is a consumer too.
            self.receive_sync(&frame);
        }
        Ok(())
    }

    /// Handles the frame if it has the identifier of TIME, and tells whether it has.
    #[inline]
    pub(crate) fn receive_time(&mut self, frame: &Frame) -> bool {
        let is_time = self.cx.image.has(Has::TIME) && frame.key() == self.cx.sync.time_key;
        if is_time
            && self.cx.is_communicating()
            && let Some(time) = TimeOfDay::from_frame(frame)
        {
            self.notify(Event::Time(time));
        }
        is_time
    }
}
