//! Runs the services' timers.

use crate::dictionary::ObjectDictionary;
use crate::node::{Event, Hooks, Node};
use crate::storage::Storage;
use crate::time::Instant;

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Frames normally go before timers, so that a heartbeat which waited in the driver counts as
    /// in time. But the boot must come first, and so must the timers after a very long pause.
    #[inline]
    pub(super) fn catch_up(&mut self) {
        self.cx.inbound.ask_for_timers();
        self.cx.lifecycle.end_pause();
        if self.cx.lifecycle.is_loading() {
            // Whatever the clock's origin, no time has passed for a node that has not run.
            self.cx.clock.wake_now();
            self.boot();
        } else if !self.cx.clock.note_long_pause() {
            return;
        }
        self.run_timers(false);
    }

    /// The timeouts are left out if the node `must_read_first`.
    pub(super) fn run_timers(&mut self, must_read_first: bool) {
        let rings = self.cx.inbound.alarm <= self.cx.now();
        if rings {
            self.cx.inbound.alarm = Instant::NEVER;
        }
        self.cx.clock.begin_tick(self.cx.inbound.alarm);
        if rings {
            self.notify(Event::Wake);
        }
        self.cx.tick_heartbeat();
        self.tick_lss();
        if self.cx.is_reset_waiting() {
            self.tick_reset();
        } else {
            self.cx.tick_sync();
            self.cx.tick_errors();
            self.cx.tick_tpdos();
            if must_read_first {
                self.cx.clock.wake_now();
            } else {
                self.tick_rpdos();
                self.tick_sdo_servers();
                self.tick_error_control();
            }
        }
        self.cx.clock.end_tick();
    }
}
