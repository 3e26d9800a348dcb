//! The other end of the bus.

use heapless::Deque;

use super::order::{DONE, GAP_MS, ORDER, RESULT, Series, Step};
use crate::driver::CanDriver;
use crate::time::Instant;
use crate::wire::{BitRate, Frame};

/// What a check needs and a [`CanDriver`] cannot do. See [`needs_faults`](super::Check::needs_faults).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Fault {
    /// Send this frame with this length code, which is 9 to 15.
    LongFrame(Frame, u8),
    /// While `true`, give each frame of the kit a bit error. A switch across CAN-H and CAN-L does that.
    Disturb(bool),
}

#[derive(Clone, Copy, Debug)]
enum Phase {
    Collecting,
    /// `sent` frames of the first step have left.
    Playing {
        sent: u8,
        resume_at: Instant,
    },
}

/// Carries out the orders of a [`Kit`](super::Kit) on a second controller, whose driver you trust.
#[derive(Clone, Debug)]
pub struct Partner {
    rate: BitRate,
    phase: Phase,
    steps: Deque<Step, 32>,
    received: Deque<Frame, 32>,
    has_left: bool,
    was_unacknowledged: bool,
}

impl Partner {
    /// For a controller that is on the bus at `rate`, with its filters open.
    pub const fn new(rate: BitRate) -> Self {
        Self {
            rate,
            phase: Phase::Collecting,
            steps: Deque::new(),
            received: Deque::new(),
            has_left: false,
            was_unacknowledged: false,
        }
    }

    /// Call it at least once a millisecond. It may give a fault for the caller to carry out.
    ///
    /// # Errors
    /// The driver's.
    pub fn poll<C: CanDriver>(
        &mut self,
        can: &mut C,
        now: Instant,
    ) -> Result<Option<Fault>, C::Error> {
        // Some drivers leave bus-off in this call.
        can.bus_state();
        match self.read(can, now).and_then(|()| self.play(can, now)) {
            Ok(fault) => Ok(fault),
            Err(nb::Error::WouldBlock) => Ok(None),
            Err(nb::Error::Other(error)) => Err(error),
        }
    }

    fn read<C: CanDriver>(&mut self, can: &mut C, now: Instant) -> nb::Result<(), C::Error> {
        for _ in 0..self.received.capacity() {
            let frame = match can.receive() {
                Err(nb::Error::WouldBlock) => break,
                other => other?,
            };
            // A listener sees each attempt of a frame that nobody acknowledges.
            if self.has_left || frame.id() == RESULT {
                continue;
            }
            // What does not fit is dropped, and the kit then misses it.
            match (frame.id() == ORDER)
                .then(|| Step::decode(&frame))
                .flatten()
            {
                Some(Step::Play) => self.resume(0, now),
                Some(step) => _ = self.steps.push_back(step),
                None => _ = self.received.push_back(frame),
            }
        }
        Ok(())
    }

    /// Goes on until it must wait, or has a fault for the caller.
    fn play<C: CanDriver>(
        &mut self,
        can: &mut C,
        now: Instant,
    ) -> nb::Result<Option<Fault>, C::Error> {
        while let Phase::Playing { sent, resume_at } = self.phase
            && now >= resume_at
        {
            let after_gap = now.plus_millis(GAP_MS);
            match self.steps.front().copied() {
                Some(Step::Send(series)) if sent < series.count => {
                    let fault = send(can, series, sent)?;
                    self.resume(sent + 1, after_gap);
                    return Ok(fault);
                }
                Some(Step::Burst(series)) if sent < series.count => {
                    send(can, series, sent)?;
                    self.resume(sent + 1, now);
                }
                Some(Step::Echo) if let Some(frame) = self.received.front() => {
                    can.transmit(frame)?;
                    self.received.pop_front();
                    self.resume(0, after_gap);
                }
                Some(step) => {
                    self.steps.pop_front();
                    self.resume(0, now);
                    if let Some(fault) = self.finish(step, can, now)? {
                        return Ok(Some(fault));
                    }
                }
                None => {
                    let answer = [self.was_unacknowledged.into(), 0, 0, 0, 0, 0, 0, 0];
                    can.transmit(&Frame::from_bytes(DONE, answer, 1))?;
                    self.phase = Phase::Collecting;
                }
            }
        }
        Ok(None)
    }

    /// Does a step that has no frames left to send.
    fn finish<C: CanDriver>(
        &mut self,
        step: Step,
        can: &mut C,
        now: Instant,
    ) -> Result<Option<Fault>, C::Error> {
        match step {
            Step::Wait(millis) => self.resume(0, now.plus_millis(millis.into())),
            Step::Leave => {
                self.has_left = true;
                can.listen(self.rate)?;
            }
            Step::Join(rate) => {
                (self.rate, self.has_left) = (rate, false);
                can.set_bit_rate(rate)?;
            }
            Step::Disturb(is_on) => return Ok(Some(Fault::Disturb(is_on))),
            Step::Probe => self.was_unacknowledged = !can.is_transmit_idle(),
            Step::Play | Step::Send(_) | Step::Burst(_) | Step::Echo => {}
        }
        Ok(None)
    }

    fn resume(&mut self, sent: u8, resume_at: Instant) {
        self.phase = Phase::Playing { sent, resume_at };
    }
}

fn send<C: CanDriver>(
    can: &mut C,
    series: Series,
    number: u8,
) -> nb::Result<Option<Fault>, C::Error> {
    match series.frame(number) {
        Some(frame) if series.length_code > 8 => {
            Ok(Some(Fault::LongFrame(frame, series.length_code)))
        }
        Some(frame) => can.transmit(&frame).map(|_| None),
        None => Ok(None),
    }
}
