//! Decides whether a frame is new enough to release the high voltage, and whether a withdrawal may
//! have been missed.
//!
//! A frame has no time stamp. All that is known is that it arrived after the driver was last
//! found empty.

use super::ReleaseCommand;
use super::stalls::Stalls;
use crate::{BitRate, CanId, Context, Frame, Instant, NmtState, NodeId, ObjectDictionary};

/// A frame that may be this old releases nothing, and one that may lie unread for this long ends
/// a release over the bus.
pub const OLDEST_MS: u16 = 1000;

/// How soon to look into a driver whose frames are in doubt.
const RECHECK_MS: u16 = 10;

/// As `plus_millis`, without its 64-bit multiplication.
#[inline(never)]
pub fn after(start: Instant, millis: u16) -> Instant {
    start.plus_micros((u32::from(millis) * 1000).into())
}

#[inline(never)]
pub fn wake_in<D: ObjectDictionary>(cx: &mut Context<D>, millis: u16) {
    cx.wake_at(after(cx.now(), millis));
}

#[derive(Clone, Copy, Debug)]
pub struct Inbox {
    /// For a node that has no driver to empty.
    stalls: Stalls,
    /// Where the node has listened since the last reset.
    address: (NodeId, Option<BitRate>),
}

impl Inbox {
    pub const NEW: Self = Self {
        stalls: Stalls::NONE,
        address: (NodeId::UNCONFIGURED, None),
    };

    /// Asks for the polls that keep the frames younger than `oldest_ms`, which is `None` if the bus
    /// has no say in the release.
    pub fn watch<D: ObjectDictionary>(
        &mut self,
        cx: &mut Context<D>,
        oldest_ms: Option<u16>,
        is_released_by_bus: bool,
    ) {
        self.stalls.note_call(cx.now(), is_released_by_bus);
        let pause_ms = match oldest_ms {
            _ if !cx.has_driver() => is_released_by_bus.then_some(OLDEST_MS / 2),
            Some(_) if cx.are_frames_in_doubt() => Some(RECHECK_MS),
            _ => oldest_ms.map(|oldest_ms| oldest_ms / 2),
        };
        if let Some(pause_ms) = pause_ms {
            wake_in(cx, pause_ms);
        }
    }

    /// Whether the frame that is being served is trusted, and younger than `oldest_ms`.
    pub fn is_new<D: ObjectDictionary>(&self, cx: &Context<D>, oldest_ms: u16) -> bool {
        if cx.are_frames_in_doubt() {
            false
        } else if cx.has_driver() {
            cx.now() < after(cx.frames_since(), oldest_ms)
        } else {
            self.stalls.is_over()
        }
    }

    /// Whether a withdrawal could have lain unread for too long by `now`.
    pub fn is_neglected<D: ObjectDictionary>(cx: &Context<D>, now: Instant) -> bool {
        let read_at = if cx.has_driver() {
            cx.frames_since()
        } else {
            cx.now()
        };
        now >= after(read_at, OLDEST_MS)
    }

    /// Whether a reset keeps a withdrawal from being served: during a save, or for too long by `now`.
    pub fn is_deaf<D: ObjectDictionary>(cx: &Context<D>, now: Instant) -> bool {
        cx.is_reset_waiting() && (cx.is_saving() || now >= after(cx.frames_since(), OLDEST_MS))
    }

    /// Whether the node passes over this frame, though it may be a withdrawal that was sent in time.
    pub fn misses_withdrawal<D: ObjectDictionary>(cx: &Context<D>, frame: &Frame) -> bool {
        const OFF: u8 = ReleaseCommand::Off as u8;
        let (node, state) = (cx.node_id(), cx.nmt_state());
        let (is_off, is_served) = if Some(frame.id()) == CanId::rpdo(1, node) {
            let is_off = matches!(frame.data(), [OFF, ..]);
            (is_off, state == NmtState::Operational)
        } else if frame.id() == CanId::sdo_request(node) {
            // A download to 6200:01.
            let is_off = matches!(frame.data(), [0x20..0x40, 0x00, 0x62, 0x01, OFF, ..]);
            (is_off, state != NmtState::Stopped)
        } else {
            return false;
        };
        // A frame in doubt may be older than the state.
        cx.is_reset_waiting() || (is_off && !is_served && cx.are_frames_in_doubt())
    }

    /// In a reset, tells whether the node-ID or the bit rate has changed. A withdrawal for the old
    /// one may still wait, and one for the new may have come too early.
    pub fn follow_address<D: ObjectDictionary>(&mut self, cx: &Context<D>) -> bool {
        let address = (cx.node_id(), cx.bit_rate());
        core::mem::replace(&mut self.address, address) != address
    }

    /// The release has run out between two polls.
    pub fn note_lapse(&mut self) {
        self.stalls.note_lapse();
    }
}
