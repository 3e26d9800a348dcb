//! Decides when a reset that waits may keep a Stop or an RPDO from the outputs.
//!
//! The node holds two frames behind such a reset. Later ones lie unread in the driver, which loses
//! the newest when it is full.

use crate::{Context, Event, Instant, ObjectDictionary};

/// For how long frames may lie unread.
const PATIENCE_US: u64 = 1_000_000;
/// How soon to ask again whether the driver has been emptied.
const RECHECK_US: u64 = 1000;

#[derive(Clone, Copy)]
pub enum ResetWait {
    None,
    /// The outputs keep their values until then.
    Until(Instant),
    /// The reset is done, and the frames that have waited for it are being served.
    CatchingUp,
}

impl ResetWait {
    /// Tells whether the outputs are to be made safe.
    pub fn follow<D: ObjectDictionary>(&mut self, cx: &mut Context<D>, event: Event) -> bool {
        let now = cx.now();
        *self = match (*self, cx.is_reset_waiting()) {
            (Self::None, false) => return false,
            (Self::Until(_), true) => *self,
            (_, true) => Self::Until(now.plus_micros(PATIENCE_US)),
            // A poll tells of its losses before it wakes the hooks.
            (Self::CatchingUp, false)
                if event == Event::Wake && !(cx.has_driver() && cx.has_unread_frames()) =>
            {
                Self::None
            }
            (_, false) => Self::CatchingUp,
        };
        match *self {
            Self::None => {}
            Self::Until(end) if now >= end => return true,
            Self::Until(end) => cx.wake_at(end),
            Self::CatchingUp => cx.wake_at(now.plus_micros(RECHECK_US)),
        }
        event == Event::Overrun
    }
}
