//! Node guarding and life guarding.

use super::{Clock, Service};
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
    reply: Heartbeat,
    is_asked: bool,
    is_lost: bool,
}

impl Guarding {
    /// Node guarding, with life guarding off.
    pub const fn new(node: NodeId) -> Self {
        let reply = Heartbeat {
            node,
            state: NmtState::PreOperational,
            toggle: false,
        };
        Self {
            deadline: Instant::NEVER,
            life_time_ms: 0,
            reply,
            is_asked: false,
            is_lost: false,
        }
    }

    /// Sets guard time × life time factor, or 0 for no life guarding. The next request starts the watch.
    pub fn set_life_time_ms(&mut self, life_time_ms: u32) {
        *self = Self {
            deadline: Instant::NEVER,
            life_time_ms,
            is_lost: false,
            ..*self
        };
    }

    /// Sets the state that replies report.
    pub fn set_state(&mut self, state: NmtState) {
        self.reply.state = state;
    }

    /// Whether the master has stopped asking.
    pub const fn is_lost(&self) -> bool {
        self.is_lost
    }
}

impl Service for Guarding {
    type Event = GuardingEvent;

    fn receive(&mut self, frame: &Frame, clock: &mut Clock) -> Option<GuardingEvent> {
        if frame.key() != CanId::heartbeat(self.reply.node).0 | Frame::REMOTE {
            return None;
        }
        self.is_asked = true;
        if self.life_time_ms != 0 {
            self.deadline = clock.now().plus_millis(self.life_time_ms);
            clock.wake_by(self.deadline);
        }
        Some(if core::mem::take(&mut self.is_lost) {
            GuardingEvent::Resumed
        } else {
            GuardingEvent::Asked
        })
    }

    fn tick(&mut self, clock: &mut Clock) -> Option<GuardingEvent> {
        (self.deadline != Instant::NEVER && clock.has_reached(self.deadline)).then(|| {
            (self.deadline, self.is_lost) = (Instant::NEVER, true);
            GuardingEvent::Lost
        })
    }

    fn transmit(&mut self, _: &mut Clock) -> Option<Frame> {
        let frame = core::mem::take(&mut self.is_asked).then(|| self.reply.to_frame())?;
        self.reply.toggle = !self.reply.toggle;
        Some(frame)
    }
}
