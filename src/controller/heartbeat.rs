//! The controller's own heartbeat.

use super::Controller;
use crate::time::Instant;
use crate::wire::{Frame, Heartbeat, NmtState, NodeId};

#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct OwnHeartbeat {
    node: NodeId,
    period_ms: u32,
    /// `None` before the first one.
    due: Option<Instant>,
}

impl OwnHeartbeat {
    pub fn transmit(&mut self, now: Instant) -> Option<Frame> {
        let due = Some(self.due.unwrap_or(now)).filter(|due| *due <= now)?;
        // A late poll does not shift the period, and a very late one causes no burst.
        let next = Some(due.plus_millis(self.period_ms)).filter(|next| *next > now);
        self.due = next.or(Some(now.plus_millis(self.period_ms)));
        let heartbeat = Heartbeat {
            node: self.node,
            state: NmtState::Operational,
            toggle: false,
        };
        Some(heartbeat.to_frame())
    }

    pub fn poll_at(&self) -> Instant {
        self.due.unwrap_or(Instant::ZERO)
    }
}

impl<const REQUESTS: usize, const BYTES: usize> Controller<REQUESTS, BYTES> {
    /// Sends the heartbeat of an Operational `node` in the next poll and then every `period_ms`, for
    /// devices that watch their master. It goes on during blocking calls. A period of 0 ends it.
    pub fn produce_heartbeat(&mut self, node: NodeId, period_ms: u16) {
        self.heartbeat = (node.is_configured() && period_ms != 0).then_some(OwnHeartbeat {
            node,
            period_ms: period_ms.into(),
            due: None,
        });
    }
}
