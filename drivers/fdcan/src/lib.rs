#![doc = include_str!("../README.md")]
#![no_std]
#![deny(
    missing_docs,
    missing_debug_implementations,
    clippy::undocumented_unsafe_blocks
)]

pub mod hal;
mod registers;

use core::fmt;
use core::future::poll_fn;
use core::task::Poll;

use canopen_device::driver::{AsyncCanDriver, BitTiming};
use canopen_device::wire::BitRates;
use canopen_device::{BitRate, BusState, CanDriver, CanId, Frame};
/// The version of the peripheral's crate that [`Can::new`] takes.
pub use fdcan;
use fdcan::config::GlobalFilter;
use fdcan::{BusMonitoringMode, ConfigMode, FdCan};

use crate::hal::{AsyncHal, Filter, Hal, List};
use crate::registers::{Registers, Timing};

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
            Self::UnsupportedBitRate => "the FDCAN clock cannot give this bit rate",
            Self::NoBitRate => "FDCAN has not been given a bit rate",
        })
    }
}

impl core::error::Error for Error {}

/// The [`Hal`] that [`Can::new`] uses. The driver changes the controller's real mode by itself.
pub type Owner<I> = FdCan<I, BusMonitoringMode>;

/// An FDCAN controller, for classic frames. It stays off the bus until it is given a bit rate.
pub struct Can<H> {
    hal: H,
    registers: Registers,
    clock_hz: u32,
    timing: Option<Timing>,
}

impl<H> fmt::Debug for Can<H> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Can")
            .field("timing", &self.timing)
            .finish_non_exhaustive()
    }
}

impl<I: fdcan::Instance> Can<Owner<I>> {
    /// Takes the controller as a HAL gives it, with its pins set up and its clocks on.
    /// `clock_hz` is the frequency of its kernel clock.
    pub fn new(mut controller: FdCan<I, ConfigMode>, clock_hz: u32) -> Self {
        controller.apply_config(
            fdcan::config::FdCanConfig::default().set_global_filter(GlobalFilter::reject_all()),
        );
        // The crate reads only in a mode that is on the bus. This one disturbs nobody.
        let hal = controller.into_bus_monitoring();
        // SAFETY: `fdcan::Instance` promises that these are the addresses, and that we own them.
        unsafe { Self::with_hal(hal, I::REGISTERS.cast(), I::MSG_RAM.cast(), clock_hz) }
    }

    /// Raises interrupt line 0 when a frame has arrived or left, and when the bus state changes.
    pub fn enable_interrupts(&mut self) {
        self.registers.enable_interrupts();
    }

    /// Call it in the interrupt, before the poll.
    pub fn acknowledge_interrupts(&mut self) {
        self.registers.acknowledge_interrupts();
    }
}

impl<H: Hal> Can<H> {
    /// For an adapter to another HAL, which has cleared the message RAM.
    ///
    /// # Safety
    /// `registers` and `message_ram` must be the addresses of the controller that `hal` owns. Both
    /// must have the layout of the STM32G4.
    pub unsafe fn with_hal(
        hal: H,
        registers: *mut (),
        message_ram: *mut (),
        clock_hz: u32,
    ) -> Self {
        // SAFETY: the caller's promise.
        let registers = unsafe { Registers::new(registers, message_ram) };
        registers.stop();
        let mut can = Self {
            hal,
            registers,
            clock_hz,
            timing: None,
        };
        can.open_filters();
        can
    }

    /// The rates that the clock can give, and automatic detection. Pass it to `limit_bit_rates`.
    pub fn bit_rates(&self) -> BitRates {
        BitTiming::possible_rates(self.clock_hz, Timing::LARGEST_PRESCALER)
    }

    fn restart(&mut self, rate: BitRate, is_silent: bool) -> Result<(), Error> {
        let timing =
            Timing::new(self.clock_hz, rate, is_silent).ok_or(Error::UnsupportedBitRate)?;
        self.timing = Some(timing);
        self.registers.restart(timing);
        Ok(())
    }

    /// The first filter of each list is kept for this.
    fn open_filters(&mut self) {
        for list in List::BOTH {
            self.hal.set_filter(list, 0, Filter::All);
        }
    }

    /// A bus-off stops the controller, and it stays stopped until it is restarted.
    fn has_new_bus_off(&self) -> bool {
        self.timing.is_some() && self.registers.is_stopped()
    }
}

impl<H: Hal> CanDriver for Can<H> {
    type Error = Error;

    fn receive(&mut self) -> nb::Result<Frame, Error> {
        self.hal.read().ok_or(nb::Error::WouldBlock)
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, Error> {
        let is_taken = !self.timing.ok_or(Error::NoBitRate)?.is_silent()
            && self.registers.bus_state() != BusState::Off
            && self.registers.write(frame);
        is_taken.then_some(None).ok_or(nb::Error::WouldBlock)
    }

    fn is_transmit_idle(&mut self) -> bool {
        self.registers.pending_buffers() == 0
    }

    fn bus_state(&mut self) -> Option<BusState> {
        if !self.has_new_bus_off() {
            return Some(self.registers.bus_state());
        }
        // The restart empties both FIFOs, so it waits until the received frames have been read.
        if let Some(timing) = self.timing.filter(|_| !self.registers.has_frame()) {
            self.registers.restart(timing);
        }
        Some(BusState::Off)
    }

    fn take_overrun(&mut self) -> bool {
        self.registers.take_overrun()
    }

    fn set_bit_rate(&mut self, rate: BitRate) -> Result<(), Error> {
        self.restart(rate, false)
    }

    fn listen(&mut self, rate: BitRate) -> Result<(), Error> {
        self.restart(rate, true)?;
        self.open_filters();
        Ok(())
    }

    fn set_filters(&mut self, ids: impl Iterator<Item = CanId> + Clone) -> Result<(), Error> {
        // No frame is missed while an identifier moves from one filter to another.
        self.open_filters();
        for list in List::BOTH {
            let mut ids = ids.clone().filter(|id| List::of(*id) == list);
            for slot in 1..list.len() {
                let filter = ids.next().map_or(Filter::Off, |id| Filter::Only(id.raw()));
                self.hal.set_filter(list, slot, filter);
            }
            if ids.next().is_none() {
                self.hal.set_filter(list, 0, Filter::Off);
            }
        }
        Ok(())
    }
}

impl<H: AsyncHal> AsyncCanDriver for Can<H> {
    async fn wait(&mut self) {
        let status = |registers: &Registers| (registers.pending_buffers(), registers.bus_state());
        let before = status(&self.registers);
        poll_fn(|context| {
            self.hal.wake_on_interrupt(context);
            let has_work = self.registers.has_frame() || self.has_new_bus_off();
            if has_work || status(&self.registers) != before {
                Poll::Ready(())
            } else {
                Poll::Pending
            }
        })
        .await;
    }
}
