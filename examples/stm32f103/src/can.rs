//! bxCAN, with frames received in the interrupt.
//!
//! The bxcan crate refuses a frame while one with the same identifier waits, so they stay in order.
//! It also sets the controller to leave bus-off by itself.

use core::cell::RefCell;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bxcan::filter::Mask32;
use bxcan::{ExtendedId, Fifo, Interrupts, StandardId};
use canopen_device::driver::BitTiming;
use canopen_device::{BitRate, BusState, CanDriver, CanId, Frame};
use critical_section::Mutex;
use heapless::Deque;
use stm32f1xx_hal::pac::{self, CAN, interrupt};

use crate::clock;

type Peripheral = stm32f1xx_hal::can::Can<CAN>;

/// The HAL says 28, which only the F105 and F107 have.
const FILTER_BANKS: u8 = 14;

static RECEIVED: Mutex<RefCell<Deque<Frame, 32>>> = Mutex::new(RefCell::new(Deque::new()));
static OVERRUN: AtomicBool = AtomicBool::new(false);
/// Bus-off can be over in 1.4 ms, before the node has seen it.
static WENT_BUS_OFF: AtomicBool = AtomicBool::new(false);

#[derive(defmt::Format)]
pub struct UnsupportedBitRate;

pub struct Can {
    can: bxcan::Can<Peripheral>,
    clock_hz: u32,
}

impl Can {
    /// The controller joins the bus when the node gives it its bit rate.
    pub fn new(peripheral: Peripheral, clock_hz: u32) -> Self {
        let mut can = bxcan::Can::builder(peripheral).leave_disabled();
        can.enable_interrupts(Interrupts::FIFO0_MESSAGE_PENDING | Interrupts::ERROR);
        can.enable_interrupts(Interrupts::TRANSMIT_MAILBOX_EMPTY);
        registers().ier().modify(|_, w| w.bofie().set_bit());
        Self { can, clock_hz }
    }
}

impl CanDriver for Can {
    type Error = UnsupportedBitRate;

    fn receive(&mut self) -> nb::Result<Frame, Self::Error> {
        let frame = critical_section::with(|cs| RECEIVED.borrow_ref_mut(cs).pop_front());
        frame.ok_or(nb::Error::WouldBlock)
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, Self::Error> {
        // The transmit interrupt clears the flag that tells the crate whether a frame that it
        // tried to displace was sent after all.
        critical_section::with(|_| CanDriver::transmit(&mut self.can, frame))
            .or(Err(nb::Error::WouldBlock))
    }

    fn is_transmit_idle(&mut self) -> bool {
        self.can.is_transmitter_idle()
    }

    fn bus_state(&mut self) -> Option<BusState> {
        let status = registers().esr().read();
        let is_off = WENT_BUS_OFF.swap(false, Relaxed) || status.boff().bit();
        Some(BusState::from_flags(
            status.ewgf().bit(),
            status.epvf().bit(),
            is_off,
        ))
    }

    fn take_overrun(&mut self) -> bool {
        OVERRUN.swap(false, Relaxed)
    }

    fn set_bit_rate(&mut self, rate: BitRate) -> Result<(), Self::Error> {
        let timing = BitTiming::new(self.clock_hz, rate).ok_or(UnsupportedBitRate)?;
        // The jump width is segment 2, as wide as it may be.
        let segment2 = u32::from(timing.segment2() - 1);
        let segments = segment2 << 24 | segment2 << 20 | u32::from(timing.segment1() - 1) << 16;
        let btr = segments | u32::from(timing.prescaler() - 1);
        self.can
            .modify_config()
            .set_bit_timing(btr)
            .leave_disabled();
        // It joins after 11 recessive bits. To wait for them would hang on a shorted bus.
        let _ = self.can.enable_non_blocking();
        Ok(())
    }

    fn set_filters(&mut self, ids: impl Iterator<Item = CanId> + Clone) -> Result<(), Self::Error> {
        let mut filters = self.can.modify_filters();
        filters.clear();
        if ids.clone().count() > FILTER_BANKS.into() {
            filters.enable_bank(0, Fifo::Fifo0, Mask32::accept_all());
        } else {
            for (bank, id) in (0..).zip(ids) {
                filters.enable_bank(bank, Fifo::Fifo0, filter_for(id));
            }
        }
        Ok(())
    }
}

fn filter_for(id: CanId) -> Mask32 {
    let filter = if id.is_extended() {
        ExtendedId::new(id.raw()).map(|id| Mask32::frames_with_ext_id(id, ExtendedId::MAX))
    } else {
        StandardId::new(id.raw() as u16).map(|id| Mask32::frames_with_std_id(id, StandardId::MAX))
    };
    filter.unwrap_or(Mask32::accept_all())
}

/// For the interrupts, and for the error state, which the bxcan crate does not show.
fn registers() -> &'static pac::can::RegisterBlock {
    // SAFETY: this is used for FIFO 0 and for flags, and never in the middle of a call that needs them.
    unsafe { &*CAN::ptr() }
}

/// Reads the registers itself: a `bxcan::Frame` panics on a length code above 8, which is legal.
#[interrupt]
fn USB_LP_CAN_RX0() {
    let (fifo, mailbox) = (registers().rfr(0), registers().rx(0));
    while fifo.read().fmp().bits() != 0 {
        let (header, len) = (mailbox.rir().read(), mailbox.rdtr().read().dlc().bits());
        let words = [mailbox.rdlr().read().bits(), mailbox.rdhr().read().bits()];
        let id = match header.ide().bit() {
            true => CanId::extended(header.bits() >> 3),
            false => CanId::standard(header.stid().bits()),
        };
        let frame = id.and_then(|id| match header.rtr().bit() {
            true => Frame::remote(id, len.min(8).into()),
            false => Some(Frame::from_words(id, words, len)),
        });
        let is_queued = critical_section::with(|cs| {
            frame.is_some_and(|frame| RECEIVED.borrow_ref_mut(cs).push_back(frame).is_ok())
        });
        OVERRUN.fetch_or(!is_queued || fifo.read().fovr().bit(), Relaxed);
        fifo.write(|w| w.fovr().bit(true).rfom().bit(true));
    }
    clock::wake();
}

#[interrupt]
fn USB_HP_CAN_TX() {
    registers()
        .tsr()
        .write(|w| w.rqcp0().bit(true).rqcp1().bit(true).rqcp2().bit(true));
    clock::wake();
}

#[interrupt]
fn CAN_SCE() {
    registers().msr().write(|w| w.erri().bit(true));
    WENT_BUS_OFF.store(true, Relaxed);
    clock::wake();
}
