//! Node guarding and life guarding.

use super::{Clock, Service};
use crate::dictionary::Blank;
use crate::time::Instant;
use crate::wire::{CanId, Frame, Heartbeat, NmtState, NodeId};

/// What guarding reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum GuardingEvent {
    /// The master asked, and the reply waits to be sent.
    Asked,
    /// The same, after the master had been lost.
    Resumed,
    /// The master has not asked for a whole life time.
    Lost,
}

/// Answers the master's remote frames, and from the first one on watches that they keep coming.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Guarding {
    /// A life time can be hours, too long for a `Timer`.
    deadline: Instant,
    life_time_ms: u32,
    /// `None` only in `BLANK`.
    node: Option<NodeId>,
    state: NmtState,
    flags: Flags,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Flags(u8);

bitflags::bitflags! {
    impl Flags: u8 {
        const ASKED = 1 << 0;
        const LOST = 1 << 1;
        /// The toggle bit of the next reply.
        const TOGGLE = 1 << 7;
    }
}

impl Guarding {
    /// Node guarding, with life guarding off.
    pub const fn new(node: NodeId) -> Self {
        Self {
            deadline: Instant::NEVER,
            node: Some(node),
            state: NmtState::PreOperational,
            ..Self::BLANK
        }
    }

    /// Sets guard time × life time factor, or 0 for no life guarding. The next request starts the watch.
    pub fn set_life_time_ms(&mut self, life_time_ms: u32) {
        *self = Self {
            deadline: Instant::NEVER,
            life_time_ms,
            flags: self.flags - Flags::LOST,
            ..*self
        };
    }

    /// Sets the state that replies report.
    pub fn set_state(&mut self, state: NmtState) {
        self.state = state;
    }

    /// Whether the master has stopped asking.
    pub const fn is_lost(&self) -> bool {
        self.flags.contains(Flags::LOST)
    }

    /// The reply that waits.
    pub(crate) fn reply_frame(&self) -> Option<Frame> {
        let reply = Heartbeat {
            node: self.node?,
            state: self.state,
            toggle: self.flags.contains(Flags::TOGGLE),
        };
        (self.flags.contains(Flags::ASKED)).then(|| reply.to_frame())
    }

    pub(crate) fn note_reply_sent(&mut self) {
        self.flags.remove(Flags::ASKED);
        self.flags.toggle(Flags::TOGGLE);
    }
}

impl Blank for Guarding {
    const BLANK: Self = Self {
        deadline: Instant::ZERO,
        life_time_ms: 0,
        node: None,
        state: NmtState::Initialising,
        flags: Flags::empty(),
    };
}

impl Service for Guarding {
    type Event = GuardingEvent;

    fn receive(&mut self, frame: &Frame, clock: &mut Clock) -> Option<GuardingEvent> {
        if frame.key() != CanId::heartbeat(self.node?).0 | Frame::REMOTE {
            return None;
        }
        let was_lost = self.is_lost();
        self.flags = (self.flags - Flags::LOST) | Flags::ASKED;
        if self.life_time_ms != 0 {
            self.deadline = clock.now().plus_millis(self.life_time_ms);
            clock.wake_by(self.deadline);
        }
        Some(if was_lost {
            GuardingEvent::Resumed
        } else {
            GuardingEvent::Asked
        })
    }

    fn tick(&mut self, clock: &mut Clock) -> Option<GuardingEvent> {
        (self.deadline != Instant::NEVER && clock.has_reached(self.deadline)).then(|| {
            self.deadline = Instant::NEVER;
            self.flags.insert(Flags::LOST);
            GuardingEvent::Lost
        })
    }

    fn transmit(&mut self, _: &mut Clock) -> Option<Frame> {
        self.reply_frame().inspect(|_| self.note_reply_sent())
    }
}
