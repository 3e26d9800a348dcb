//! Frames that arrive while a reset waits. They are served after the boot-up, in their order.

use crate::dictionary::ObjectDictionary;
use crate::node::{Hooks, Node};
use crate::storage::Storage;
use crate::wire::{CanId, Frame, NmtRequest};

/// Further frames wait in the driver.
const ROOM: u8 = 2;

/// A ring of frames.
pub(crate) struct Held([Frame; ROOM as usize]);

impl Held {
    pub const EMPTY: Self = Self([Frame::from_words(CanId::NMT, [0; 2], 0); ROOM as usize]);
}

/// Which places of the ring are taken. Every poll asks, so it is kept apart from the frames.
#[derive(Clone, Copy)]
pub(super) struct Places {
    oldest: u8,
    len: u8,
}

impl Places {
    pub const FREE: Self = Self { oldest: 0, len: 0 };

    pub fn is_empty(self) -> bool {
        self.len == 0
    }

    /// The place of the frame that has `older` frames before it.
    fn after(self, older: u8) -> usize {
        usize::from(self.oldest.wrapping_add(older) % ROOM)
    }

    fn free_oldest(&mut self) {
        (self.oldest, self.len) = (self.oldest.wrapping_add(1), self.len.wrapping_sub(1));
    }
}

fn is_command(frame: &Frame) -> bool {
    frame.key() == CanId::NMT.0 || frame.key() == CanId::LSS_REQUEST.0
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    fn oldest_held_frame(&self) -> &Frame {
        &self.held.0[self.cx.inbound.held.after(0)]
    }

    /// The oldest held frame, once the reset is over.
    #[inline]
    pub(super) fn next_held_frame(&mut self) -> Option<Frame> {
        if !self.cx.inbound.holds_frames() || self.cx.is_reset_waiting() {
            return None;
        }
        let frame = *self.oldest_held_frame();
        self.cx.inbound.held.free_oldest();
        Some(frame)
    }

    /// Whether another frame can be held. Process data ahead of all commands gives way, because a
    /// node that has just booted does not take it.
    pub(super) fn can_hold_frame(&self) -> bool {
        self.cx.inbound.held.len < ROOM
            || !(is_command(self.oldest_held_frame()) || self.cx.starts_itself())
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
    /// important, and takes the place of the newest frame. Tells whether `frame` is to be passed on.
    pub(super) fn make_room_for(&mut self, frame: &Frame) -> bool {
        if self.can_hold_frame() || !self.is_worth_holding(frame) {
            return true;
        }
        self.report_overrun();
        self.cx.inbound.held.len -= u8::from(is_command(frame));
        is_command(frame)
    }

    /// The hooks see a frame that is dropped now, and one that is held when it is served.
    #[cold]
    #[inline(never)]
    pub(super) fn hold_frame(&mut self, frame: &Frame) {
        if !self.is_worth_holding(frame) {
            return self.hooks.on_frame(&mut self.cx, frame);
        }
        let places = &mut self.cx.inbound.held;
        if places.len == ROOM {
            places.free_oldest();
        }
        self.held.0[places.after(places.len)] = *frame;
        places.len = places.len.wrapping_add(1);
    }
}
