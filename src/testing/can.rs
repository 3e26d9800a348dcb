//! A CAN controller that misbehaves on purpose.

use core::convert::Infallible;

use heapless::{Deque, Vec};

use super::random::Random;
use crate::driver::{BusState, CanDriver};
use crate::wire::{BitRate, Frame};

const MAILBOXES: usize = 3;
const RECEIVE_QUEUE: usize = 32;
/// How many frame times a bus-off lasts: 128 × 11 bits.
const RECOVERY_STEPS: u8 = 12;

/// How often a [`FaultyCan`] fails, each in cases per thousand.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Faults {
    /// It refuses a frame although a mailbox is free.
    pub refusals: u16,
    /// With all mailboxes full, a frame displaces one of lower priority.
    pub displacements: u16,
    /// It loses a received frame, and reports an overrun.
    pub overruns: u16,
    /// In one frame time it goes bus-off. It recovers twelve frame times later.
    pub bus_offs: u16,
}

/// A seeded model of a controller with three transmit mailboxes and a queue of 32 received frames.
///
/// Firmware uses it as a [`CanDriver`]. The test plays the bus, with [`deliver`](Self::deliver) and
/// [`step`](Self::step).
///
/// ```
/// use canopen_device::testing::{Faults, FaultyCan};
/// use canopen_device::{Instant, Node, dictionary, node_id};
///
/// dictionary! { pub struct Plain {} }
///
/// let mut faults = Faults::default();
/// faults.refusals = 900;
/// let mut can = FaultyCan::new(1, faults);
/// let mut node = Node::new(Plain, node_id!(5));
/// let first = (0..1000).find_map(|ms| {
///     let Ok(()) = node.poll(&mut can, Instant::from_millis(ms));
///     can.step()
/// });
/// assert_eq!(first.unwrap().to_string(), "705#00");
/// ```
#[derive(Clone, Debug)]
pub struct FaultyCan {
    random: Random,
    faults: Faults,
    /// Oldest first.
    mailboxes: Vec<Frame, MAILBOXES>,
    received: Deque<Frame, RECEIVE_QUEUE>,
    state: BusState,
    recovery_steps: u8,
    has_overrun: bool,
    bit_rate: Option<BitRate>,
}

impl FaultyCan {
    /// The same seed and the same calls give the same faults.
    pub const fn new(seed: u64, faults: Faults) -> Self {
        Self {
            random: Random::new(seed),
            faults,
            mailboxes: Vec::new(),
            received: Deque::new(),
            state: BusState::Active,
            recovery_steps: 0,
            has_overrun: false,
            bit_rate: None,
        }
    }

    /// Changes how often it fails.
    pub fn set_faults(&mut self, faults: Faults) {
        self.faults = faults;
    }

    /// Puts it in a state, where it stays until the next call or the next bus-off by chance.
    pub fn set_state(&mut self, state: BusState) {
        (self.state, self.recovery_steps) = (state, 0);
    }

    /// The bit rate that it was last set to.
    pub fn bit_rate(&self) -> Option<BitRate> {
        self.bit_rate
    }

    /// Gives it a frame from the bus, and tells whether it was received.
    pub fn deliver(&mut self, frame: Frame) -> bool {
        if self.state == BusState::Off {
            return false;
        }
        let is_lost =
            self.random.happens(self.faults.overruns) || self.received.push_back(frame).is_err();
        self.has_overrun |= is_lost;
        !is_lost
    }

    /// Gives it the bus for one frame time, and returns the frame that it sent.
    pub fn step(&mut self) -> Option<Frame> {
        if self.recovery_steps == 1 {
            self.state = BusState::Active;
        } else if self.state != BusState::Off && self.random.happens(self.faults.bus_offs) {
            (self.state, self.recovery_steps) = (BusState::Off, RECOVERY_STEPS);
        }
        self.recovery_steps = self.recovery_steps.saturating_sub(1);
        let (position, _) = self
            .mailboxes
            .iter()
            .enumerate()
            .min_by_key(|(_, frame)| frame.id())?;
        (self.state != BusState::Off).then(|| self.mailboxes.remove(position))
    }
}

impl CanDriver for FaultyCan {
    type Error = Infallible;

    fn receive(&mut self) -> nb::Result<Frame, Infallible> {
        self.received.pop_front().ok_or(nb::Error::WouldBlock)
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, Infallible> {
        if self.random.happens(self.faults.refusals) {
            return Err(nb::Error::WouldBlock);
        }
        let weakest = self
            .mailboxes
            .iter()
            .enumerate()
            .max_by_key(|(_, waiting)| waiting.id());
        let displaced = weakest
            .filter(|(_, waiting)| self.mailboxes.is_full() && waiting.id() > frame.id())
            .map(|(position, _)| position)
            .filter(|_| self.random.happens(self.faults.displacements))
            .map(|position| self.mailboxes.remove(position));
        self.mailboxes
            .push(*frame)
            .map(|()| displaced)
            .map_err(|_| nb::Error::WouldBlock)
    }

    fn is_transmit_idle(&mut self) -> bool {
        self.mailboxes.is_empty()
    }

    fn bus_state(&mut self) -> Option<BusState> {
        Some(self.state)
    }

    fn take_overrun(&mut self) -> bool {
        core::mem::take(&mut self.has_overrun)
    }

    fn set_bit_rate(&mut self, rate: BitRate) -> Result<(), Infallible> {
        self.bit_rate = Some(rate);
        Ok(())
    }
}
