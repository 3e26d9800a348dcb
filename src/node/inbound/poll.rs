//! Runs a node on a driver.

use super::{Later, Reading};
use crate::dictionary::ObjectDictionary;
use crate::driver::{BusState, CanDriver, Port};
use crate::node::lifecycle::Course;
use crate::node::outbound::Pending;
use crate::node::{Hooks, Node};
use crate::storage::Storage;
use crate::time::Instant;
use crate::wire::Frame;

/// How often to ask a controller for its state while that is not good.
const BUS_STATE_POLL_US: u64 = 10_000;
/// After this many errors in a row, a poll gives up reading.
const ERRORS_IN_A_ROW: u8 = 8;
/// How often in a row the node sends and then obeys. A hook may answer a frame with a command.
const ROUNDS_AT_A_TIME: u8 = 5;

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Handles received frames and timers, and sends what is due.
    ///
    /// Call it when a frame has arrived and at [`poll_at`](Self::poll_at); more often does no harm.
    /// One call takes at most 64 frames from the driver, and one step of a save.
    ///
    /// # Errors
    /// The driver's. The timers have run all the same, no frame is lost, and polling can go on.
    /// An overrun is returned only if it lasts, so that the driver gives no frame any more.
    #[inline]
    pub fn poll<C: CanDriver>(&mut self, can: &mut C, now: Instant) -> Result<(), C::Error> {
        self.begin_poll(now);
        let mut reading = Reading::NOTHING;
        if let Some(state) = can
            .bus_state()
            .filter(|state| *state != self.cx.bus_state())
        {
            reading.losses = self.note_bus_state(state);
        }
        if can.take_overrun() {
            self.note_overrun(&mut reading);
        }
        let mut result = self.read_frames(can, &mut reading);
        if self.cx.inbound.later.is_empty() {
            self.cx.inbound.empty_at = self.cx.now();
            return result;
        }
        self.cx.inbound.later.insert(Later::DONE_READING);
        result = result.and(self.end_poll(can, reading, |_| true));
        self.cx.inbound.later.remove(Later::DONE_READING);
        if result.is_err() && self.cx.outbox.take(Pending::FILTERS_FAILED) {
            self.cx.outbox.mark(Pending::FILTERS | Pending::BLOCKED);
        }
        result
    }

    /// When the next poll is due if no frame arrives first, or `None` if nothing is scheduled.
    /// It may be in the past. Ask again after setting values, which can trigger a TPDO.
    pub fn poll_at(&self) -> Option<Instant> {
        let (cx, now) = (&self.cx, self.cx.now());
        let mut clock = cx.clock;
        if cx.inbound.has_backlog() && self.takes_frames() {
            clock.wake_now();
        } else if self.is_waiting_to_transmit() {
            clock.wake_by(now.plus_micros(Port::RETRY_US));
        } else if cx.outbox.has_work() {
            clock.wake_now();
        }
        if cx.are_frames_in_doubt() {
            // Only a poll that finds the driver empty ends the doubt.
            clock.wake_by(now.plus_micros(Port::RETRY_US));
        }
        if cx.bus_state() != BusState::Active {
            // Some controllers raise no interrupt when they recover.
            clock.wake_by(now.plus_micros(BUS_STATE_POLL_US));
        }
        clock.poll_at()
    }

    #[inline]
    pub(super) fn begin_poll(&mut self, now: Instant) {
        self.cx.clock.set(now);
        if self.cx.clock.is_due() {
            self.catch_up();
        }
    }

    #[inline]
    fn note_overrun(&mut self, reading: &mut Reading) {
        reading.losses.insert(Course::OVERRUN);
        self.cx.inbound.ask_for_timers();
    }

    #[inline]
    fn read_frames<C: CanDriver>(
        &mut self,
        can: &mut C,
        reading: &mut Reading,
    ) -> Result<(), C::Error> {
        let (mut result, mut errors) = (Ok(()), 0);
        while reading.frames_left != 0 {
            // Each reply goes out, and each command is obeyed, before the next frame.
            if !self.cx.outbox.is_empty() && !self.prepare_for_frame(can, &mut result) {
                return result;
            }
            match can.receive() {
                Ok(frame) => {
                    (result, errors) = (result.and(self.handle(can, &frame)), 0);
                    reading.frames_left -= 1;
                }
                Err(nb::Error::WouldBlock) => return result,
                Err(nb::Error::Other(error)) => {
                    errors += 1;
                    let is_overrun = can.is_overrun(&error);
                    if is_overrun {
                        self.note_overrun(reading);
                    }
                    if errors == ERRORS_IN_A_ROW {
                        self.cx.inbound.later.insert(Later::UNREAD);
                        return result.and(Err(error));
                    } else if !is_overrun {
                        result = result.and(Err(error));
                    }
                }
            }
        }
        self.cx.inbound.ask_for_timers();
        result
    }

    /// Settles what the last frame has led to, and tells whether the driver's next can be taken.
    #[inline(never)]
    fn prepare_for_frame<C: CanDriver>(
        &mut self,
        can: &mut C,
        result: &mut Result<(), C::Error>,
    ) -> bool {
        loop {
            let settled = self.settle(can, |_| true);
            *result = core::mem::replace(result, Ok(())).and(settled);
            if self.cx.is_reset_waiting() {
                let takes_frames = self.takes_frames();
                let later = if takes_frames {
                    Later::TIMERS
                } else {
                    Later::UNREAD
                };
                self.cx.inbound.later.insert(later);
                return takes_frames;
            }
            match self.next_held_frame() {
                Some(frame) => {
                    *result = core::mem::replace(result, Ok(())).and(self.handle(can, &frame))
                }
                None => return true,
            }
        }
    }

    /// Whether a poll reads the driver. With no storage a reset waits only for the bus, which is
    /// not worth the code that holds frames.
    pub(super) fn takes_frames(&self) -> bool {
        !self.cx.is_reset_waiting() || (S::IS_PRESENT && self.can_hold_frame())
    }

    #[inline(never)]
    fn handle<C: CanDriver>(&mut self, can: &mut C, frame: &Frame) -> Result<(), C::Error> {
        if self.hold_or_route(frame, S::IS_PRESENT) {
            return self.reply_by_sdo(can);
        }
        Ok(())
    }

    /// Sends what is due, and obeys the hooks.
    #[inline(never)]
    fn settle<C: CanDriver>(
        &mut self,
        can: &mut C,
        wants_more: impl Fn(&C) -> bool + Copy,
    ) -> Result<(), C::Error> {
        let mut result = Ok(());
        for _ in 0..ROUNDS_AT_A_TIME {
            result = result.and(self.flush(can, wants_more));
            if !self.cx.outbox.has(Pending::COMMAND) {
                break;
            }
            self.obey();
        }
        result
    }

    /// What comes after the frames: the firmware's command, losses, timers, and a step of a save.
    #[inline(never)]
    pub(super) fn end_poll<C: CanDriver>(
        &mut self,
        can: &mut C,
        reading: Reading,
        wants_more: impl Fn(&C) -> bool + Copy,
    ) -> Result<(), C::Error> {
        self.cx.end_reading(reading.frames_left);
        self.follow_frames();
        if !reading.losses.is_empty() {
            self.follow_losses(reading.losses);
        }
        if self.cx.clock.is_due() {
            self.run_timers(self.cx.inbound.is_catching_up());
            if self.cx.inbound.holds_frames() || self.cx.inbound.has_left_frames() {
                self.cx.lifecycle.put_commands_after_frames();
            }
        }
        // What waits for unread frames has its turn at the end of the next poll.
        let has_unread = self.cx.inbound.take(Later::UNREAD);
        self.cx.inbound.later.set(Later::TIMERS, has_unread);
        let mut result = self.settle(can, wants_more);
        if wants_more(can) && self.step_save() {
            result = result.and(self.settle(can, wants_more));
        }
        result
    }
}
