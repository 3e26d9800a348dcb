//! The EMCY producer.

use core::fmt;

use super::{Clock, Service, Timer};
use crate::dictionary::Blank;
use crate::wire::{CobId, Emergency, Frame};

impl Blank for Emergency {
    const BLANK: Self = Self::NONE;
}

/// There is no room for another error, or for its message. Nothing was changed; try again after a
/// poll, or declare more room with `#[emcy(errors = ...)]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct TooManyErrors;

impl fmt::Display for TooManyErrors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("there is no room for another error")
    }
}

impl core::error::Error for TooManyErrors {}

const NOT_HELD: u8 = u8::MAX;

/// Sends emergency messages in order, no closer together than the inhibit time.
///
/// `Q` is the queue, such as `[Emergency; 8]`. The event says that the inhibit time is over.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)]
pub struct EmcyProducer<Q> {
    cob_id: CobId,
    inhibit: Timer,
    inhibit_100us: u16,
    len: u8,
    /// While held, how many of the waiting messages may still go. Otherwise `NOT_HELD`.
    allowance: u8,
    queue: Q,
}

impl<Q: AsRef<[Emergency]> + AsMut<[Emergency]>> EmcyProducer<Q> {
    /// A producer with an empty queue, that is disabled until it is configured.
    #[inline]
    pub const fn new(queue: Q) -> Self {
        let mut producer = Self::held(queue);
        (producer.cob_id, producer.allowance) = (CobId::DISABLED, NOT_HELD);
        producer
    }

    /// A producer that is held and not configured. It is all zeros.
    #[inline]
    pub(crate) const fn held(queue: Q) -> Self {
        Self {
            cob_id: CobId::new(0),
            inhibit: Timer::OFF,
            inhibit_100us: 0,
            len: 0,
            allowance: 0,
            queue,
        }
    }

    /// Sets 1014h and 1015h. While the COB-ID is not valid, messages are discarded at their turn.
    pub fn configure(&mut self, cob_id: CobId, inhibit_100us: u16) {
        (self.cob_id, self.inhibit_100us) = (cob_id, inhibit_100us);
    }

    /// Whether another message fits.
    pub fn has_room(&self) -> bool {
        usize::from(self.len) < self.queue.as_ref().len().min(255)
    }

    /// Whether a message could be sent now.
    #[inline]
    pub fn is_ready(&self) -> bool {
        self.has_message() && !self.inhibit.is_running()
    }

    /// As `is_ready`, for a producer that has no inhibit time.
    #[inline]
    pub(crate) fn has_message(&self) -> bool {
        self.len != 0 && self.allowance != 0
    }

    /// Queues a message.
    ///
    /// # Errors
    /// If the queue is full.
    pub fn push(&mut self, message: Emergency) -> Result<(), TooManyErrors> {
        let len = self.len.checked_add(1).ok_or(TooManyErrors)?;
        *self
            .queue
            .as_mut()
            .get_mut(usize::from(self.len))
            .ok_or(TooManyErrors)? = message;
        self.len = len;
        Ok(())
    }

    /// Keeps all messages back until [`release`](Self::release).
    pub fn hold(&mut self) {
        self.allowance = 0;
    }

    /// As [`hold`](Self::hold), but the messages that wait now may still go.
    pub fn hold_later(&mut self) {
        self.allowance = self.len.min(NOT_HELD - 1);
    }

    /// Lets all messages go.
    pub fn release(&mut self) {
        self.allowance = NOT_HELD;
    }

    /// The head of the queue. It is a message only if the producer is ready.
    #[inline]
    pub(crate) fn next_message(&self) -> Option<Emergency> {
        self.queue.as_ref().first().copied()
    }

    /// That message is sent or discarded.
    #[inline]
    pub(crate) fn remove_message(&mut self) {
        self.len = self.len.wrapping_sub(1);
        self.allowance = self
            .allowance
            .wrapping_sub((self.allowance != NOT_HELD).into());
        // Moving them in order would link `memmove`.
        let queue = self.queue.as_mut().iter_mut();
        queue.rfold(Emergency::NONE, |newer, slot| {
            core::mem::replace(slot, newer)
        });
    }

    /// Makes a message that was removed the next one again, and tells whether there was room.
    pub(crate) fn put_back(&mut self, message: Emergency) -> bool {
        let has_room = self.has_room();
        if has_room {
            self.len += 1;
            let waiting = self.queue.as_mut().iter_mut().take(self.len.into());
            waiting.fold(message, |older, slot| core::mem::replace(slot, older));
            // It has not used the bus, and its inhibit time had been waited for.
            self.inhibit = Timer::OFF;
        }
        has_room
    }

    #[inline]
    pub(crate) fn start_inhibit(&mut self, inhibit_100us: u16, clock: &mut Clock) {
        self.inhibit.start(clock, u32::from(inhibit_100us) * 100);
    }

    /// Forgets the messages that wait.
    pub fn clear(&mut self) {
        (self.len, self.inhibit) = (0, Timer::OFF);
    }
}

impl<Q: AsRef<[Emergency]> + AsMut<[Emergency]>> Service for EmcyProducer<Q> {
    type Event = ();

    fn tick(&mut self, clock: &mut Clock) -> Option<()> {
        self.inhibit.fires(clock, 0).then_some(())
    }

    #[inline]
    fn transmit(&mut self, clock: &mut Clock) -> Option<Frame> {
        let message = self.next_message().filter(|_| self.is_ready())?;
        self.remove_message();
        self.cob_id.is_valid().then_some(())?;
        self.start_inhibit(self.inhibit_100us, clock);
        Some(message.to_frame(self.cob_id.can_id()))
    }
}
