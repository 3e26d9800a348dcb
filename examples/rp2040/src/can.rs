//! The MCP2515 as a `CanDriver`. It leaves bus-off by itself.
//!
//! The `nb::Can` of the mcp25xx crate can reorder frames both ways and takes a standard remote
//! frame for a data frame, so this uses the crate's buffer and register calls.

use canopen_device::driver::BitTiming;
use canopen_device::{BitRate, BusState, CanDriver, CanId, Frame};
use embedded_can::{ExtendedId, Frame as _, Id, StandardId};
use embedded_hal::delay::DelayNs;
use embedded_hal::spi::SpiDevice;
use mcp25xx::registers::{
    CANCTRL, CANSTAT, CNF, CNF1, CNF2, CNF3, EFLG, OperationMode, RXB0CTRL, RXB1CTRL,
};
use mcp25xx::{AcceptanceFilter as Slot, MCP25xx, RxBuffer, TxBuffer};

/// The module's crystal. With 8 MHz there is no 800 kbit/s or 1 Mbit/s.
const CRYSTAL_HZ: u32 = 16_000_000;
const LARGEST_PRESCALER: u16 = 64;
const OVERRUN_FLAGS: u8 = 0xC0;

#[derive(defmt::Format)]
pub enum Error {
    Spi,
    UnsupportedBitRate,
}

impl<E: embedded_hal::spi::Error> From<E> for Error {
    fn from(_: E) -> Self {
        Self::Spi
    }
}

pub struct Can<S: SpiDevice> {
    chip: MCP25xx<S>,
    timing: Option<CNF>,
    filters: Filters,
    /// The chip does not have `timing` and `filters` yet.
    is_stale: bool,
    is_buffer1_older: bool,
    errors: EFLG,
}

impl<S: SpiDevice> Can<S> {
    /// The controller joins the bus when the node gives it its bit rate.
    pub fn new(spi: S, delay: &mut impl DelayNs) -> Result<Self, Error> {
        let mut chip = MCP25xx { spi };
        // The chip is deaf until its oscillator runs, after power-on and after a reset.
        delay.delay_ms(5);
        chip.reset()?;
        delay.delay_ms(1);
        Ok(Self {
            chip,
            timing: None,
            filters: Filters::OPEN,
            is_stale: true,
            is_buffer1_older: false,
            errors: EFLG::new(),
        })
    }

    /// Gives the chip new settings, and tells whether it has them.
    ///
    /// It takes them only once all its frames are sent. To wait for that would hang on a dead bus.
    fn configure(&mut self) -> Result<bool, Error> {
        let (true, Some(timing)) = (self.is_stale, self.timing) else {
            return Ok(!self.is_stale);
        };
        self.chip.set_mode(OperationMode::Configuration)?;
        let mode = self.chip.read_register::<CANSTAT>()?.opmod();
        if !matches!(mode, OperationMode::Configuration) {
            return Ok(false);
        }
        self.chip.set_bitrate(timing)?;
        for (slot, id) in self.filters.slots() {
            self.chip.set_filter(slot, id.into())?;
        }
        self.chip.write_register(RXB0CTRL::new().with_bukt(true))?;
        self.chip
            .write_register(CANCTRL::new().with_reqop(OperationMode::NormalOperation))?;
        self.is_stale = false;
        Ok(true)
    }

    fn read(&mut self) -> Result<Option<Frame>, Error> {
        self.configure()?;
        let status = self.chip.read_status()?;
        let (buffer, is_remote) = if status.rx0if() && !self.is_buffer1_older {
            (
                RxBuffer::RXB0,
                self.chip.read_register::<RXB0CTRL>()?.rxrtr(),
            )
        } else if status.rx1if() {
            (
                RxBuffer::RXB1,
                self.chip.read_register::<RXB1CTRL>()?.rxrtr(),
            )
        } else {
            return Ok(None);
        };
        let frame = self.chip.read_rx_buffer(buffer)?;
        // What is in buffer 1 now came before whatever buffer 0 gets next.
        self.is_buffer1_older =
            matches!(buffer, RxBuffer::RXB0) && self.chip.read_status()?.rx1if();
        Ok(if is_remote {
            Frame::remote(frame.id().into(), frame.dlc())
        } else {
            Frame::from_can(&frame)
        })
    }

    /// The chip sends its highest buffer first, so a frame must go below all that wait.
    fn next_buffer(&mut self) -> Result<Option<TxBuffer>, Error> {
        let status = self.chip.read_status()?;
        Ok(match (status.txreq2(), status.txreq1(), status.txreq0()) {
            (_, _, true) => None,
            (_, true, _) => Some(TxBuffer::TXB0),
            (true, _, _) => Some(TxBuffer::TXB1),
            _ => Some(TxBuffer::TXB2),
        })
    }

    fn write(&mut self, frame: &Frame) -> Result<bool, Error> {
        let (true, Some(buffer)) = (self.configure()?, self.next_buffer()?) else {
            return Ok(false);
        };
        self.chip
            .load_tx_buffer(buffer, &defmt::unwrap!(frame.to_can()))?;
        self.chip.request_to_send(buffer)?;
        Ok(true)
    }
}

impl<S: SpiDevice> CanDriver for Can<S> {
    type Error = Error;

    fn receive(&mut self) -> nb::Result<Frame, Error> {
        self.read()?.ok_or(nb::Error::WouldBlock)
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, Error> {
        self.write(frame)?
            .then_some(None)
            .ok_or(nb::Error::WouldBlock)
    }

    fn is_transmit_idle(&mut self) -> bool {
        matches!(self.next_buffer(), Ok(Some(TxBuffer::TXB2)))
    }

    fn bus_state(&mut self) -> Option<BusState> {
        self.errors = self.chip.read_register().ok()?;
        let is_passive = self.errors.txep() || self.errors.rxep();
        Some(BusState::from_flags(
            self.errors.ewarn(),
            is_passive,
            self.errors.txbo(),
        ))
    }

    fn take_overrun(&mut self) -> bool {
        (self.errors.rx0ovr() || self.errors.rx1ovr())
            && self
                .chip
                .modify_register(EFLG::new(), OVERRUN_FLAGS)
                .is_ok()
    }

    fn set_bit_rate(&mut self, rate: BitRate) -> Result<(), Error> {
        self.timing = Some(timing_for(rate).ok_or(Error::UnsupportedBitRate)?);
        self.is_stale = true;
        // Frames that wait for the old rate would never leave, and never let the new one in.
        Ok(self
            .chip
            .modify_register(CANCTRL::new().with_abat(true), 0x10)?)
    }

    fn set_filters(&mut self, ids: impl Iterator<Item = CanId> + Clone) -> Result<(), Error> {
        let filters = Filters::passing(ids);
        self.is_stale |= filters != self.filters;
        self.filters = filters;
        Ok(())
    }
}

/// The chip's registers for a bit rate, if the crystal can give it.
pub fn timing_for(rate: BitRate) -> Option<CNF> {
    let timing = BitTiming::new(CRYSTAL_HZ / 2, rate)?;
    let phase1 = timing.segment1() / 2;
    let propagation = timing.segment1() - phase1;
    (timing.prescaler() <= LARGEST_PRESCALER).then(|| CNF {
        cnf1: CNF1::new().with_brp(timing.prescaler() as u8 - 1),
        cnf2: CNF2::new()
            .with_prseg(propagation - 1)
            .with_phseg1(phase1 - 1)
            .with_btlmode(true),
        cnf3: CNF3::new().with_phseg2(timing.segment2() - 1),
    })
}

/// The two filters of receive buffer 0, and their one mask.
#[derive(Clone, Copy, PartialEq)]
struct Filters {
    mask: u16,
    ids: [u16; 2],
}

impl Filters {
    /// The chip's own mode for receiving everything would also pass damaged frames.
    const OPEN: Self = Self {
        mask: 0,
        ids: [0, 0],
    };

    /// Starts from NMT and LSS, and opens the mask as little as each identifier needs.
    fn passing(mut ids: impl Iterator<Item = CanId>) -> Self {
        let nmt_and_lss = Self {
            mask: 0x7FF,
            ids: [0x000, 0x7E5],
        };
        let narrowest = ids.try_fold(nmt_and_lss, |filters, id| {
            let [a, b] = filters
                .ids
                .map(|filter| filters.mask & !(filter ^ id.raw() as u16));
            let mask = if a.count_ones() >= b.count_ones() {
                a
            } else {
                b
            };
            (!id.is_extended()).then_some(Self { mask, ..filters })
        });
        narrowest.unwrap_or(Self::OPEN)
    }

    /// Buffer 1 accepts nothing of its own, and so only catches the overflow of buffer 0.
    fn slots(self) -> impl Iterator<Item = (Slot, Id)> {
        let standard = |bits| Id::Standard(defmt::unwrap!(StandardId::new(bits)));
        let (mask, [a, b]) = (standard(self.mask), self.ids.map(standard));
        let b = if self == Self::OPEN {
            ExtendedId::ZERO.into()
        } else {
            b
        };
        let buffer0 = [(Slot::Mask0, mask), (Slot::Filter0, a), (Slot::Filter1, b)];
        let filters1 = [Slot::Filter2, Slot::Filter3, Slot::Filter4, Slot::Filter5];
        let buffer1 = [(Slot::Mask1, mask)]
            .into_iter()
            .chain(filters1.map(|slot| (slot, a)));
        buffer0.into_iter().chain(buffer1)
    }
}
