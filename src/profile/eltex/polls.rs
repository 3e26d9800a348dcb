//! Notices polls that come too late for a release over the bus to be trusted.

use crate::Instant;

/// While the bus holds the release, the node asks for a poll this often.
const POLL_EVERY_MS: u32 = 500;
/// With no poll for this long, a command that withdraws the release may be lying unread.
pub const UNPOLLED_MS: u32 = 2 * POLL_EVERY_MS;
/// How long it may take to read the frames that a stall has left waiting.
const BACKLOG_MS: u32 = 100;

#[derive(Clone, Copy, Debug)]
pub struct Polls {
    last: Instant,
    is_released_by_bus: bool,
    /// The bus's release has ended since the last poll, with no poll to notice.
    has_lapsed: bool,
    backlog_ends: Instant,
}

impl Polls {
    pub const NONE: Self = Self {
        last: Instant::ZERO,
        is_released_by_bus: false,
        has_lapsed: false,
        backlog_ends: Instant::ZERO,
    };

    /// Notes the present poll, and tells when the next is wanted.
    pub fn note(&mut self, now: Instant, is_released_by_bus: bool) -> Option<Instant> {
        if now != self.last {
            let was_asked_for = self.is_released_by_bus || self.has_lapsed;
            if was_asked_for && now >= self.last.plus_millis(UNPOLLED_MS) {
                self.backlog_ends = now.plus_millis(BACKLOG_MS);
            }
            (self.last, self.has_lapsed) = (now, false);
        }
        self.is_released_by_bus = is_released_by_bus;
        is_released_by_bus.then(|| now.plus_millis(POLL_EVERY_MS))
    }

    /// Notes whether the bus still holds the release between two polls.
    pub fn note_between(&mut self, is_released_by_bus: bool) {
        self.has_lapsed |= self.is_released_by_bus && !is_released_by_bus;
    }

    /// Whether the frames of the present poll may have lain in the driver for a second or more.
    pub fn is_late(&self) -> bool {
        self.last < self.backlog_ends
    }
}
