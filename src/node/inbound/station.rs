//! A node with no driver.

use core::convert::Infallible;

use super::{Later, Reading};
use crate::dictionary::ObjectDictionary;
use crate::driver::{BusState, CanDriver};
use crate::node::lifecycle::Course;
use crate::node::outbound::Pending;
use crate::node::{Hooks, Node};
use crate::service::Station;
use crate::storage::Storage;
use crate::time::Instant;
use crate::wire::{Frame, NmtCommand, NmtRequest};

/// A driver with room for one frame, so that a station goes the same way as a poll.
enum Mailbox {
    Empty,
    Filled(Frame),
    /// The last frame has not left yet.
    Jammed,
}

impl CanDriver for Mailbox {
    type Error = Infallible;

    fn receive(&mut self) -> nb::Result<Frame, Infallible> {
        Err(nb::Error::WouldBlock)
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, Infallible> {
        if !matches!(self, Self::Empty) {
            return Err(nb::Error::WouldBlock);
        }
        *self = Self::Filled(*frame);
        Ok(None)
    }

    fn is_transmit_idle(&mut self) -> bool {
        !matches!(self, Self::Jammed)
    }
}

fn is_reset(frame: &Frame) -> bool {
    matches!(
        NmtRequest::from_frame(frame).map(|request| request.command),
        Some(NmtCommand::ResetNode | NmtCommand::ResetCommunication)
    )
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    fn serve(&mut self, frame: &Frame) {
        self.obey();
        self.update_sdo_servers();
        // With no `transmit` between two resets there was no room for two boot-ups, so they are one.
        let joins_reset =
            !self.cx.inbound.holds_frames() && self.cx.is_reset_fresh() && is_reset(frame);
        let is_lost = self.cx.is_reset_waiting() && !self.make_room_for(frame);
        if !is_lost && self.hold_or_route(frame, !joins_reset) {
            self.cx.outbox.mark(Pending::SDO);
        }
        self.update_sdo_servers();
        self.obey();
    }

    /// The firmware has passed it on in time, so only the node knows that it may be old.
    fn serve_in_doubt(&mut self, frame: &Frame) {
        self.cx.inbound.later.insert(Later::DOUBT);
        self.serve(frame);
        self.cx.inbound.later.remove(Later::DOUBT);
    }

    fn serve_held_frames(&mut self) {
        while let Some(frame) = self.next_held_frame() {
            self.serve_in_doubt(&frame);
        }
    }

    /// Does all that a poll does after it has read its frames.
    fn poll_with(&mut self, mailbox: &mut Mailbox, now: Instant) {
        self.cx.inbound.note_no_driver();
        self.begin_poll(now);
        self.serve_held_frames();
        self.cx.inbound.later.insert(Later::UNREAD);
        if !self.cx.is_reset_waiting() {
            self.cx.inbound.empty_at = now;
        }
        let wants_more = |mailbox: &Mailbox| !matches!(mailbox, Mailbox::Filled(_));
        let Ok(()) = self.end_poll(mailbox, Reading::NOTHING, wants_more);
    }
}

/// A node with no driver. The firmware then follows [`Context::bit_rate`](crate::Context::bit_rate)
/// and [`Node::identifiers`] itself, and asks for a frame only once the last one is on its way.
/// Until then it calls `held_back`, which does all else that a poll does.
///
/// The node cannot see the frames that wait. Pass them on before a call that they must not undo.
impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Station for Node<D, H, S> {
    fn receive(&mut self, frame: &Frame, now: Instant) {
        self.cx.inbound.note_no_driver();
        self.begin_poll(now);
        self.cx.inbound.ask_for_timers();
        self.serve_held_frames();
        if self.cx.lifecycle.has_commands_after_frames() {
            self.serve_in_doubt(frame);
        } else {
            self.serve(frame);
        }
        if self.cx.bus_state() == BusState::Off {
            // A controller receives nothing while it is off the bus, so the frame is older.
            self.cx.queue_behind_input(Course::BUS_OFF);
            self.cx.clock.wake_now();
        }
        self.schedule_save();
    }

    fn transmit(&mut self, now: Instant) -> Option<Frame> {
        let mut mailbox = Mailbox::Empty;
        self.poll_with(&mut mailbox, now);
        self.cx.outbox.take(Pending::BLOCKED);
        let Mailbox::Filled(frame) = mailbox else {
            return None;
        };
        self.schedule_save();
        Some(frame)
    }

    fn held_back(&mut self, _: &Frame, now: Instant) {
        self.poll_with(&mut Mailbox::Jammed, now);
    }

    fn poll_at(&self) -> Option<Instant> {
        Node::poll_at(self)
    }
}
