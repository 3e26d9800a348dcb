//! Connects heartbeats and guarding to the dictionary.

use super::errors::Fault;
use super::outbound::Pending;
use super::{Context, Event, Hooks, Node, Slots};
use crate::dictionary::{Blank, Capacity, Has, Layout, ObjectDictionary, index};
use crate::driver::CanDriver;
use crate::service::{
    Guarding, GuardingEvent, HeartbeatConsumer, HeartbeatEvent, HeartbeatProducer, Service,
};
use crate::storage::Storage;
use crate::wire::{CanId, Frame, Heartbeat, NmtState, NodeId};

#[repr(C)]
pub(crate) struct ErrorControl<D: ObjectDictionary> {
    producer: HeartbeatProducer,
    guarding: Guarding,
    consumers: Slots<D::HeartbeatConsumers, HeartbeatConsumer>,
}

impl<D: ObjectDictionary> ErrorControl<D> {
    #[inline(always)]
    pub fn new(layout: Layout) -> Self {
        Self {
            // The node builds its heartbeats itself, and each reset gives guarding its node-ID.
            producer: HeartbeatProducer::BLANK,
            guarding: Guarding::BLANK,
            consumers: D::HeartbeatConsumers::blanks(layout.heartbeat_consumers()),
        }
    }

    #[inline]
    pub fn consumers(&self) -> &[HeartbeatConsumer] {
        self.consumers.as_ref()
    }
}

impl<D: ObjectDictionary> Context<D> {
    /// The state of a node that 1016h watches, while its heartbeats arrive in time.
    pub fn heartbeat_of(&self, producer: NodeId) -> Option<NmtState> {
        let mut consumers = self.error_control.consumers().iter();
        consumers
            .find(|consumer| consumer.producer() == Some(producer))?
            .state()
    }

    /// Whether a watched heartbeat or the master's guarding has stopped, and has not come back.
    pub fn is_heartbeat_lost(&self) -> bool {
        self.errors.has(Fault::Heartbeat)
    }

    pub(crate) fn is_guarding_lost(&self) -> bool {
        self.image.has(Has::GUARDING) && self.error_control.guarding.is_lost()
    }

    pub(crate) fn stop_error_control(&mut self) {
        self.error_control.producer.turn_off();
        if self.image.has(Has::GUARDING) {
            self.error_control.guarding = Guarding::new(self.node_id());
        }
        let consumers = self.error_control.consumers.as_mut();
        consumers.iter_mut().for_each(HeartbeatConsumer::stop);
    }

    pub(crate) fn configure_heartbeat(&mut self, period_ms: u16) {
        let producer = &mut self.error_control.producer;
        producer.set_period_ms(period_ms, &mut self.clock);
        self.configure_guarding();
    }

    pub(crate) fn configure_guarding(&mut self) {
        if self.image.has(Has::GUARDING) {
            let life_time = self
                .word(index::GUARD_TIME, 0)
                .saturating_mul(self.word(index::LIFE_TIME_FACTOR, 0));
            self.error_control.guarding.set_life_time_ms(life_time);
            self.review_heartbeat_fault();
        }
    }

    pub(crate) fn configure_consumer(&mut self, sub: u8, entry: u32) {
        let consumers = self.error_control.consumers.as_mut();
        if let Some(consumer) = consumers.get_mut(usize::from(sub).wrapping_sub(1)) {
            consumer.configure(entry, &mut self.clock);
            self.review_heartbeat_fault();
        }
    }

    /// Clears the error once nobody is lost any more.
    #[inline(never)]
    fn review_heartbeat_fault(&mut self) {
        let mut consumers = self.error_control.consumers().iter();
        if self.is_heartbeat_lost()
            && !self.is_guarding_lost()
            && !consumers.any(HeartbeatConsumer::is_lost)
        {
            self.clear_fault(Fault::Heartbeat);
        }
    }

    pub(crate) fn tick_heartbeat(&mut self) {
        if self.error_control.producer.tick(&mut self.clock).is_some() {
            self.outbox.mark(Pending::HEARTBEAT);
        }
    }

    /// Offers a heartbeat or, with `Initialising`, the boot-up.
    pub(crate) fn send_state<C: CanDriver>(
        &mut self,
        can: &mut C,
        state: NmtState,
    ) -> nb::Result<(), C::Error> {
        let heartbeat = Heartbeat {
            node: self.node_id(),
            state,
            toggle: false,
        };
        self.offer(can, &heartbeat.to_frame())
    }

    pub(crate) fn send_heartbeat<C: CanDriver>(&mut self, can: &mut C) -> nb::Result<(), C::Error> {
        if self.error_control.producer.is_due() {
            self.send_state(can, self.nmt_state())?;
            self.error_control.producer.note_sent();
        }
        Ok(())
    }

    pub(crate) fn send_guarding<C: CanDriver>(&mut self, can: &mut C) -> nb::Result<(), C::Error> {
        if self.image.has(Has::GUARDING) {
            self.error_control.guarding.set_state(self.nmt_state());
            if let Some(reply) = self.error_control.guarding.reply_frame() {
                self.offer(can, &reply)?;
                self.error_control.guarding.note_reply_sent();
            }
        }
        Ok(())
    }

    pub(crate) fn receive_guarding(&mut self, frame: &Frame) {
        // A node uses heartbeats or guarding, and heartbeats win.
        if !self.image.has(Has::GUARDING)
            || frame.id() != CanId::heartbeat(self.node_id())
            || self.nmt_state() == NmtState::Initialising
            || self.word(index::HEARTBEAT_TIME, 0) != 0
        {
            return;
        }
        let guarding = &mut self.error_control.guarding;
        if guarding.receive(frame, &mut self.clock) == Some(GuardingEvent::Resumed) {
            self.review_heartbeat_fault();
        }
        self.outbox.mark(Pending::GUARDING);
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// One that `is_early` has come while a reset waits.
    #[inline(never)]
    pub(crate) fn receive_heartbeat(&mut self, frame: &Frame, is_early: bool) {
        let cx = &mut self.cx;
        let Some(Heartbeat { node, state, .. }) = Heartbeat::from_frame(frame) else {
            return;
        };
        let mut consumers = cx.error_control.consumers.as_mut().iter_mut();
        let Some(consumer) = consumers.find(|consumer| consumer.producer() == Some(node)) else {
            return;
        };
        if is_early {
            // It watches over the RPDOs that are held with it. A boot-up starts no watch.
            if state != NmtState::Initialising {
                consumer.hear_early();
            }
        } else if consumer.hear(state, &mut cx.clock) {
            cx.review_heartbeat_fault();
            self.notify(Event::Heartbeat(node, state));
        }
    }

    /// Looks for heartbeats and guarding requests that have stayed away.
    pub(crate) fn tick_error_control(&mut self) {
        let mut has_lost = false;
        for position in 0..self.cx.error_control.consumers().len() {
            let cx = &mut self.cx;
            let consumer = cx.error_control.consumers.as_mut().get_mut(position);
            let event = consumer.and_then(|consumer| consumer.tick(&mut cx.clock));
            if let Some(HeartbeatEvent::Lost(producer)) = event {
                has_lost = true;
                cx.report_fault(Fault::Heartbeat, producer.get().into());
                self.notify(Event::HeartbeatLost(producer));
            }
        }
        let cx = &mut self.cx;
        if cx.image.has(Has::GUARDING) && cx.error_control.guarding.tick(&mut cx.clock).is_some() {
            has_lost = true;
            cx.report_fault(Fault::Heartbeat, 0);
            self.notify(Event::GuardingLost);
        }
        if has_lost {
            self.apply_error_behaviour();
        }
    }
}
