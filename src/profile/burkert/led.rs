//! The status LED: its colours, its modes and the locating function.

use core::num::NonZeroU32;

use super::{Call, Family, LedMode, Namur};
use crate::dictionary::{DataType, Value};
use crate::profile::division::divide_word;
use crate::{Context, Instant};

const FLASH_US: NonZeroU32 = NonZeroU32::new(250_000).unwrap();
const LOCATING_US: u32 = 10_000_000;

/// A colour of the status LED.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Colour {
    /// Dark.
    Off,
    /// White.
    White,
    /// Green.
    Green,
    /// Blue.
    Blue,
    /// Yellow.
    Yellow,
    /// Orange.
    Orange,
    /// Red.
    Red,
    /// Any mix of red, green and blue, in that order.
    Rgb(u8, u8, u8),
}

impl Colour {
    const FIRST_NAMED: u32 = 0x1000_0000;
    const NAMED: [Self; 7] = [
        Self::Off,
        Self::White,
        Self::Green,
        Self::Blue,
        Self::Yellow,
        Self::Orange,
        Self::Red,
    ];

    /// Red, green and blue, each from 0 to 255.
    pub const fn rgb(self) -> [u8; 3] {
        match self {
            Self::Off => [0, 0, 0],
            Self::White => [255, 255, 255],
            Self::Green => [0, 255, 0],
            Self::Blue => [0, 0, 255],
            Self::Yellow => [255, 255, 0],
            Self::Orange => [255, 128, 0],
            Self::Red => [255, 0, 0],
            Self::Rgb(red, green, blue) => [red, green, blue],
        }
    }

    fn decode(raw: u32) -> Option<Self> {
        match raw.to_le_bytes() {
            [red, green, blue, 0] => Some(Self::Rgb(red, green, blue)),
            _ => Self::NAMED
                .get(raw.wrapping_sub(Self::FIRST_NAMED) as usize)
                .copied(),
        }
    }
}

impl Value for Colour {
    const DATA_TYPE: DataType = DataType::Unsigned32;

    fn to_bits(self) -> u64 {
        if let Self::Rgb(red, green, blue) = self {
            return u32::from_le_bytes([red, green, blue, 0]).into();
        }
        let position = Self::NAMED.iter().position(|named| *named == self);
        u64::from(Self::FIRST_NAMED) | position.unwrap_or(0) as u64
    }

    fn from_bits(bits: u64) -> Self {
        Self::decode(bits as u32).unwrap_or(Self::Off)
    }

    fn is_valid(bits: u64) -> bool {
        Self::decode(bits as u32).is_some()
    }
}

impl From<Namur> for Colour {
    fn from(status: Namur) -> Self {
        match status {
            Namur::DiagnosticsInactive => Self::White,
            Namur::DiagnosticsActive => Self::Green,
            Namur::MaintenanceRequired => Self::Blue,
            Namur::OutOfSpecification => Self::Yellow,
            Namur::FunctionCheck => Self::Orange,
            Namur::Failure => Self::Red,
        }
    }
}

/// Where a valve stands, as far as its LED tells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum ValvePosition {
    /// Closed.
    #[default]
    Closed,
    /// Neither closed nor open.
    Between,
    /// Open.
    Open,
}

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Led {
    locating_since: Option<Instant>,
    pub position: ValvePosition,
}

impl Led {
    /// Follows 2101h, and has the node polled at each edge of the flashing.
    pub fn update<D: Family>(&mut self, cx: &mut Context<D>) {
        self.locating_since = match cx.get(D::KEYS.locating) {
            Call::Cancel => None,
            Call::Start => self.locating_since.or(Some(cx.now())),
        };
        if let Some((start, phase)) = self.flash_phase(cx.now()) {
            cx.wake_at(start.plus_micros(((phase + 1) * FLASH_US.get()).into()));
        }
    }

    /// While the LED flashes: when that began, and how many edges have passed.
    fn flash_phase(&self, now: Instant) -> Option<(Instant, u32)> {
        let start = self.locating_since?;
        let phase = divide_word(u32::try_from(now.micros_since(start)).ok()?, FLASH_US).0;
        (phase < LOCATING_US / FLASH_US).then_some((start, phase))
    }

    pub fn is_locating(&self, now: Instant) -> bool {
        self.flash_phase(now).is_some()
    }

    pub fn colour<D: Family>(&self, cx: &Context<D>, status: Namur) -> Colour {
        match (cx.get(D::KEYS.led_mode), self.flash_phase(cx.now())) {
            (LedMode::Off, _) => Colour::Off,
            (_, Some((_, phase))) if phase % 2 == 0 => Colour::White,
            (_, Some(_)) => Colour::Off,
            (LedMode::Fixed, _) => cx.get(D::KEYS.fixed_colour),
            (LedMode::Namur, _) => status.into(),
            (LedMode::ValveAndWarnings, _) if status >= Namur::MaintenanceRequired => status.into(),
            (LedMode::Valve | LedMode::ValveAndWarnings, _) => match self.position {
                ValvePosition::Closed => cx.get(D::KEYS.closed_colour),
                ValvePosition::Between => cx.get(D::KEYS.between_colour),
                ValvePosition::Open => cx.get(D::KEYS.open_colour),
            },
        }
    }
}
