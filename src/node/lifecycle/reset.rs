//! A reset, from its command to the boot-up.

use super::{Course, Lifecycle, Phase, Scope};
use crate::dictionary::{Attributes, Entry, ObjectDictionary, index};
use crate::driver::CanDriver;
use crate::log::log;
use crate::node::errors::Fault;
use crate::node::outbound::Pending;
use crate::node::{Context, Event, Hooks, Node};
use crate::service::{NmtSlave, Reset, Timer};
use crate::storage::{Groups, Storage};
use crate::wire::{NmtState, NodeId};

/// The longest that a reset waits. A 128 kB sector of an STM32F4 can take 4 s to erase.
const PATIENCE_MS: u16 = 5000;

/// How much of what a reset waits for is over. It counts the saves that have ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Wait(u8);

impl Wait {
    /// For four saves, as a hook may follow one with another, and then for the frames.
    pub const FULL: Self = Self(0);
    const FOR_FRAMES: Self = Self(4);
    const OVER: Self = Self(5);
}

impl Lifecycle {
    /// Whether a save may go on. A reset that has waited for enough of them comes first.
    pub fn allows_saving(&self) -> bool {
        self.wait.0 < Wait::FOR_FRAMES.0
    }

    #[inline]
    fn waiting_steps(&self) -> Course {
        self.commanded | self.before_frames | self.after_frames
    }

    pub fn note_save_ended(&mut self) {
        if self.reset.is_some() && self.allows_saving() {
            self.wait.0 += 1;
        }
    }
}

impl<D: ObjectDictionary> Context<D> {
    pub(crate) fn request_reset(&mut self, mut reset: Reset) {
        let lifecycle = &mut self.lifecycle;
        lifecycle.before_reset |= lifecycle.waiting_steps() & Course::STOP;
        lifecycle.is_reset_alone = lifecycle.reset.is_none();
        if let Some(earlier) = lifecycle.reset {
            (reset, lifecycle.before_frames) = (reset.max(earlier), Course::NONE);
        }
        (lifecycle.reset, lifecycle.commanded) = (Some(reset), Course::NONE);
        self.outbox.mark(Pending::REVIEW);
    }

    /// Whether the reset that waits, or is being carried out, stands for only one command.
    /// One that is commanded while another waits joins that one.
    #[inline]
    pub fn is_reset_alone(&self) -> bool {
        self.lifecycle.is_reset_alone
    }

    /// A Stop makes outputs safe, which must not wait for the reset. It comes again in its turn.
    #[inline]
    pub(crate) fn stop_before_reset(&mut self) {
        self.lifecycle.before_reset = Course::STOP;
        self.outbox.mark(Pending::REVIEW);
    }

    #[inline]
    pub(crate) fn starts_itself(&self) -> bool {
        const WAITS_FOR_MASTER: u32 = 1 << 2;
        let startup = || self.image.word_or(index::NMT_STARTUP, 0, WAITS_FOR_MASTER);
        self.lifecycle.starts_itself
            || (self.image.layout().options().follows_nmt_startup
                && startup() & WAITS_FOR_MASTER == 0)
    }

    /// Whether the node is known to be Operational right after the reset that waits.
    pub(crate) fn starts_after_reset(&self) -> bool {
        self.starts_itself() || self.lifecycle.before_frames.contains(Course::START)
    }

    /// Whether a reset has been commanded, and the node has not yet tried to carry it out.
    pub(crate) fn is_reset_fresh(&self) -> bool {
        self.is_reset_waiting() && !self.lifecycle.patience.is_running()
    }

    /// Whether a reset that already waits will load this saved parameter anyway.
    pub(crate) fn is_about_to_load(&self, entry: &Entry) -> bool {
        let is_reloaded = self.lifecycle.reset.is_some_and(|kind| {
            kind == Reset::Node || entry.address().index() < index::APPLICATION
        });
        is_reloaded
            && self.lifecycle.patience.is_running()
            && entry.is(Attributes::STORE | Attributes::AUTOSAVE)
            && !(self.image.layout().uses(Attributes::RETAIN) && entry.is(Attributes::RETAIN))
    }

    #[inline(never)]
    pub(crate) fn reset_values(&mut self, scope: Scope) {
        let layout = self.image.layout();
        self.image
            .reset_where(scope.contains(Scope::COMMUNICATION), |entry| {
                scope.covers(entry, layout)
            });
    }

    fn initialise_as(&mut self, id: NodeId) {
        self.image.set_node_id(id);
        self.lifecycle.nmt = NmtSlave::new(id);
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Whether a save, a reply or a switch of the bit rate has to end before the reset.
    #[inline]
    fn holds_up_reset(&mut self) -> bool {
        self.close_transfers();
        let (cx, open) = (&self.cx, self.cx.open_senders());
        // At the end of its patience, only replies that the driver takes at once go first.
        if cx.lifecycle.wait == Wait::OVER && (open.is_empty() || self.is_waiting_to_transmit()) {
            return false;
        }
        (S::IS_PRESENT && cx.is_saving() && cx.lifecycle.allows_saving())
            || cx.address.is_switching_by_lss()
            || cx.outbox.has(open & Pending::REPLIES | Pending::KEPT)
    }

    /// Tells whether something holds up the reset that waits. If not, and if it `may_go`, carries it out.
    pub(super) fn try_reset(&mut self, may_go: bool) -> bool {
        self.stop_ahead_of_reset();
        if self.holds_up_reset() {
            return true;
        }
        let lifecycle = &mut self.cx.lifecycle;
        if may_go && let Some(reset) = lifecycle.reset.take() {
            lifecycle.put_commands_behind_reset();
            (lifecycle.patience, lifecycle.wait) = (Timer::OFF, Wait::FULL);
            self.load(reset);
            self.boot();
        }
        false
    }

    /// Carries out the reset that waits, if the node owes nothing more.
    pub(crate) fn advance_reset<C: CanDriver>(&mut self, can: &mut C) -> nb::Result<(), C::Error> {
        if !self.cx.is_reset_waiting() {
            return Ok(());
        }
        let may_go = can.is_transmit_idle()
            || self.cx.lifecycle.wait == Wait::OVER
            || self.cx.open_senders().is_empty();
        // What follows the frames must have its turn in the poll of the boot-up. In the next one,
        // the master's answer to the boot-up would pass for an older frame.
        let waits = (self.cx.lifecycle.after_frames).intersects(Course::COMMANDS | Course::LOSSES);
        let may_go = may_go && !(waits && self.cx.inbound.is_done_reading());
        let is_held_up = self.try_reset(may_go);
        if is_held_up || !may_go {
            self.wait_to_reset();
        }
        // The same if a hook has answered the reset with another, which is for the next poll.
        if self.cx.is_reset_waiting() && !is_held_up {
            return Err(nb::Error::WouldBlock);
        }
        Ok(())
    }

    /// No RPDO is served from here on, so outputs must not stay in use.
    /// A reset that need not wait makes no such change, so the hooks' answer does not count.
    #[inline(never)]
    fn wait_to_reset(&mut self) {
        let (lifecycle, clock) = (&mut self.cx.lifecycle, &mut self.cx.clock);
        let (commanded, waiting) = (lifecycle.commanded, lifecycle.waiting_steps());
        if !lifecycle.patience.is_running() {
            lifecycle.patience.start_ms(clock, PATIENCE_MS);
            // Older frames may have undone it, and its turn comes only after the reset.
            if waiting.intersects(Course::ANY_BUS_OFF) {
                self.act_on(Course::BUS_OFF);
            }
        }
        if waiting.contains(Course::STOP) {
            self.change_state(NmtState::Stopped, false);
        }
        self.leave_operational();
        self.cx.lifecycle.commanded = commanded;
    }

    /// The reset replaces what the hooks answer.
    fn stop_ahead_of_reset(&mut self) {
        if self.cx.lifecycle.before_reset.is_empty() {
            return;
        }
        let commanded = self.cx.lifecycle.commanded;
        self.change_state(NmtState::Stopped, false);
        let lifecycle = &mut self.cx.lifecycle;
        (lifecycle.commanded, lifecycle.before_reset) = (commanded, Course::NONE);
    }

    /// Gives up what the reset waits for, once it has waited long enough.
    pub(crate) fn tick_reset(&mut self) {
        if self.cx.lifecycle.patience.fires(&mut self.cx.clock, 0) {
            self.abandon_save();
            self.cx.lifecycle.wait = Wait::OVER;
            // The last chance for the replies, which tell of a save that was given up.
            self.cx.outbox.take(Pending::BLOCKED);
            self.cx.outbox.mark(Pending::REVIEW);
        }
    }

    /// Loads defaults and stored values, and leaves the node Initialising.
    pub(crate) fn load(&mut self, reset: Reset) {
        log!(info, "reset: {}", reset);
        let old_id = self.cx.node_id();
        self.cx.initialise_as(old_id);
        self.cx.lifecycle.phase = Phase::Loading;
        self.cx.outbox.start_over();
        self.cx.stop_pdos();
        self.turn_off_sdo_servers();
        if S::IS_PRESENT {
            self.cx.saving.start_over();
        }

        let (mut result, mut was_damaged) = (Ok(()), false);
        if reset == Reset::Communication {
            // Only a reset that loads all the settings again can show that they are whole.
            was_damaged = self.cx.has_damaged_settings();
        } else {
            result = self.load_scope(Scope::application(reset));
        }
        self.hooks.select_address(&mut self.cx, reset);
        let id = self.cx.address.activate();
        self.cx.initialise_as(id);
        self.cx.stop_error_control();
        self.cx.stop_sync_producer();
        let scope = Scope::communication(reset, id != old_id);
        let result = self.load_scope(scope).and(result);

        self.cx.reset_errors();
        if S::IS_PRESENT && (was_damaged || result.is_err()) {
            self.cx.raise_fault(Fault::Storage, 0);
            self.cx.note_difference(Groups::PARAMETERS);
        }
        self.cx.review_stamp();
        self.cx.tell_loaded(&mut self.hooks, reset, id != old_id);
        if let Err(error) = result {
            self.notify(Event::StorageFailed(error));
        }
        self.notify(Event::Reset(reset));
    }

    /// Starts the services, unless a hook has commanded another reset.
    pub(crate) fn boot(&mut self) {
        let lifecycle = &mut self.cx.lifecycle;
        if lifecycle.reset.is_some() {
            return;
        }
        // The timers' turn also brings what has waited for the reset.
        self.cx.inbound.ask_for_timers();
        self.cx.clock.wake_now();
        if lifecycle.nmt.boot().is_none() {
            lifecycle.phase = Phase::Unconfigured;
            return;
        }
        lifecycle.phase = Phase::Booting;
        self.cx.configure_all();
        self.start_sdo_servers();
        self.follow_state(NmtState::PreOperational, false);
        if self.cx.starts_itself() {
            self.change_state(NmtState::Operational, false);
        }
    }
}
