//! The GEL 235's 32 work areas.

use super::{Gel235, RpmGate};
use crate::dictionary::KeyArray;
use crate::profile::encoder::{AreaState, Logic as Encoder};
use crate::{Address, Context, Event, Groups, Reset, value_enum, value_flags};

/// The keys of one of the GEL 235's arrays.
macro_rules! keys {
    ($name:ident) => {
        const { KeyArray::new(&Gel235::$name).unwrap() }
    };
}

value_enum! {
    /// When a work area's signal is set, 2000h.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum AreaFunction: u16 {
        /// Never.
        Off = 0,
        /// From the low limit to the high limit.
        Inside = 1,
        /// Below or above.
        Outside = 2,
        /// Below the low limit.
        Below = 3,
        /// Above the high limit.
        Above = 4,
    }
}

value_enum! {
    /// The value that a work area watches, 2001h.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum AreaReference: u16 {
        /// 6004h.
        Position = 0,
        /// The position without preset and zero shift.
        RelativePosition = 1,
        /// The sensor's reading.
        RawPosition = 2,
        /// 200Ah.
        Rpm = 3,
        /// 2007h.
        Speed = 4,
        /// 2009h.
        Acceleration = 5,
    }
}

/// What is right and wrong with a work area, 2002h. Empty while its function is off.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct AreaStatus(u16);

bitflags::bitflags! {
    impl AreaStatus: u16 {
        /// The low limit is above the high limit.
        const LIMITS_SWAPPED = 0x0001;
        /// The low limit is below the counting range.
        const LOW_BELOW_RANGE = 0x0002;
        /// The low limit is above the counting range.
        const LOW_ABOVE_RANGE = 0x0004;
        /// The high limit is below the counting range.
        const HIGH_BELOW_RANGE = 0x0008;
        /// The high limit is above the counting range.
        const HIGH_ABOVE_RANGE = 0x0010;
        /// Both limits are on one side of the counting range.
        const OUT_OF_RANGE = 0x0020;
        /// The limits are equal.
        const LIMITS_EQUAL = 0x0040;
        /// None of those.
        const VALID = 0x0080;
        /// The watched value is being measured.
        const REFERENCE_VALID = 0x0100;
        /// The function is one of the four.
        const FUNCTION_VALID = 0x0200;
        /// The area is evaluated: its low limit is below its high limit.
        const ACTIVE = 0x0400;
        /// Its settings are in RAM.
        const IN_RAM = 0x4000;
        /// All its settings are also saved.
        const IN_FLASH = 0x8000;
    }
}

value_flags!(AreaStatus: u16, Debug);

struct Area {
    function: AreaFunction,
    reference: AreaReference,
    low: i32,
    high: i32,
}

impl Area {
    /// The area `number`, counting from 0.
    fn read(cx: &Context<Gel235>, number: usize) -> Option<Self> {
        Some(Self {
            function: cx.get(keys!(AREA_FUNCTIONS).get(number)?),
            reference: cx.get(keys!(AREA_REFERENCES).get(number)?),
            low: cx.get(keys!(AREA_LOW_LIMITS).get(number)?),
            high: cx.get(keys!(AREA_HIGH_LIMITS).get(number)?),
        })
    }

    /// `None` if the limits enclose nothing.
    fn state(&self, cx: &Context<Gel235>, encoder: &Encoder) -> Option<AreaState> {
        let value = match self.reference {
            _ if self.low >= self.high => return None,
            AreaReference::Position => cx.get(Gel235::POSITION).into(),
            AreaReference::RelativePosition => encoder.relative_position().into(),
            AreaReference::RawPosition => encoder.raw().into(),
            AreaReference::Rpm => cx.get(Gel235::RPM).into(),
            AreaReference::Speed => cx.get(Gel235::SPEED).into(),
            AreaReference::Acceleration => cx.get(Gel235::ACCELERATION).into(),
        };
        Some(AreaState::of(value, self.low, self.high))
    }

    fn status(&self, cx: &Context<Gel235>, encoder: &Encoder, is_saved: bool) -> AreaStatus {
        if self.function == AreaFunction::Off {
            return AreaStatus::empty();
        }
        let any = i64::MIN..i64::MAX;
        let (range, is_measured) = match self.reference {
            AreaReference::Position | AreaReference::RelativePosition => {
                (0..encoder.range() as i64, true)
            }
            AreaReference::RawPosition => (0..encoder.config().resolution.steps().into(), true),
            AreaReference::Rpm => (any, cx.get(Gel235::GATE_RPM) != RpmGate::Off),
            AreaReference::Speed | AreaReference::Acceleration => {
                (any, cx.get(Gel235::GATE_SPEED_MS) != 0)
            }
        };
        let (low, high) = (i64::from(self.low), i64::from(self.high));
        let mut status = AreaStatus::empty();
        status.set(AreaStatus::LIMITS_SWAPPED, low > high);
        status.set(AreaStatus::LOW_BELOW_RANGE, low < range.start);
        status.set(AreaStatus::LOW_ABOVE_RANGE, low >= range.end);
        status.set(AreaStatus::HIGH_BELOW_RANGE, high < range.start);
        status.set(AreaStatus::HIGH_ABOVE_RANGE, high >= range.end);
        status.set(
            AreaStatus::OUT_OF_RANGE,
            low.max(high) < range.start || low.min(high) >= range.end,
        );
        status.set(AreaStatus::LIMITS_EQUAL, low == high);
        status.set(AreaStatus::VALID, status.is_empty());
        status.set(AreaStatus::REFERENCE_VALID, is_measured);
        status.set(AreaStatus::ACTIVE, low < high);
        status.set(AreaStatus::IN_FLASH, is_saved);
        status | AreaStatus::FUNCTION_VALID | AreaStatus::IN_RAM
    }
}

/// An area's four bits of 2003h. They are in the order of the functions 1 to 4.
fn register_bits(state: AreaState) -> u32 {
    if state.is_empty() {
        0b0001
    } else if state.contains(AreaState::BELOW) {
        0b0110
    } else {
        0b1010
    }
}

/// One bit for each area with settings that the storage lacks.
#[derive(Debug, Default)]
pub(super) struct WorkAreas {
    /// In 2000h and 2001h.
    unsaved_functions: u32,
    /// In 6401h and 6402h.
    unsaved_limits: u32,
}

impl WorkAreas {
    /// Sets 6400h, 2003h, 2010h and 2011h.
    pub fn publish(cx: &mut Context<Gel235>, encoder: &Encoder) {
        let (mut signals, mut register) = (0_u32, 0);
        for (number, key) in keys!(AREA_STATES).iter().enumerate() {
            let Some(area) = Area::read(cx, number) else {
                break;
            };
            let state = area.state(cx, encoder);
            cx.set(key, state.unwrap_or_default());
            let bits = state.map_or(0, register_bits);
            signals |= (bits << 1 >> area.function as u32 & 1) << number;
            register |= bits << (number % 4 * 4);
            if let (3, Some(key)) = (number % 4, keys!(AREA_REGISTERS).get(number / 4)) {
                cx.set(key, core::mem::take(&mut register));
            }
        }
        cx.set(Gel235::AREA_SIGNALS_LOW, signals as u16);
        cx.set(Gel235::AREA_SIGNALS_HIGH, (signals >> 16) as u16);
    }

    pub fn before_read(&self, cx: &mut Context<Gel235>, encoder: &Encoder, address: Address) {
        let number = usize::from(address.sub()).wrapping_sub(1);
        if let Some(key) = keys!(AREA_STATUSES)
            .get(number)
            .filter(|key| address == *key)
            && let Some(area) = Area::read(cx, number)
        {
            let is_saved = (self.unsaved_functions | self.unsaved_limits) >> number & 1 == 0;
            cx.set(key, area.status(cx, encoder, is_saved));
        }
    }

    pub fn on_write(&mut self, address: Address) {
        let bit = 1_u32.wrapping_shl(address.sub().wrapping_sub(1).into());
        match address.index() {
            0x2000 | 0x2001 => self.unsaved_functions |= bit,
            0x6401 | 0x6402 => self.unsaved_limits |= bit,
            _ => {}
        }
    }

    pub fn on_event(&mut self, event: Event) {
        let (groups, unsaved) = match event {
            Event::Reset(Reset::Node) => (Groups::PARAMETERS, 0),
            Event::Saved(groups) => (groups, 0),
            Event::Restored(groups) => (groups, u32::MAX),
            _ => return,
        };
        if groups.contains(Groups::MANUFACTURER) {
            self.unsaved_functions = unsaved;
        }
        if groups.contains(Groups::APPLICATION) {
            self.unsaved_limits = unsaved;
        }
    }
}
