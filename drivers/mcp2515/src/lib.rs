#![doc = include_str!("../README.md")]
#![no_std]
#![forbid(unsafe_code)]
#![deny(missing_docs, missing_debug_implementations)]

mod filters;

use core::fmt;

use canopen_device::driver::BitTiming;
use canopen_device::wire::BitRates;
use canopen_device::{BitRate, BusState, CanDriver, CanId, Frame};
use embedded_can::Frame as _;
use embedded_hal::delay::DelayNs;
use embedded_hal::spi::{self, SpiDevice};
use mcp25xx::registers::{
    CANCTRL, CANINTF, CANSTAT, CNF, CNF1, CNF2, CNF3, EFLG, OperationMode, RXB0CTRL, RXB1CTRL,
};
use mcp25xx::{MCP25xx, RxBuffer, TxBuffer};

use crate::filters::Filters;

const LARGEST_PRESCALER: u16 = 64;
const CANCTRL_ABAT: u8 = 0x10;
const CANINTF_MERRF_RX1IF_RX0IF: u8 = 0x83;
const EFLG_RX1OVR_RX0OVR: u8 = 0xC0;

/// What can go wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Error {
    /// An SPI transfer failed.
    ///
    /// The cause is not kept, so that this type is the same for every `SpiDevice`, and can be
    /// compared and logged. To see the cause, wrap the `SpiDevice` in one that records it.
    Spi,
    /// No MCP2515 answered after a reset. Check the wiring and the crystal.
    NoChip,
    /// The crystal cannot give this bit rate. See [`Can::bit_rates`].
    UnsupportedBitRate,
    /// There is a frame to send, but no bit rate. Give the node's builder a `bit_rate`.
    NoBitRate,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Spi => "an SPI transfer to the MCP2515 failed",
            Self::NoChip => "no MCP2515 answered",
            Self::UnsupportedBitRate => "the MCP2515's crystal cannot give this bit rate",
            Self::NoBitRate => "the MCP2515 has not been given a bit rate",
        })
    }
}

impl core::error::Error for Error {}

fn spi_failed(_: impl spi::Error) -> Error {
    Error::Spi
}

/// What the chip takes only in its configuration mode.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Settings {
    timing: Option<BitTiming>,
    is_listening: bool,
    filters: Filters,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Mode {
    /// The chip does not have the settings yet.
    Stale,
    /// It has them, and may still be on its way out of configuration mode.
    Running,
}

/// An MCP2515. It stays off the bus until it is given a bit rate.
pub struct Can<S: SpiDevice> {
    chip: MCP25xx<S>,
    /// Half the crystal's frequency.
    clock_hz: u32,
    settings: Settings,
    mode: Mode,
    is_buffer1_older: bool,
}

impl<S: SpiDevice> fmt::Debug for Can<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Can")
            .field("settings", &self.settings)
            .finish_non_exhaustive()
    }
}

impl<S: SpiDevice> Can<S> {
    /// Resets the chip, which takes 6 ms. `spi` must use mode 0 and at most 10 MHz.
    ///
    /// # Errors
    /// [`Error::Spi`] or [`Error::NoChip`].
    pub fn new(spi: S, crystal_hz: u32, delay: &mut impl DelayNs) -> Result<Self, Error> {
        let mut can = Self {
            chip: MCP25xx { spi },
            clock_hz: crystal_hz / 2,
            settings: Settings {
                timing: None,
                is_listening: false,
                filters: Filters::OPEN,
            },
            mode: Mode::Stale,
            is_buffer1_older: false,
        };
        // The chip is deaf until its oscillator runs, after power-on and after a reset.
        delay.delay_ms(5);
        can.chip.reset().map_err(spi_failed)?;
        delay.delay_ms(1);
        let has_answered = can.is_in_configuration().map_err(spi_failed)?;
        has_answered.then_some(can).ok_or(Error::NoChip)
    }

    /// The rates that the crystal can give, and automatic detection. Pass it to `limit_bit_rates`.
    pub fn bit_rates(&self) -> BitRates {
        BitTiming::possible_rates(self.clock_hz, LARGEST_PRESCALER)
    }

    /// Gives the SPI device back. The chip stays as it is, also on the bus.
    pub fn free(self) -> S {
        self.chip.spi
    }

    fn is_in_configuration(&mut self) -> Result<bool, S::Error> {
        let mode = self.chip.read_register::<CANSTAT>()?.opmod();
        Ok(matches!(mode, OperationMode::Configuration))
    }

    /// Gives the chip new settings, and tells whether it has them.
    ///
    /// It takes them only once all its frames are sent. To wait for that would hang on a dead bus.
    fn configure(&mut self) -> Result<bool, S::Error> {
        let (Mode::Stale, Some(timing)) = (self.mode, self.settings.timing) else {
            return Ok(self.mode == Mode::Running);
        };
        // Asked any sooner, the chip would leave the bus after its last frame, until the next call.
        if !self.is_idle()? {
            return Ok(false);
        }
        self.chip.set_mode(OperationMode::Configuration)?;
        if !self.is_in_configuration()? {
            return Ok(false);
        }
        self.chip.set_bitrate(registers_for(timing))?;
        for (slot, id) in self.settings.filters.slots() {
            self.chip.set_filter(slot, id.into())?;
        }
        self.chip.write_register(RXB0CTRL::new().with_bukt(true))?;
        let mode = if self.settings.is_listening {
            OperationMode::ListenOnly
        } else {
            OperationMode::NormalOperation
        };
        self.chip.write_register(CANCTRL::new().with_reqop(mode))?;
        self.mode = Mode::Running;
        Ok(true)
    }

    fn switch(&mut self, rate: BitRate, is_listening: bool) -> Result<(), Error> {
        let timing = BitTiming::with_largest_prescaler(self.clock_hz, rate, LARGEST_PRESCALER)
            .ok_or(Error::UnsupportedBitRate)?;
        // The flag of an earlier error must not count against the first frame at the new rate.
        if self.settings.is_listening || is_listening {
            self.drop_damaged_frames().map_err(spi_failed)?;
        }
        (self.settings.timing, self.settings.is_listening) = (Some(timing), is_listening);
        self.mode = Mode::Stale;
        // Frames that wait for the old rate would never leave, and never let the new one in.
        self.abort(true).map_err(spi_failed)?;
        self.configure().map(drop).map_err(spi_failed)
    }

    /// While this is on, the chip drops each frame that is not on the bus already.
    fn abort(&mut self, is_on: bool) -> Result<(), S::Error> {
        self.chip
            .modify_register(CANCTRL::new().with_abat(is_on), CANCTRL_ABAT)
    }

    /// A chip that listens also stores damaged frames, and only flags that there was one.
    fn drop_damaged_frames(&mut self) -> Result<bool, S::Error> {
        let has_damage = self.chip.read_register::<CANINTF>()?.merrf();
        if has_damage {
            self.chip
                .modify_register(CANINTF::new(), CANINTF_MERRF_RX1IF_RX0IF)?;
            self.is_buffer1_older = false;
        }
        Ok(has_damage)
    }

    fn read(&mut self) -> Result<Option<Frame>, S::Error> {
        self.configure()?;
        let status = self.chip.read_status()?;
        // The crate takes a remote frame with an 11-bit identifier for a data frame.
        let (buffer, is_remote) = if status.rx1if() && (self.is_buffer1_older || !status.rx0if()) {
            let control: RXB1CTRL = self.chip.read_register()?;
            (RxBuffer::RXB1, control.rxrtr())
        } else if status.rx0if() {
            let control: RXB0CTRL = self.chip.read_register()?;
            (RxBuffer::RXB0, control.rxrtr())
        } else {
            return Ok(None);
        };
        let frame = self.chip.read_rx_buffer(buffer)?;
        // What is in buffer 1 now came before whatever buffer 0 gets next.
        self.is_buffer1_older =
            matches!(buffer, RxBuffer::RXB0) && self.chip.read_status()?.rx1if();
        Ok(
            if self.settings.is_listening && self.drop_damaged_frames()? {
                None
            } else if is_remote {
                Frame::remote(frame.id().into(), frame.dlc())
            } else {
                Frame::new(frame.id().into(), frame.data())
            },
        )
    }

    /// The chip sends its highest buffer first, so a frame must go below all that wait.
    fn next_buffer(&mut self) -> Result<Option<TxBuffer>, S::Error> {
        let status = self.chip.read_status()?;
        Ok(match (status.txreq2(), status.txreq1(), status.txreq0()) {
            (_, _, true) => None,
            (_, true, _) => Some(TxBuffer::TXB0),
            (true, _, _) => Some(TxBuffer::TXB1),
            _ => Some(TxBuffer::TXB2),
        })
    }

    fn is_idle(&mut self) -> Result<bool, S::Error> {
        Ok(matches!(self.next_buffer()?, Some(TxBuffer::TXB2)))
    }

    fn write(&mut self, frame: &Frame) -> Result<bool, S::Error> {
        if !self.configure()? || self.settings.is_listening || self.errors()?.txbo() {
            return Ok(false);
        }
        let (Some(buffer), Some(frame)) = (self.next_buffer()?, frame.to_can()) else {
            return Ok(false);
        };
        self.chip.load_tx_buffer(buffer, &frame)?;
        self.chip.request_to_send(buffer)?;
        Ok(true)
    }

    fn errors(&mut self) -> Result<EFLG, S::Error> {
        self.chip.read_register()
    }

    fn check_bus(&mut self) -> Result<BusState, S::Error> {
        let errors = self.errors()?;
        // The chip recovers by itself, and would then send what it holds.
        if errors.txbo() && !self.is_idle()? {
            self.abort(true)?;
            self.abort(false)?;
        }
        let is_passive = errors.txep() || errors.rxep();
        Ok(BusState::from_flags(
            errors.ewarn(),
            is_passive,
            errors.txbo(),
        ))
    }
}

impl<S: SpiDevice> CanDriver for Can<S> {
    type Error = Error;

    fn receive(&mut self) -> nb::Result<Frame, Error> {
        let frame = self.read().map_err(spi_failed)?;
        frame.ok_or(nb::Error::WouldBlock)
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, Error> {
        self.settings.timing.ok_or(Error::NoBitRate)?;
        let is_taken = self.write(frame).map_err(spi_failed)?;
        is_taken.then_some(None).ok_or(nb::Error::WouldBlock)
    }

    fn is_transmit_idle(&mut self) -> bool {
        self.is_idle().unwrap_or(false)
    }

    fn bus_state(&mut self) -> Option<BusState> {
        // Configuration mode clears the error counters, so they are read first.
        let state = self.check_bus().ok()?;
        self.configure().ok().and(Some(state))
    }

    fn take_overrun(&mut self) -> bool {
        self.errors()
            .is_ok_and(|errors| errors.rx0ovr() || errors.rx1ovr())
            && self
                .chip
                .modify_register(EFLG::new(), EFLG_RX1OVR_RX0OVR)
                .is_ok()
    }

    fn set_bit_rate(&mut self, rate: BitRate) -> Result<(), Error> {
        self.switch(rate, false)
    }

    fn listen(&mut self, rate: BitRate) -> Result<(), Error> {
        self.settings.filters = Filters::OPEN;
        self.switch(rate, true)
    }

    fn set_filters(&mut self, ids: impl Iterator<Item = CanId> + Clone) -> Result<(), Error> {
        let filters = Filters::passing(ids);
        if filters != self.settings.filters {
            (self.settings.filters, self.mode) = (filters, Mode::Stale);
        }
        self.configure().map(drop).map_err(spi_failed)
    }
}

fn registers_for(timing: BitTiming) -> CNF {
    let phase1 = timing.segment1() / 2;
    let propagation = timing.segment1() - phase1;
    CNF {
        cnf1: CNF1::new().with_brp(timing.prescaler() as u8 - 1),
        cnf2: CNF2::new()
            .with_prseg(propagation - 1)
            .with_phseg1(phase1 - 1)
            .with_btlmode(true),
        cnf3: CNF3::new().with_phseg2(timing.segment2() - 1),
    }
}
