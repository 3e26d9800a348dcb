//! Runs a node on a driver.

use super::outbox::{Drain, Pending};
use super::{Hooks, Node};
use crate::dictionary::ObjectDictionary;
use crate::driver::{BusState, CanDriver, Port};
use crate::storage::Storage;
use crate::time::Instant;
use crate::wire::Frame;

/// The most turns that senders get at a time. One may turn out to have no frame.
const STEPS_PER_FLUSH: usize = 20;

/// How often to ask a controller for its state while that is not good.
const BUS_STATE_POLL_US: u64 = 10_000;

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Handles received frames and timers, and sends what is due.
    ///
    /// Call it when a frame has arrived and at [`poll_at`](Self::poll_at); more often does no harm.
    /// One call takes at most 64 frames from the driver, and one step of a save.
    ///
    /// # Errors
    /// The driver's. The timers have run all the same, no frame is lost, and polling can go on.
    #[inline]
    pub fn poll<C: CanDriver>(&mut self, can: &mut C, now: Instant) -> Result<(), C::Error> {
        self.cx.clock.set(now);
        if self.cx.clock.is_due() {
            self.catch_up();
        }
        if let Some(state) = can.bus_state().filter(|state| *state != self.cx.bus_state) {
            self.set_bus_state(state);
        }
        if can.take_overrun() {
            self.report_overrun();
        }
        let result = self.exchange(can);
        if self.cx.owes_tick || (S::IS_PRESENT && self.cx.job.is_pending()) {
            return result.and(self.run_timers(can));
        }
        result
    }

    /// When the next poll is due if no frame arrives first, or `None` if nothing is scheduled.
    /// It may be in the past. Ask again after setting values, which can trigger a TPDO.
    pub fn poll_at(&self) -> Option<Instant> {
        let (outbox, now) = (&self.cx.outbox, self.cx.now());
        let mut chores = Pending::RESET | Pending::BIT_RATE | Pending::FILTERS;
        if S::IS_PRESENT && self.cx.job.is_pending() && self.owes_reply_at_old_rate() {
            // The switch waits for the save, which asks for its own polls.
            chores.remove(Pending::BIT_RATE);
        }
        let has_output = outbox.has_frames() || outbox.has(chores);
        let mut clock = self.cx.clock;
        if outbox.has(Pending::BACKLOG | Pending::STORAGE)
            || (has_output && !self.is_waiting_to_transmit())
        {
            clock.wake_now();
        } else if self.is_waiting_to_transmit() {
            clock.wake_by(now.plus_micros(Port::RETRY_US));
        }
        if self.cx.bus_state != BusState::Active {
            // Some controllers raise no interrupt when they recover.
            clock.wake_by(now.plus_micros(BUS_STATE_POLL_US));
        }
        clock.poll_at()
    }

    /// Whether the last poll had to leave something because the driver was not ready. Polling as
    /// soon as a mailbox is free sends it sooner than the millisecond that `poll_at` allows.
    pub fn is_waiting_to_transmit(&self) -> bool {
        self.cx.outbox.has(Pending::BLOCKED)
    }

    #[inline(always)]
    fn exchange<C: CanDriver>(&mut self, can: &mut C) -> Result<(), C::Error> {
        let (mut budget, mut result) = (Port::FRAMES_BEFORE_TIMERS as usize, Ok(()));
        while budget != 0 {
            // Each reply goes out before the next request can replace it.
            if !self.cx.outbox.is_empty() && result.is_ok() {
                result = self.flush(can);
            }
            budget -= 1;
            match can.receive() {
                Ok(frame) => result = result.and(self.handle(can, &frame)),
                Err(nb::Error::WouldBlock) => return result,
                Err(nb::Error::Other(error)) if can.is_overrun(&error) => self.report_overrun(),
                Err(nb::Error::Other(error)) => return Err(error),
            }
        }
        self.note_backlog();
        result
    }

    #[inline]
    fn note_backlog(&mut self) {
        self.cx.outbox.mark(Pending::BACKLOG);
        self.cx.owes_tick = true;
    }

    /// Handles a frame. An SDO reply goes out at once if nothing else waits, and otherwise in its turn.
    #[inline(never)]
    fn handle<C: CanDriver>(&mut self, can: &mut C, frame: &Frame) -> Result<(), C::Error> {
        if !self.dispatch(frame) {
            return Ok(());
        }
        if !self.cx.outbox.is_empty() {
            self.cx.outbox.mark(Pending::SDO);
        } else if let Some(reply) = self.take_sdo_reply() {
            self.offer(can, &reply)?;
        }
        Ok(())
    }

    /// Gives the driver a frame, and tells whether the way is free for another.
    #[inline(always)]
    fn offer<C: CanDriver>(&mut self, can: &mut C, frame: &Frame) -> Result<bool, C::Error> {
        Port::offer_or(can, frame, |held| self.hold(held))
    }

    #[inline(never)]
    fn hold(&mut self, frame: Frame) {
        self.port.hold(frame);
        self.cx.outbox.block();
    }

    #[inline(never)]
    fn run_timers<C: CanDriver>(&mut self, can: &mut C) -> Result<(), C::Error> {
        self.cx.owes_tick = false;
        let has_backlog = self.cx.outbox.has(Pending::BACKLOG);
        if self.cx.clock.is_due() {
            self.tick();
        }
        let mut result = self.flush(can);
        if S::IS_PRESENT && self.cx.outbox.has(Pending::STORAGE) {
            self.step_storage();
            result = result.and_then(|()| self.flush(can));
        }
        if has_backlog {
            self.cx.outbox.mark(Pending::BACKLOG);
        }
        result
    }

    #[inline(never)]
    fn flush<C: CanDriver>(&mut self, can: &mut C) -> Result<(), C::Error> {
        let mut budget = STEPS_PER_FLUSH;
        while self.send_next(can)? && budget > 1 {
            budget -= 1;
        }
        Ok(())
    }

    /// Gives the next sender its turn, and tells whether to go on.
    #[inline(never)]
    fn send_next<C: CanDriver>(&mut self, can: &mut C) -> Result<bool, C::Error> {
        let mut sender = Pending::TPDO;
        if !self.cx.outbox.take_only(sender) {
            sender = self.choose_sender(can)?;
        }
        match self.frame_of(sender) {
            Some(frame) => self.offer(can, &frame),
            None => Ok(!sender.is_empty() && !self.cx.outbox.is_empty()),
        }
    }

    /// The next sender once the chores are done, or the empty set.
    #[inline]
    fn choose_sender<C: CanDriver>(&mut self, can: &mut C) -> Result<Pending, C::Error> {
        let is_free = self.do_chores(can);
        if let Ok(true) = is_free {
            let sender = self.cx.outbox.next_sender();
            if sender == Pending::BOOT_UP {
                self.cx.drain = Drain::BeforeNextFrame;
                self.cx.outbox.mark(Pending::BLOCKED);
            }
            return Ok(sender);
        }
        self.cx.outbox.block();
        is_free.map(|_| Pending::empty())
    }

    /// Does what must come before the next frame, and tells whether the way is free for that.
    #[inline]
    fn do_chores<C: CanDriver>(&mut self, can: &mut C) -> Result<bool, C::Error> {
        self.cx.outbox.take(Pending::BLOCKED | Pending::BACKLOG);
        let owes_reply = self.owes_reply_at_old_rate();
        if owes_reply {
            self.cx.drain = Drain::BeforeBitRate;
        }
        self.configure_driver(can)?;
        if self.port.is_blocked() && (self.cx.is_silent() || !self.port.retry(can)?) {
            return Ok(false);
        }
        if self.cx.drain != Drain::No && !owes_reply {
            if !can.is_transmit_idle() {
                return Ok(false);
            }
            self.cx.drain = Drain::No;
            self.configure_driver(can)?;
        }
        if self.cx.outbox.has(Pending::RESET) && !self.cx.outbox.has_frames() {
            if !can.is_transmit_idle() {
                return Ok(false);
            }
            self.run_requested_reset();
            self.configure_driver(can)?;
        }
        Ok(true)
    }

    #[inline]
    fn owes_reply_at_old_rate(&self) -> bool {
        let cx = &self.cx;
        cx.outbox.has(Pending::BIT_RATE)
            && !cx.outbox.has(Pending::BOOT_UP)
            && !cx.is_silent()
            && cx.bus_state < BusState::Passive
            && (cx.outbox.has(Pending::SDO | Pending::LSS)
                || (S::IS_PRESENT && cx.job.is_pending()))
    }

    #[inline(never)]
    fn configure_driver<C: CanDriver>(&mut self, can: &mut C) -> Result<(), C::Error> {
        if let Some(rate) = self.cx.listening_at() {
            // The filters stay open, and are set when listening ends.
            self.cx.outbox.take(Pending::FILTERS);
            return if self.cx.outbox.take(Pending::BIT_RATE) {
                can.listen(rate)
            } else {
                Ok(())
            };
        }
        // Each is tried once: a driver that cannot do it must not keep the node off the bus.
        // Where frames get no acknowledgement, a reply would hold the switch up for ever.
        if (self.cx.drain != Drain::BeforeBitRate
            || self.cx.is_silent()
            || self.cx.bus_state >= BusState::Passive)
            && self.cx.outbox.take(Pending::BIT_RATE)
            && let Some(rate) = self.cx.bit_rate
        {
            can.set_bit_rate(rate)?;
        }
        if self.cx.outbox.take(Pending::FILTERS) {
            can.set_filters(self.identifiers())?;
        }
        Ok(())
    }
}
