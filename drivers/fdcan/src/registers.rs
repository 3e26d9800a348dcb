//! The registers that the HALs hide or get wrong, with the names of the manual RM0440.
//!
//! The fdcan crate sends by priority and not in order, and sends an empty data frame, such as SYNC,
//! as a remote frame. embassy has no way back to configuration, and sends a remote frame that has a
//! length as a data frame.

use canopen_device::driver::BitTiming;
use canopen_device::{BitRate, BusState, Frame};

#[derive(Clone, Copy)]
enum Register {
    Cccr = 0x18,
    Nbtp = 0x1C,
    Psr = 0x44,
    Ir = 0x50,
    Ie = 0x54,
    Ils = 0x58,
    Ile = 0x5C,
    Rxgfc = 0x80,
    Rxf0s = 0x90,
    Txbc = 0xC0,
    Txfqs = 0xC4,
    Txbrp = 0xC8,
    Txbar = 0xCC,
    Txbtie = 0xDC,
}

const CCCR_INIT: u32 = 1 << 0;
const CCCR_CCE: u32 = 1 << 1;
const CCCR_MON: u32 = 1 << 5;
const PSR_EP: u32 = 1 << 5;
const PSR_EW: u32 = 1 << 6;
const PSR_BO: u32 = 1 << 7;
const IR_RF0N: u32 = 1 << 0;
const IR_RF0L: u32 = 1 << 2;
const IR_TC: u32 = 1 << 7;
const IR_EP_EW_BO: u32 = 0b111 << 17;
const ILE_EINT0: u32 = 1 << 0;
/// All 8 and 28 filters are in use. They decide on remote frames too, and what none takes is dropped.
const RXGFC_FILTERS_ONLY: u32 = 8 << 24 | 28 << 16 | 0b10 << 4 | 0b10 << 2;
const RXF0S_F0FL: u32 = 0xF;
const TXBC_FIFO: u32 = 0;
const TXFQS_TFQF: u32 = 1 << 21;
const ALL_TX_BUFFERS: u32 = 0b111;

/// Positions in the message RAM, in words.
const TX_BUFFERS: usize = 0x278 / 4;
const TX_BUFFER_WORDS: usize = 18;
const T0_RTR: u32 = 1 << 29;
const T0_XTD: u32 = 1 << 30;

const WAKING_FLAGS: u32 = IR_RF0N | IR_TC | IR_EP_EW_BO;

/// A value of `NBTP`, and whether the controller only listens.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    nbtp: u32,
    is_silent: bool,
}

impl Timing {
    pub const LARGEST_PRESCALER: u16 = 512;

    pub fn new(clock_hz: u32, rate: BitRate, is_silent: bool) -> Option<Self> {
        let timing = BitTiming::with_largest_prescaler(clock_hz, rate, Self::LARGEST_PRESCALER)?;
        let prescaler = u32::from(timing.prescaler()) - 1;
        let [segment1, segment2] = [timing.segment1(), timing.segment2()].map(|n| u32::from(n) - 1);
        // The jump width is segment 2, as wide as it may be.
        let nbtp = segment2 << 25 | prescaler << 16 | segment1 << 8 | segment2;
        Some(Self { nbtp, is_silent })
    }

    pub fn is_silent(self) -> bool {
        self.is_silent
    }
}

pub struct Registers {
    base: *mut u32,
    message_ram: *mut u32,
}

// SAFETY: a peripheral can be reached from every context, and this value has one owner.
unsafe impl Send for Registers {}

impl Registers {
    /// # Safety
    /// The addresses must be those of an FDCAN controller with the layout of the STM32G4.
    pub unsafe fn new(base: *mut (), message_ram: *mut ()) -> Self {
        Self {
            base: base.cast(),
            message_ram: message_ram.cast(),
        }
    }

    /// Leaves the bus, and empties the FIFOs of both directions.
    pub fn stop(&self) {
        self.set_control(self.get(Register::Cccr) | CCCR_INIT);
        // The first write turns configuration on, which the second needs to turn all options off.
        self.set_control(self.get(Register::Cccr) | CCCR_CCE);
        self.set_control(CCCR_INIT | CCCR_CCE);
    }

    /// The controller joins after 11 recessive bits, or after 129 times as many if it is bus-off.
    pub fn restart(&self, timing: Timing) {
        self.stop();
        self.set(Register::Nbtp, timing.nbtp);
        self.set(Register::Rxgfc, RXGFC_FILTERS_ONLY);
        self.set(Register::Txbc, TXBC_FIFO);
        let options = if timing.is_silent { CCCR_MON } else { 0 };
        self.set_control(options | CCCR_INIT | CCCR_CCE);
        self.set_control(options);
    }

    pub fn is_stopped(&self) -> bool {
        self.get(Register::Cccr) & CCCR_INIT != 0
    }

    pub fn bus_state(&self) -> BusState {
        let status = self.get(Register::Psr);
        let has = |flag| status & flag != 0;
        BusState::from_flags(has(PSR_EW), has(PSR_EP), has(PSR_BO))
    }

    /// One bit for each buffer that waits to be sent.
    pub fn pending_buffers(&self) -> u32 {
        self.get(Register::Txbrp)
    }

    /// Adds `frame` to the transmit FIFO, unless that is full.
    pub fn write(&self, frame: &Frame) -> bool {
        let status = self.get(Register::Txfqs);
        if status & TXFQS_TFQF != 0 {
            return false;
        }
        let buffer = (status >> 16 & 0b11).min(2) as usize;
        let id = match frame.id() {
            id if id.is_extended() => id.raw() | T0_XTD,
            id => id.raw() << 18,
        };
        let kind = if frame.is_remote() { T0_RTR } else { 0 };
        let [low, high] = frame.words();
        let words = [id | kind, (frame.dlc() as u32) << 16, low, high];
        for (position, word) in (TX_BUFFERS + buffer * TX_BUFFER_WORDS..).zip(words) {
            // SAFETY: the three transmit buffers lie inside the RAM that `new` was promised.
            unsafe { self.message_ram.add(position).write_volatile(word) };
        }
        self.set(Register::Txbar, 1 << buffer);
        true
    }

    pub fn has_frame(&self) -> bool {
        self.get(Register::Rxf0s) & RXF0S_F0FL != 0
    }

    pub fn take_overrun(&self) -> bool {
        let has_overrun = self.get(Register::Ir) & IR_RF0L != 0;
        if has_overrun {
            self.set(Register::Ir, IR_RF0L);
        }
        has_overrun
    }

    pub fn enable_interrupts(&self) {
        self.set(Register::Txbtie, ALL_TX_BUFFERS);
        self.set(Register::Ils, 0);
        self.set(Register::Ie, WAKING_FLAGS);
        self.set(Register::Ile, ILE_EINT0);
    }

    pub fn acknowledge_interrupts(&self) {
        self.set(Register::Ir, WAKING_FLAGS);
    }

    fn set_control(&self, value: u32) {
        self.set(Register::Cccr, value);
        // `INIT` crosses into the kernel clock's domain, which does not depend on the bus.
        while (self.get(Register::Cccr) ^ value) & CCCR_INIT != 0 {}
    }

    fn get(&self, register: Register) -> u32 {
        // SAFETY: each `Register` lies inside the block that `new` was promised.
        unsafe { self.base.byte_add(register as usize).read_volatile() }
    }

    fn set(&self, register: Register, value: u32) {
        // SAFETY: as in `get`.
        unsafe { self.base.byte_add(register as usize).write_volatile(value) }
    }
}
