//! Runs the services' timers.

use super::errors::Fault;
use super::outbox::Pending;
use super::{Event, Hooks, Node};
use crate::dictionary::{Has, ObjectDictionary};
use crate::service::{HeartbeatEvent, Service};
use crate::storage::Storage;
use crate::time::Instant;

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Frames normally go before timers, so that a heartbeat which waited in the driver counts as
    /// in time. But the boot must come first, and so must the timers after a very long pause.
    #[inline(never)]
    pub(super) fn catch_up(&mut self) {
        self.cx.owes_tick = true;
        if !self.cx.has_booted || self.cx.clock.is_long_overdue() {
            self.tick();
        }
    }

    #[inline(never)]
    pub(super) fn tick(&mut self) {
        self.cx.clock.begin_tick();
        if !self.cx.has_booted {
            self.cx.clock.end_tick();
            self.cx.outbox.mark(Pending::BIT_RATE);
            self.boot();
        }
        if self.cx.clock.has_reached(self.cx.alarm) {
            self.cx.alarm = Instant::NEVER;
            self.notify(Event::Wake);
        }
        self.tick_producers();
        self.cx.tick_tpdos();
        self.tick_rpdos();
        self.tick_sdo_servers();
        if self.cx.image.layout().options().lss {
            let event = self.cx.lss.run_timer(&mut self.cx.clock);
            self.follow_lss(event);
        }
        self.tick_error_control();
        self.cx.clock.end_tick();
        if let Some(state) = self.cx.requested_state.take() {
            self.change_state(state, false);
        }
        if S::IS_PRESENT && self.cx.job.is_pending() {
            self.cx.outbox.mark(Pending::STORAGE);
        }
    }

    fn tick_producers(&mut self) {
        let cx = &mut self.cx;
        if cx.heartbeat.tick(&mut cx.clock).is_some() {
            cx.outbox.mark(Pending::HEARTBEAT);
        }
        if cx.image.has(Has::SYNC_PRODUCER) && cx.sync.tick(&mut cx.clock).is_some() {
            cx.outbox.mark(Pending::SYNC);
        }
        if cx.image.has(Has::EMCY_INHIBIT) && cx.emcy.tick(&mut cx.clock).is_some() {
            cx.outbox.mark(Pending::EMCY);
        }
        if cx.errors.overrun.fires(&mut cx.clock, 0) {
            cx.clear_fault(Fault::Overrun);
        }
    }

    #[inline]
    fn tick_error_control(&mut self) {
        let mut has_lost = false;
        for position in 0..self.cx.consumers.as_ref().len() {
            let cx = &mut self.cx;
            let event = cx
                .consumers
                .as_mut()
                .get_mut(position)
                .and_then(|consumer| consumer.tick(&mut cx.clock));
            if let Some(HeartbeatEvent::Lost(producer)) = event {
                has_lost = true;
                cx.report_fault(Fault::Heartbeat, producer.get().into());
                self.notify(Event::HeartbeatLost(producer));
            }
        }
        if self.cx.image.has(Has::GUARDING) && self.cx.guarding.tick(&mut self.cx.clock).is_some() {
            has_lost = true;
            self.cx.report_fault(Fault::Heartbeat, 0);
            self.notify(Event::GuardingLost);
        }
        if has_lost {
            self.apply_error_behaviour();
        }
    }
}
