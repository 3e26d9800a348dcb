//! Lost frames and the controller's state.
//!
//! The node acts on a loss at once. Input that is older than the loss and still waits could undo
//! that, so the loss also takes its place in the order, and is acted on again in its turn.

use super::Later;
use crate::dictionary::ObjectDictionary;
use crate::driver::BusState;
use crate::log::log;
use crate::node::errors::Fault;
use crate::node::lifecycle::Course;
use crate::node::outbound::Pending;
use crate::node::{Context, Event, Hooks, Node};
use crate::storage::Storage;
use crate::wire::{Emergency, ErrorCode};

impl<D: ObjectDictionary> Context<D> {
    /// Has the errors follow a state of the controller that is new.
    fn enter_bus_state(&mut self, state: BusState) {
        log!(warn, "bus state {}", state);
        let was_off = core::mem::replace(&mut self.inbound.bus_state, state) == BusState::Off;
        self.outbox.mark(Pending::REVIEW);
        self.forget_bus_faults();
        if was_off || state == BusState::Active {
            let recovered = Emergency::new(ErrorCode::BUS_OFF_RECOVERED);
            let recovered = recovered.with_register(Default::default());
            self.announce(if was_off { recovered } else { Emergency::NONE });
        }
        if let Some(fault) = Fault::of(state) {
            self.report_fault(fault, 0);
        }
    }

    fn enter_bus_off(&mut self) {
        self.enter_bus_state(BusState::Off);
        // The driver drops its mailboxes, and this frame is as old as those.
        self.outbox.take(Pending::KEPT);
    }

    /// Whether the node itself has input that waits: a reset, or the frames behind one.
    fn holds_input(&self) -> bool {
        self.is_reset_waiting() || self.inbound.holds_frames()
    }

    /// Puts losses behind input that is known to be older.
    pub(super) fn queue_behind_input(&mut self, losses: Course) {
        self.lifecycle.queue(losses);
        self.inbound.later.insert(Later::OLDER_INPUT);
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Tells the node the controller's state. [`poll`](Self::poll) does that with a driver that has
    /// [`bus_state`](crate::CanDriver::bus_state).
    ///
    /// The frames that the next poll finds count as older than a bus-off, and cannot undo it. So do
    /// those that a [`Station`](crate::Station) is given during the bus-off.
    pub fn set_bus_state(&mut self, state: BusState) {
        if state == self.cx.bus_state() || self.note_bus_state(state).is_empty() {
            return;
        }
        let cx = &mut self.cx;
        cx.lifecycle.end_pause();
        if cx.holds_input() || cx.lifecycle.is_loading() || cx.lifecycle.has_commands_after_frames()
        {
            cx.inbound.later.insert(Later::OLDER_INPUT);
        }
        cx.lifecycle.queue(Course::BUS_OFF);
        cx.inbound.ask_for_timers();
        cx.enter_bus_off();
        self.act_between_polls(Course::BUS_OFF);
    }

    /// Tells the node that a received frame was lost. [`poll`](Self::poll) does that with a driver
    /// that reports it. The error lasts until a second has passed with no further loss.
    pub fn report_overrun(&mut self) {
        if self.cx.holds_input() || self.cx.inbound.is_catching_up() {
            self.cx.queue_behind_input(Course::OVERRUN);
        }
        self.act_between_polls(Course::OVERRUN);
    }

    /// What the firmware reports may be newer than frames that have arrived since the last poll.
    fn act_between_polls(&mut self, loss: Course) {
        self.cx.inbound.later.insert(Later::UNREAD);
        self.act_on(loss);
        self.cx.inbound.later.remove(Later::UNREAD);
    }

    /// Takes a new state of the controller, and returns the loss that it means. A controller receives
    /// nothing while it is off the bus, so the frames that wait are older than a bus-off, and newer than its end.
    #[inline(never)]
    pub(super) fn note_bus_state(&mut self, state: BusState) -> Course {
        if state == BusState::Off {
            self.cx.inbound.later.insert(Later::BUS_OFF);
            self.cx.outbox.mark(Pending::REVIEW);
            return Course::BUS_OFF;
        }
        self.cx.inbound.later.remove(Later::BUS_OFF);
        self.cx.enter_bus_state(state);
        self.notify(Event::Bus(state));
        Course::NONE
    }

    /// Carries out what had to wait for the frames, or puts it behind the reset that waits.
    pub(super) fn follow_frames(&mut self) {
        self.obey();
        // Held frames are older, so all goes on waiting for those.
        if self.cx.inbound.holds_frames() || self.cx.lifecycle.is_undecided() {
            return;
        }
        let mut steps = Course::COMMANDS;
        if self.cx.inbound.take(Later::OLDER_INPUT) {
            steps = Course::all();
        }
        let may_remain = self.cx.inbound.has_left_frames();
        self.cx.lifecycle.end_frames(steps, may_remain);
        self.obey();
    }

    /// Acts on the losses that this poll has learnt of, now that it has read its frames.
    #[inline]
    pub(super) fn follow_losses(&mut self, losses: Course) {
        self.cx.lifecycle.queue(losses);
        if self.cx.holds_input() {
            self.cx.inbound.later.insert(Later::OLDER_INPUT);
        }
        // They stay in the order only if something older still waits.
        self.follow_frames();
        if losses.contains(Course::OVERRUN) {
            self.act_on(Course::OVERRUN);
        }
        if losses.contains(Course::BUS_OFF) {
            self.cx.enter_bus_off();
            self.act_on(Course::BUS_OFF);
        }
    }

    /// Does what one loss leads to.
    pub(crate) fn act_on(&mut self, loss: Course) {
        if loss == Course::OVERRUN {
            self.cx.raise_overrun();
            return self.notify(Event::Overrun);
        }
        self.apply_error_behaviour();
        self.notify(Event::Bus(BusState::Off));
        if self.cx.bus_state() != BusState::Off {
            self.notify(Event::Bus(self.cx.bus_state()));
        }
    }
}
