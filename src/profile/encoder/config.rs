//! What the firmware knows about its encoder.

use core::num::{NonZeroU16, NonZeroU32};

use super::{Alarms, Warnings};
use crate::Identity;

/// What the sensor can tell apart: 6501h and 6502h.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Resolution {
    pub(super) steps_per_turn: NonZeroU32,
    turns: NonZeroU16,
    pub(super) steps: NonZeroU32,
}

impl Resolution {
    /// `None` if a number is 0, or their product does not fit the 32 bits of 6002h.
    pub const fn new(steps_per_turn: u32, turns: u16) -> Option<Self> {
        let product = steps_per_turn as u64 * turns as u64;
        match (
            NonZeroU32::new(steps_per_turn),
            NonZeroU16::new(turns),
            NonZeroU32::new(product as u32),
        ) {
            (Some(steps_per_turn), Some(turns), Some(steps)) if product >> 32 == 0 => Some(Self {
                steps_per_turn,
                turns,
                steps,
            }),
            _ => None,
        }
    }

    /// `STEP` bits within a turn and `TURN` bits of turns, as in `Resolution::bits::<13, 12>()`.
    /// Too many bits are a compile error.
    pub const fn bits<const STEP: u32, const TURN: u32>() -> Self {
        const { Self::new(1 << STEP, 1 << TURN).expect("at most 31 bits in all") }
    }

    /// The same steps, and one turn.
    #[must_use]
    pub const fn single_turn(self) -> Self {
        Self {
            turns: NonZeroU16::MIN,
            steps: self.steps_per_turn,
            ..self
        }
    }

    /// The steps in one turn.
    pub const fn steps_per_turn(self) -> u32 {
        self.steps_per_turn.get()
    }

    /// The turns.
    pub const fn turns(self) -> u16 {
        self.turns.get()
    }

    /// The steps in all turns. Raw positions are below this.
    pub const fn steps(self) -> u32 {
        self.steps.get()
    }
}

/// The fixed facts of one encoder. Start with [`Config::new`] and set fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Config {
    /// 1018h. The serial number is also 650Bh.
    pub identity: Identity,
    /// 6501h and 6502h.
    pub resolution: Resolution,
    /// Whether turns are counted electronically and not by a gear, for 1000h. Default: no.
    pub has_turn_counter: bool,
    /// The high word of 6507h, in BCD: `0x0121` is 1.21. Default: 1.00.
    pub software_version_bcd: u16,
    /// 6504h. Others are not reported. Default: all of [`Alarms`].
    pub supported_alarms: Alarms,
    /// 6506h. Others are not reported. Default: all of [`Warnings`].
    pub supported_warnings: Warnings,
    /// Whether 6508h counts. If not, it reads `FFFFFFFFh`. Default: yes.
    pub counts_operating_time: bool,
    /// The operating time that sets [`Warnings::OPERATING_TIME`]. Default: none.
    pub operating_time_limit_hours: Option<u32>,
}

impl Config {
    /// An encoder with this identity and resolution.
    pub const fn new(identity: Identity, resolution: Resolution) -> Self {
        Self {
            identity,
            resolution,
            has_turn_counter: false,
            software_version_bcd: 0x0100,
            supported_alarms: Alarms::all(),
            supported_warnings: Warnings::all(),
            counts_operating_time: true,
            operating_time_limit_hours: None,
        }
    }

    /// 1000h: the kind of encoder, and the profile's number.
    pub(super) const fn device_type(&self) -> u32 {
        let kind = match (self.resolution.turns(), self.has_turn_counter) {
            (1, _) => 1,
            (_, false) => 2,
            (_, true) => 3,
        };
        kind << 16 | 406
    }
}
