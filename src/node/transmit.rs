//! Pulls frames from the services, and the node with no driver.

use super::outbox::Pending;
use super::{Hooks, Node};
use crate::dictionary::{Has, ObjectDictionary};
use crate::service::{Service, Station};
use crate::storage::Storage;
use crate::time::Instant;
use crate::wire::{Frame, Heartbeat, NmtState};

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    fn next_frame(&mut self) -> Option<Frame> {
        while self.cx.outbox.has_frames() {
            let sender = self.cx.outbox.next_sender();
            let frame = self.frame_of(sender);
            if frame.is_some() {
                return frame;
            }
        }
        None
    }

    /// The next frame of a sender, which may turn out to have none.
    #[inline(always)]
    pub(super) fn frame_of(&mut self, sender: Pending) -> Option<Frame> {
        if sender == Pending::TPDO {
            self.next_tpdo_frame()
        } else {
            self.next_rare_frame(sender)
        }
    }

    #[inline]
    fn next_rare_frame(&mut self, sender: Pending) -> Option<Frame> {
        let cx = &mut self.cx;
        let is = |candidate| sender.intersects(candidate);
        if is(Pending::BOOT_UP | Pending::HEARTBEAT) {
            let state = if is(Pending::BOOT_UP) {
                cx.nmt.take_boot_up().then_some(NmtState::Initialising)
            } else {
                cx.heartbeat.take_due().then_some(cx.nmt_state())
            }?;
            Some(
                Heartbeat {
                    node: cx.node_id(),
                    state,
                    toggle: false,
                }
                .to_frame(),
            )
        } else if is(Pending::EMCY) {
            cx.next_emcy()
        } else if is(Pending::SDO) {
            self.next_sdo_frame()
        } else if is(Pending::GUARDING) && cx.image.has(Has::GUARDING) {
            cx.guarding.transmit(&mut cx.clock)
        } else if is(Pending::LSS) && cx.image.layout().options().lss {
            cx.lss.take_reply()
        } else if is(Pending::SYNC) && cx.image.has(Has::SYNC_PRODUCER) && cx.is_communicating() {
            // A controller does not receive its own frames, but the producer is a consumer too.
            cx.sync
                .transmit(&mut cx.clock)
                .inspect(|frame| self.receive_sync(frame))
        } else if is(Pending::HOOKS) {
            self.hooks.next_frame(cx).inspect(|_| cx.request_transmit())
        } else {
            None
        }
    }

    pub(super) fn run_requested_reset(&mut self) {
        if let Some(reset) = self.cx.requested_reset {
            let state = self.cx.job.state_after_reset;
            self.reset(reset);
            if S::IS_PRESENT && state != NmtState::Initialising {
                self.change_state(state, false);
            }
        }
    }
}

/// A node with no driver. The firmware then follows [`Context::bit_rate`](super::Context::bit_rate)
/// and [`Node::identifiers`] itself, and asks for a frame only once the last one is on its way.
impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Station for Node<D, H, S> {
    fn receive(&mut self, frame: &Frame, now: Instant) {
        self.cx.clock.set(now);
        if self.cx.clock.is_due() {
            self.catch_up();
        }
        if self.dispatch(frame) {
            self.cx.outbox.mark(Pending::SDO);
        }
    }

    fn transmit(&mut self, now: Instant) -> Option<Frame> {
        self.cx.clock.set(now);
        if self.cx.clock.is_due() {
            self.tick();
        }
        let frame = self.port.take().or_else(|| self.next_frame()).or_else(|| {
            self.step_storage();
            if self.cx.outbox.has(Pending::RESET) && !self.cx.outbox.has_frames() {
                self.run_requested_reset();
            }
            self.next_frame()
        });
        self.cx
            .outbox
            .take(Pending::BIT_RATE | Pending::FILTERS | Pending::BLOCKED | Pending::BACKLOG);
        frame
    }

    fn poll_at(&self) -> Option<Instant> {
        Node::poll_at(self)
    }
}
