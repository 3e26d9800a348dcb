//! The registers that the HALs hide or get wrong, with the names of the manual RM0008.
//!
//! The HALs wait for a change of mode without a bound, and do not show the error state. Their reads
//! panic on a length code above 8, or clear the overrun flag unseen. The bxcan crate uses only one
//! mailbox for the frames of one identifier.

use canopen_device::driver::BitTiming;
use canopen_device::{BitRate, BusState, CanId, Frame};

#[derive(Clone, Copy)]
enum Register {
    Mcr = 0x00,
    Msr = 0x04,
    Tsr = 0x08,
    Rf0r = 0x0C,
    Ier = 0x14,
    Esr = 0x18,
    Btr = 0x1C,
    Ti0r = 0x180,
    Tdt0r = 0x184,
    Tdl0r = 0x188,
    Tdh0r = 0x18C,
    Ri0r = 0x1B0,
    Rdt0r = 0x1B4,
    Rdl0r = 0x1B8,
    Rdh0r = 0x1BC,
}

const MCR_INRQ: u32 = 1 << 0;
const MCR_SLEEP: u32 = 1 << 1;
const MCR_TXFP: u32 = 1 << 2;
const MCR_NART: u32 = 1 << 4;
const MCR_ABOM: u32 = 1 << 6;
const MSR_INAK: u32 = 1 << 0;
const MSR_SLAK: u32 = 1 << 1;
const MSR_ERRI: u32 = 1 << 2;
const TSR_RQCP_ALL: u32 = 0x01_0101;
const TSR_ABRQ_ALL: u32 = 0x80_8080;
const TSR_TME0: u32 = 1 << 26;
const TSR_TME_ALL: u32 = 0b111 * TSR_TME0;
const RF0R_FMP: u32 = 0b11;
const RF0R_FOVR: u32 = 1 << 4;
const RF0R_RFOM: u32 = 1 << 5;
const IER_TMEIE: u32 = 1 << 0;
const IER_FMPIE0: u32 = 1 << 1;
const IER_EWGIE_EPVIE_BOFIE: u32 = 0b111 << 8;
const IER_ERRIE: u32 = 1 << 15;
const ESR_EWGF: u32 = 1 << 0;
const ESR_EPVF: u32 = 1 << 1;
const ESR_BOFF: u32 = 1 << 2;
const BTR_SILM: u32 = 1 << 31;
const TIR_TXRQ: u32 = 1 << 0;
/// These two are the same in `TIxR` and `RIxR`.
const IR_RTR: u32 = 1 << 1;
const IR_IDE: u32 = 1 << 2;

const MAILBOX_BYTES: usize = 0x10;

/// A value of `BTR`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timing(u32);

impl Timing {
    pub const LARGEST_PRESCALER: u16 = 1024;

    pub fn new(clock_hz: u32, rate: BitRate) -> Option<Self> {
        let timing = BitTiming::with_largest_prescaler(clock_hz, rate, Self::LARGEST_PRESCALER)?;
        let prescaler = u32::from(timing.prescaler()) - 1;
        let [segment1, segment2] = [timing.segment1(), timing.segment2()].map(|n| u32::from(n) - 1);
        // The jump width is segment 2, as wide as it may be.
        let bits = segment2 << 24 | segment2 << 20 | segment1 << 16 | prescaler;
        Some(Self(bits))
    }

    pub fn silent(self) -> Self {
        Self(self.0 | BTR_SILM)
    }

    pub fn is_silent(self) -> bool {
        self.0 & BTR_SILM != 0
    }

    /// So many reads of a register outlast the longest frame, as each takes two clock cycles or more.
    pub fn reads_per_frame(self) -> u32 {
        const LONGEST_FRAME_BITS: u32 = 160;
        let quanta = 3 + (self.0 >> 16 & 0xF) + (self.0 >> 20 & 0x7);
        LONGEST_FRAME_BITS / 2 * quanta * ((self.0 & 0x3FF) + 1)
    }
}

#[derive(Clone, Copy)]
pub struct Registers(*mut u32);

// SAFETY: a peripheral can be reached from every context. The interrupt uses only FIFO 0, which is
// then its own, and flags that a single write clears.
unsafe impl Send for Registers {}

impl Registers {
    /// # Safety
    /// `address` must be that of a bxCAN controller.
    pub unsafe fn new(address: *mut ()) -> Self {
        Self(address.cast())
    }

    /// From then on, frames leave in order and are repeated until they succeed, and a bus-off does
    /// not end by itself.
    pub fn request_stop(self) {
        let kept = self.get(Register::Mcr) & !(MCR_SLEEP | MCR_NART | MCR_ABOM);
        self.set(Register::Mcr, kept | MCR_TXFP | MCR_INRQ);
    }

    pub fn is_stopped(self) -> bool {
        self.get(Register::Msr) & (MSR_INAK | MSR_SLAK) == MSR_INAK
    }

    /// The controller joins after 11 recessive bits, or after 128 times as many if it is bus-off.
    pub fn start(self, timing: Timing) {
        self.set(Register::Btr, timing.0);
        self.set(Register::Mcr, self.get(Register::Mcr) & !MCR_INRQ);
    }

    pub fn timing(self) -> Timing {
        Timing(self.get(Register::Btr))
    }

    pub fn bus_state(self) -> BusState {
        let status = self.get(Register::Esr);
        let has = |flag| status & flag != 0;
        BusState::from_flags(has(ESR_EWGF), has(ESR_EPVF), has(ESR_BOFF))
    }

    pub fn full_mailboxes(self) -> u32 {
        (!self.get(Register::Tsr) & TSR_TME_ALL).count_ones()
    }

    /// Puts `frame` into a mailbox, unless all are full.
    pub fn write(self, frame: &Frame) -> bool {
        let status = self.get(Register::Tsr);
        let Some(number) = (0..3).find(|number| status & TSR_TME0 << number != 0) else {
            return false;
        };
        let id = match frame.id() {
            id if id.is_extended() => id.raw() << 3 | IR_IDE,
            id => id.raw() << 21,
        };
        let kind = if frame.is_remote() { IR_RTR } else { 0 };
        let [low, high] = frame.words();
        // Seen from here, the registers of mailbox 0 are those of this one.
        let mailbox = Self(self.0.wrapping_byte_add(number * MAILBOX_BYTES));
        mailbox.set(Register::Tdt0r, frame.dlc() as u32);
        mailbox.set(Register::Tdl0r, low);
        mailbox.set(Register::Tdh0r, high);
        mailbox.set(Register::Ti0r, id | kind | TIR_TXRQ);
        true
    }

    pub fn abort_transmissions(self) {
        self.set(Register::Tsr, TSR_ABRQ_ALL);
    }

    pub fn has_frame(self) -> bool {
        self.get(Register::Rf0r) & RF0R_FMP != 0
    }

    /// Takes the oldest frame of FIFO 0, and leaves the overrun flag as it is.
    pub fn read(self) -> Option<Frame> {
        if !self.has_frame() {
            return None;
        }
        let header = self.get(Register::Ri0r);
        let len = (self.get(Register::Rdt0r) & 0xF).min(8) as u8;
        let words = [self.get(Register::Rdl0r), self.get(Register::Rdh0r)];
        self.set(Register::Rf0r, RF0R_RFOM);
        // The FIFO moves on within a few clock cycles, whatever the bus does.
        while self.get(Register::Rf0r) & RF0R_RFOM != 0 {}
        let id = match header & IR_IDE {
            0 => CanId::standard((header >> 21) as u16),
            _ => CanId::extended(header >> 3),
        }?;
        match header & IR_RTR {
            0 => Some(Frame::from_words(id, words, len)),
            _ => Frame::remote(id, len.into()),
        }
    }

    pub fn take_overrun(self) -> bool {
        let has_overrun = self.get(Register::Rf0r) & RF0R_FOVR != 0;
        if has_overrun {
            self.set(Register::Rf0r, RF0R_FOVR);
        }
        has_overrun
    }

    pub fn enable_interrupts(self) {
        let errors = IER_ERRIE | IER_EWGIE_EPVIE_BOFIE;
        self.set(Register::Ier, IER_TMEIE | IER_FMPIE0 | errors);
    }

    pub fn acknowledge_interrupts(self) {
        self.set(Register::Tsr, TSR_RQCP_ALL);
        self.set(Register::Msr, MSR_ERRI);
    }

    fn get(self, register: Register) -> u32 {
        // SAFETY: each `Register`, also of the last mailbox, lies inside the block that `new` was promised.
        unsafe { self.0.byte_add(register as usize).read_volatile() }
    }

    fn set(self, register: Register, value: u32) {
        // SAFETY: as in `get`.
        unsafe { self.0.byte_add(register as usize).write_volatile(value) }
    }
}
