//! The SYNC consumer and producer.

use super::{Clock, Period, Service};
use crate::time::Instant;
use crate::wire::{CanId, CobId, Frame};

/// The objects that configure SYNC.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct SyncParameters {
    /// 1005h. With bit 30 set, this node is the producer.
    pub cob_id: CobId,
    /// 1006h.
    pub period_us: u32,
    /// 1007h, or 0 for no window.
    pub window_us: u32,
    /// 1019h: 0 for no counter. With `None`, a SYNC is taken with or without one.
    pub counter_overflow: Option<u8>,
}

impl Default for SyncParameters {
    /// A consumer on 080h.
    fn default() -> Self {
        Self {
            cob_id: CanId::SYNC.into(),
            period_us: 0,
            window_us: 0,
            counter_overflow: None,
        }
    }
}

/// What the SYNC service reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum SyncEvent {
    /// A SYNC arrived, with this counter.
    Sync(Option<u8>),
    /// A SYNC of the wrong length arrived, and does not count.
    WrongLength,
    /// The producer's next SYNC waits to be sent. Pass it to `receive` too, as it goes out.
    Due,
}

/// Consumes SYNC, keeps its window, and produces it if asked to.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // Keeps what starts as zeros together, from a word boundary on.
pub struct SyncService {
    id: CanId,
    /// Period and window can be over an hour, too long for a `Timer`.
    period: Period,
    window_end: Instant,
    window_us: u32,
    counter: u8,
    is_due: bool,
    counter_overflow: Option<u8>,
}

impl SyncService {
    /// As `new`, but all zeros after the identifier. Its window is closed until it is configured.
    #[inline]
    pub(crate) const fn unconfigured() -> Self {
        let mut service = Self::new();
        service.window_end = Instant::ZERO;
        service
    }

    /// A consumer on 080h.
    pub const fn new() -> Self {
        Self {
            period: Period::OFF,
            window_end: Instant::NEVER,
            id: CanId::SYNC,
            window_us: 0,
            counter_overflow: None,
            counter: 0,
            is_due: false,
        }
    }

    /// Starts over. A producer's first SYNC comes one period from now, with counter 1.
    #[inline]
    pub fn configure(&mut self, parameters: SyncParameters, clock: &mut Clock) {
        let SyncParameters {
            cob_id,
            period_us,
            window_us,
            counter_overflow,
        } = parameters;
        *self = Self {
            id: cob_id.can_id(),
            window_us,
            counter_overflow,
            ..Self::new()
        };
        if cob_id.has_bit_30() {
            self.period = Period::new(clock.now(), period_us);
        }
        if let Some(due) = self.period.due_at() {
            clock.wake_by(due);
        }
    }

    /// The identifier of SYNC.
    #[inline]
    pub const fn id(&self) -> CanId {
        self.id
    }

    /// As `configure`, for a service that has no producer, window or counter.
    #[inline]
    pub(crate) fn set_id(&mut self, id: CanId) {
        self.id = id;
    }

    /// Changes the window and nothing else. It is open until the next SYNC.
    pub(crate) fn set_window_us(&mut self, window_us: u32) {
        (self.window_us, self.window_end) = (window_us, Instant::NEVER);
    }

    /// Has the producer's next SYNC carry the counter 1.
    pub(crate) fn restart_counter(&mut self) {
        self.counter = 0;
    }

    fn next_counter(&self) -> u8 {
        if self.counter < self.counter_overflow.unwrap_or(0) {
            self.counter + 1
        } else {
            1
        }
    }

    /// The producer's SYNC that waits.
    pub(crate) fn due_frame(&self) -> Option<Frame> {
        let len = self.counter_overflow.is_some_and(|overflow| overflow != 0);
        (self.is_due)
            .then(|| Frame::from_words(self.id, [self.next_counter().into(), 0], len.into()))
    }

    pub(crate) fn note_sent(&mut self) {
        (self.is_due, self.counter) = (false, self.next_counter());
    }

    /// The counter of a SYNC that may have one or not. `None` if the frame is too long.
    #[inline]
    pub(crate) fn counter_in(frame: &Frame) -> Option<Option<u8>> {
        (frame.dlc() <= 1).then(|| (frame.dlc() == 1).then_some(frame.bytes()[0]))
    }

    /// Whether synchronous PDOs may still be exchanged in this cycle.
    #[inline]
    pub fn is_window_open(&self, now: Instant) -> bool {
        now <= self.window_end
    }
}

impl Default for SyncService {
    fn default() -> Self {
        Self::new()
    }
}

impl Service for SyncService {
    type Event = SyncEvent;

    #[inline]
    fn receive(&mut self, frame: &Frame, clock: &mut Clock) -> Option<SyncEvent> {
        if frame.key() != self.id.0 {
            return None;
        }
        let is_expected = |counter: &Option<u8>| {
            self.counter_overflow
                .is_none_or(|overflow| counter.is_some() == (overflow != 0))
        };
        let Some(counter) = Self::counter_in(frame).filter(is_expected) else {
            return Some(SyncEvent::WrongLength);
        };
        if self.window_us != 0 {
            self.window_end = clock.now().plus_micros(self.window_us.into());
        }
        Some(SyncEvent::Sync(counter))
    }

    fn tick(&mut self, clock: &mut Clock) -> Option<SyncEvent> {
        let fires = self.period.fires(clock.now());
        clock.wake_by(self.period.due_at()?);
        fires.then_some(())?;
        self.is_due = true;
        Some(SyncEvent::Due)
    }

    fn transmit(&mut self, _: &mut Clock) -> Option<Frame> {
        self.due_frame().inspect(|_| self.note_sent())
    }
}
