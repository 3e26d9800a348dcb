//! When a received PDO takes effect.

use super::{LAST_SYNCHRONOUS, PdoParameters};
use crate::service::{Clock, Service, Timer};
use crate::wire::{CanId, Frame};

/// What an RPDO reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum RpdoEvent {
    /// The frame's data is to be applied now.
    Apply,
    /// The frame's data is kept for [`Rpdo::sync`].
    Buffered,
    /// The frame is shorter than the mapping, and does not count.
    TooShort,
    /// No frame came within the deadline.
    Overdue,
}

/// One receive PDO.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // Keeps the buffer word-aligned.
pub struct Rpdo {
    /// The frame's key with its bits flipped, so that an RPDO which is off is all zeros.
    flipped_key: u32,
    deadline: Timer,
    buffer: [u32; 2],
    deadline_ms: u16,
    len: u8,
    is_synchronous: bool,
    is_buffered: bool,
    was_short: bool,
    is_overdue: bool,
}

impl Rpdo {
    /// An RPDO that is off.
    pub const OFF: Self = Self {
        flipped_key: !Frame::NO_KEY,
        deadline: Timer::OFF,
        buffer: [0; 2],
        deadline_ms: 0,
        len: 0,
        is_synchronous: false,
        is_buffered: false,
        was_short: false,
        is_overdue: false,
    };

    /// An RPDO that listens. Its deadline is watched from its first frame on.
    #[inline]
    pub const fn new(parameters: PdoParameters) -> Self {
        Self {
            flipped_key: !if parameters.is_active() {
                parameters.cob_id.can_id().0
            } else {
                Frame::NO_KEY
            },
            deadline_ms: parameters.event_timer_ms,
            len: parameters.len,
            is_synchronous: parameters.transmission_type <= LAST_SYNCHRONOUS,
            ..Self::OFF
        }
    }

    /// The identifier that it listens to, unless it is off.
    #[inline]
    pub const fn id(&self) -> Option<CanId> {
        match !self.flipped_key {
            Frame::NO_KEY => None,
            key => Some(CanId(key)),
        }
    }

    /// Whether its last frame was too short.
    #[inline]
    pub const fn was_short(&self) -> bool {
        self.was_short
    }

    /// Whether its deadline has passed with no frame since.
    #[inline]
    pub const fn is_overdue(&self) -> bool {
        self.is_overdue
    }

    /// At a SYNC: the frame that has waited for it.
    #[inline]
    pub fn sync(&mut self) -> Option<Frame> {
        self.is_buffered.then(|| {
            self.is_buffered = false;
            Frame::from_words(CanId(!self.flipped_key), self.buffer, self.len)
        })
    }

    /// Forgets a waiting frame and stops watching the deadline, as when Operational ends.
    pub fn pause(&mut self) {
        (self.is_buffered, self.deadline) = (false, Timer::OFF);
    }

    #[inline(always)]
    pub(crate) fn matches(&self, frame: &Frame) -> bool {
        !frame.key() == self.flipped_key
    }

    #[inline]
    pub(crate) const fn is_synchronous(&self) -> bool {
        self.is_synchronous
    }

    /// Takes a frame that matches, and leaves the deadline alone.
    #[inline]
    pub(crate) fn accept(&mut self, frame: &Frame) -> RpdoEvent {
        self.was_short = frame.dlc() < usize::from(self.len);
        if self.was_short {
            return RpdoEvent::TooShort;
        }
        if !self.is_synchronous {
            return RpdoEvent::Apply;
        }
        (self.buffer, self.is_buffered) = (frame.words(), true);
        RpdoEvent::Buffered
    }

    #[inline]
    pub(crate) fn restart_deadline(&mut self, clock: &mut Clock) {
        if self.deadline_ms != 0 {
            self.is_overdue = false;
            self.deadline
                .restart(clock, u32::from(self.deadline_ms) * 1000);
        }
    }
}

impl Service for Rpdo {
    type Event = RpdoEvent;

    fn receive(&mut self, frame: &Frame, clock: &mut Clock) -> Option<RpdoEvent> {
        let event = self.matches(frame).then(|| self.accept(frame))?;
        if event != RpdoEvent::TooShort {
            self.restart_deadline(clock);
        }
        Some(event)
    }

    fn tick(&mut self, clock: &mut Clock) -> Option<RpdoEvent> {
        self.deadline.fires(clock, 0).then(|| {
            self.is_overdue = true;
            RpdoEvent::Overdue
        })
    }
}
