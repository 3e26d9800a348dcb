#![doc = include_str!("../README.md")]
#![no_std]
#![deny(
    missing_docs,
    missing_debug_implementations,
    clippy::undocumented_unsafe_blocks
)]

pub mod hal;
mod inbox;
mod registers;

use core::fmt;
use core::future::poll_fn;
use core::task::Poll;

/// The version of the peripheral's crate that [`Can::new`] takes.
pub use bxcan;
use canopen_device::driver::{AsyncCanDriver, BitTiming};
use canopen_device::wire::BitRates;
use canopen_device::{BitRate, BusState, CanDriver, CanId, Frame};
pub use inbox::Inbox;

use crate::hal::{AsyncHal, Bank, Hal};
use crate::registers::{Registers, Timing};

/// On a chip with two controllers, the other 14 belong to the second.
const FILTER_BANKS: usize = 14;

/// What the driver refuses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// The controller's clock cannot give this bit rate. See [`Can::bit_rates`].
    UnsupportedBitRate,
    /// There is a frame to send, but no bit rate. Give the node's builder a `bit_rate`.
    NoBitRate,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::UnsupportedBitRate => "the bxCAN clock cannot give this bit rate",
            Self::NoBitRate => "bxCAN has not been given a bit rate",
        })
    }
}

impl core::error::Error for Error {}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mode {
    Unconfigured,
    /// Initialization mode is requested. It begins only when the bus is idle.
    Stopping(Timing),
    /// Initialization mode was left. A bus-off that is still flagged has been dealt with.
    Joining,
    Running,
}

/// A bxCAN controller. It stays off the bus until it is given a bit rate.
pub struct Can<H> {
    hal: H,
    registers: Registers,
    clock_hz: u32,
    mode: Mode,
    inbox: Option<&'static Inbox>,
    /// What the HAL has taken from the FIFO during a wait.
    early_frame: Option<Frame>,
}

impl<H> fmt::Debug for Can<H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Can")
            .field("mode", &self.mode)
            .finish_non_exhaustive()
    }
}

impl<I: bxcan::FilterOwner> Can<bxcan::Can<I>> {
    /// Takes the peripheral as a HAL gives it, with its pins set up and its clock on.
    /// `clock_hz` is the frequency of APB1.
    pub fn new(peripheral: I, clock_hz: u32) -> Self {
        let hal = bxcan::Can::builder(peripheral).leave_disabled();
        // SAFETY: `bxcan::Instance` promises that these are the registers, and that we own them.
        unsafe { Self::with_hal(hal, I::REGISTERS.cast(), clock_hz) }
    }

    /// Turns the controller's interrupts on. Frames then come through `inbox`.
    #[must_use]
    pub fn with_inbox(mut self, inbox: &'static Inbox) -> Self {
        inbox.attach(self.registers);
        self.inbox = Some(inbox);
        self
    }
}

impl<H: Hal> Can<H> {
    /// For an adapter to another HAL. The controller must be asleep or in initialization mode.
    ///
    /// # Safety
    /// `registers` must be the address of the bxCAN controller that `hal` owns.
    pub unsafe fn with_hal(mut hal: H, registers: *mut (), clock_hz: u32) -> Self {
        hal.set_banks([Bank::All].into_iter());
        Self {
            hal,
            // SAFETY: the caller's promise.
            registers: unsafe { Registers::new(registers) },
            clock_hz,
            mode: Mode::Unconfigured,
            inbox: None,
            early_frame: None,
        }
    }

    /// The rates that the clock can give, and automatic detection. Pass it to `limit_bit_rates`.
    pub fn bit_rates(&self) -> BitRates {
        BitTiming::possible_rates(self.clock_hz, Timing::LARGEST_PRESCALER)
    }

    fn timing(&self, rate: BitRate) -> Result<Timing, Error> {
        Timing::new(self.clock_hz, rate).ok_or(Error::UnsupportedBitRate)
    }

    /// Drops the frames that wait to be sent, and passes through initialization mode.
    fn restart(&mut self, timing: Timing) {
        self.registers.abort_transmissions();
        self.registers.request_stop();
        self.mode = Mode::Stopping(timing);
        // A frame on the bus ends within this time. On a jammed bus, a later call goes on.
        let _ = (0..self.registers.timing().reads_per_frame()).any(|_| self.registers.is_stopped());
        self.advance();
    }

    fn advance(&mut self) {
        if let Mode::Stopping(timing) = self.mode
            && self.registers.is_stopped()
        {
            self.registers.start(timing);
            self.mode = Mode::Joining;
        }
        if self.mode == Mode::Joining && self.registers.bus_state() != BusState::Off {
            self.mode = Mode::Running;
        }
    }

    fn has_new_bus_off(&self) -> bool {
        self.mode == Mode::Running && self.registers.bus_state() == BusState::Off
    }
}

impl<H: Hal> CanDriver for Can<H> {
    type Error = Error;

    fn receive(&mut self) -> nb::Result<Frame, Error> {
        let frame = match self.inbox {
            Some(inbox) => inbox.pop(),
            None => self.early_frame.take().or_else(|| self.registers.read()),
        };
        frame.ok_or(nb::Error::WouldBlock)
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, Error> {
        self.advance();
        if self.mode == Mode::Unconfigured {
            return Err(Error::NoBitRate.into());
        }
        let is_taken = self.mode == Mode::Running
            && !self.has_new_bus_off()
            && !self.registers.timing().is_silent()
            && self.registers.write(frame);
        is_taken.then_some(None).ok_or(nb::Error::WouldBlock)
    }

    fn is_transmit_idle(&mut self) -> bool {
        self.registers.full_mailboxes() == 0
    }

    fn bus_state(&mut self) -> Option<BusState> {
        self.advance();
        let state = self.registers.bus_state();
        match self.mode {
            // The controller stays off until now, so it cannot send an old frame unseen.
            Mode::Running if state == BusState::Off => self.restart(self.registers.timing()),
            // A node that sees a fault keeps polling, which the switch needs.
            Mode::Stopping(_) => return Some(state.max(BusState::Warning)),
            _ => {}
        }
        Some(state)
    }

    fn take_overrun(&mut self) -> bool {
        self.registers.take_overrun() | self.inbox.is_some_and(Inbox::take_overrun)
    }

    fn set_bit_rate(&mut self, rate: BitRate) -> Result<(), Error> {
        self.restart(self.timing(rate)?);
        Ok(())
    }

    fn listen(&mut self, rate: BitRate) -> Result<(), Error> {
        self.restart(self.timing(rate)?.silent());
        self.hal.set_banks([Bank::All].into_iter());
        Ok(())
    }

    fn set_filters(&mut self, ids: impl Iterator<Item = CanId> + Clone) -> Result<(), Error> {
        match Bank::passing(ids.clone()).count() {
            ..=FILTER_BANKS => self.hal.set_banks(Bank::passing(ids)),
            _ => self.hal.set_banks([Bank::All].into_iter()),
        }
        Ok(())
    }
}

impl<H: AsyncHal> AsyncCanDriver for Can<H> {
    async fn wait(&mut self) {
        let status = |registers: Registers| (registers.full_mailboxes(), registers.bus_state());
        let before = status(self.registers);
        poll_fn(|context| {
            // A HAL that reads may clear the overrun flag, so it gets only an empty FIFO.
            let has_frame = critical_section::with(|_| {
                if self.early_frame.is_none() && !self.registers.has_frame() {
                    self.early_frame = self.hal.wake_on_interrupt(context);
                }
                self.early_frame.is_some() || self.registers.has_frame()
            });
            if has_frame || self.has_new_bus_off() || status(self.registers) != before {
                Poll::Ready(())
            } else {
                Poll::Pending
            }
        })
        .await;
    }
}
