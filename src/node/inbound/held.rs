//! Frames that arrive while a reset waits. They are served after the boot-up, in their order.

use crate::dictionary::ObjectDictionary;
use crate::node::{Hooks, Node};
use crate::storage::Storage;
use crate::wire::{CanId, Frame, NmtCommand, NmtRequest};

/// Further frames wait in the driver.
const ROOM: u8 = 2;

/// The newest is first. Every poll asks how many there are, so `Inbound` counts them.
pub(crate) struct Held([Frame; ROOM as usize]);

impl Held {
    pub const EMPTY: Self = Self([Frame::from_words(CanId::NMT, [0; 2], 0); ROOM as usize]);
}

fn is_command(frame: &Frame) -> bool {
    frame.key() == CanId::NMT.0 || frame.key() == CanId::LSS_REQUEST.0
}

/// For a frame that is worth holding, and so is well formed.
fn is_stop(frame: &Frame) -> bool {
    frame.key() == CanId::NMT.0 && frame.bytes()[0] == NmtCommand::Stop as u8
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// The oldest held frame, once the reset is over.
    #[inline]
    pub(super) fn next_held_frame(&mut self) -> Option<Frame> {
        if !self.cx.inbound.holds_frames() || self.cx.is_reset_waiting() {
            return None;
        }
        self.cx.inbound.held -= 1;
        Some(self.held.0[usize::from(self.cx.inbound.held % ROOM)])
    }

    /// Whether another frame can be held. Process data ahead of all commands gives way, because a
    /// node that has just booted does not take it.
    pub(super) fn can_hold_frame(&self) -> bool {
        let [_, older] = &self.held.0;
        self.cx.inbound.held < ROOM || !(is_command(older) || self.cx.starts_after_reset())
    }

    /// False for a frame that is foreign, or a request whose sender must wait for the boot-up.
    fn is_worth_holding(&self, frame: &Frame) -> bool {
        let cx = &self.cx;
        match NmtRequest::from_frame(frame) {
            Some(request) => (request.target)
                .is_none_or(|target| target == cx.node_id() || target == cx.pending_node_id()),
            None => frame.key() == CanId::LSS_REQUEST.0 || cx.is_process_data(frame),
        }
    }

    /// With no driver to leave it in, a frame that finds no room is lost. A command is the more
    /// important, and takes the place of a held frame. Tells whether `frame` is to be passed on.
    pub(super) fn make_room_for(&mut self, frame: &Frame) -> bool {
        if self.can_hold_frame() || !self.is_worth_holding(frame) {
            return true;
        }
        self.report_overrun();
        if is_command(frame) {
            let [newer, older] = &mut self.held.0;
            // A Stop makes outputs safe, whatever follows it.
            if !is_stop(newer) || is_stop(older) || is_stop(frame) {
                *newer = *older;
            }
            self.cx.inbound.held = 1;
        }
        is_command(frame)
    }

    /// The hooks see a frame that is dropped now, and one that is held when it is served.
    #[cold]
    #[inline(never)]
    pub(super) fn hold_frame(&mut self, frame: &Frame) {
        if !self.is_worth_holding(frame) {
            self.hooks.on_frame(&mut self.cx, frame);
            if self.cx.inbound.holds_frames() {
                self.cx.lifecycle.put_commands_after_frames();
            }
            if !self.hooks.ignores(frame) {
                self.receive_heartbeat(frame, true);
            }
            return;
        }
        if is_stop(frame) && !self.hooks.ignores(frame) {
            self.cx.stop_before_reset();
        }
        let [newer, older] = &mut self.held.0;
        if self.cx.inbound.held < ROOM {
            self.cx.inbound.held += 1;
        } else {
            self.hooks.on_frame(&mut self.cx, older);
        }
        *older = *newer;
        *newer = *frame;
    }
}
