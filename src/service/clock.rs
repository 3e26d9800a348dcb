//! The present time and the earliest deadline, shared by all services.

use super::period::next_beat_us;
use crate::time::Instant;

/// Timers count in 32 bits. After a pause this long they can no longer be compared, but none
/// lasts so long either, so all have run out.
const LONG_PAUSE_US: u64 = 1 << 30;

/// The time that services see, and the earliest of their deadlines.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Clock {
    now: Instant,
    wake: Instant,
    all_expired: bool,
}

impl Clock {
    /// A clock at time zero with no deadline.
    pub const fn new() -> Self {
        Self {
            now: Instant::ZERO,
            wake: Instant::NEVER,
            all_expired: false,
        }
    }

    /// A clock whose first deadline is at once.
    #[inline]
    pub(crate) const fn due() -> Self {
        Self {
            wake: Instant::ZERO,
            ..Self::new()
        }
    }

    /// The present time.
    #[inline]
    pub const fn now(&self) -> Instant {
        self.now
    }

    /// The earliest deadline. No timer runs out before it.
    #[inline]
    pub fn poll_at(&self) -> Option<Instant> {
        (self.wake != Instant::NEVER).then_some(self.wake)
    }

    /// Asks for a tick no later than `deadline`. Each tick must ask again.
    #[inline]
    pub fn wake_by(&mut self, deadline: Instant) {
        if deadline < self.wake {
            self.wake = deadline;
        }
    }

    /// Asks for a tick no later than so long from now.
    #[inline(never)]
    pub(crate) fn wake_in(&mut self, duration_us: u32) {
        if let Some(deadline) = self.now.as_micros().checked_add(duration_us.into()) {
            self.wake_by(Instant::from_micros(deadline));
        }
    }

    /// Asks for a tick at once. A deadline that has passed no longer counts as long overdue.
    #[inline]
    pub(crate) fn wake_now(&mut self) {
        self.wake = self.now;
    }

    /// Whether `deadline` has come. If not, asks for a tick then.
    #[inline]
    pub(crate) fn has_reached(&mut self, deadline: Instant) -> bool {
        if deadline <= self.now {
            return true;
        }
        self.wake_by(deadline);
        false
    }

    #[inline]
    pub(crate) fn set(&mut self, now: Instant) {
        self.now = now;
    }

    #[inline]
    pub(crate) fn is_due(&self) -> bool {
        self.now >= self.wake
    }

    /// Whether the deadline, which has come, did so very long ago.
    #[inline]
    pub(crate) fn is_long_overdue(&self) -> bool {
        self.now.as_micros().wrapping_sub(self.wake.as_micros()) >= LONG_PAUSE_US
    }

    /// Before a tick: has all timers run out in it if the pause was that long, and tells whether it was.
    #[inline]
    pub(crate) fn note_long_pause(&mut self) -> bool {
        self.all_expired = self.is_long_overdue();
        self.all_expired
    }

    /// Forgets all deadlines but this one. The timers ask for theirs again.
    pub(crate) fn begin_tick(&mut self, deadline: Instant) {
        self.wake = deadline;
    }

    pub(crate) fn end_tick(&mut self) {
        self.all_expired = false;
    }

    #[inline]
    fn ticks(&self) -> u32 {
        self.now.as_micros() as u32
    }
}

impl Default for Clock {
    fn default() -> Self {
        Self::new()
    }
}

/// A deadline a few minutes away at most: the low 32 bits of its time, or 0 when off.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Timer(u32);

impl Timer {
    pub const OFF: Self = Self(0);

    #[inline]
    pub fn is_running(self) -> bool {
        self.0 != 0
    }

    /// As `restart`, for a timer that is running.
    #[inline]
    pub fn extend(&mut self, clock: &Clock, duration_us: u32) {
        self.0 = clock.ticks().wrapping_add(duration_us).max(1);
    }

    /// Starts the timer, or turns it off for a duration of 0.
    #[inline(never)]
    pub fn start(&mut self, clock: &mut Clock, duration_us: u32) {
        *self = Self::OFF;
        if duration_us != 0 {
            self.extend(clock, duration_us);
            clock.wake_in(duration_us);
        }
    }

    /// As `start`, in milliseconds.
    #[inline(never)]
    pub fn start_ms(&mut self, clock: &mut Clock, duration_ms: u16) {
        self.start(clock, u32::from(duration_ms) * 1000);
    }

    /// As `start` with the same duration as before. The clock already wakes early enough for that.
    #[inline]
    pub fn restart(&mut self, clock: &mut Clock, duration_us: u32) {
        if !self.is_running() {
            if duration_us == 0 {
                return;
            }
            clock.wake_in(duration_us);
        }
        self.extend(clock, duration_us);
    }

    /// Whether the timer has just run out. It then runs on in step with `period_ms`, or stops if
    /// that is 0. Periods that were missed whole are dropped.
    #[inline(never)]
    pub fn fires(&mut self, clock: &mut Clock, period_ms: u16) -> bool {
        if !self.is_running() {
            return false;
        }
        let period_us = u32::from(period_ms) * 1000;
        let late = clock.ticks().wrapping_sub(self.0);
        let fires = late as i32 >= 0 || clock.all_expired;
        let left = if fires {
            next_beat_us(late, period_us)
        } else {
            late.wrapping_neg()
        };
        self.start(clock, left);
        fires
    }
}
