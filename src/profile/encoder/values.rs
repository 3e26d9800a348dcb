//! The registers of CiA 406.

use crate::{Emergency, ErrorCode, value_flags};

/// Written to 6003h, this clears the preset.
pub const CLEAR_PRESET: u32 = u32::MAX;

/// How the encoder counts: 6000h and 6500h.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct OperatingParameters(u16);

/// Errors after which the position cannot be trusted: 6503h.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Alarms(u16);

/// Exceeded tolerances that leave the position valid: 6505h.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Warnings(u16);

/// Where a value lies against a work area: 6400h. Empty means inside.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct AreaState(u8);

bitflags::bitflags! {
    impl OperatingParameters: u16 {
        /// The position rises as the shaft turns counterclockwise.
        const COUNTERCLOCKWISE = 1 << 0;
        /// [`Alarms::DIAGNOSTICS`] is reported.
        const DIAGNOSTICS = 1 << 1;
        /// 6001h and 6002h apply.
        const SCALING = 1 << 2;
    }

    impl Alarms: u16 {
        /// The position is wrong.
        const POSITION = 1 << 0;
        /// The hardware's self-test has failed.
        const DIAGNOSTICS = 1 << 1;
    }

    impl Warnings: u16 {
        /// The shaft turns too fast.
        const FREQUENCY = 1 << 0;
        /// The light source has no reserve left.
        const LIGHT_RESERVE = 1 << 1;
        /// The watchdog has caused a reset.
        const WATCHDOG = 1 << 2;
        /// The operating time has reached its limit.
        const OPERATING_TIME = 1 << 3;
        /// The battery is low.
        const BATTERY = 1 << 4;
    }

    impl AreaState: u8 {
        /// Above or below.
        const OUTSIDE = 1 << 0;
        /// Above the high limit.
        const ABOVE = 1 << 1;
        /// Below the low limit.
        const BELOW = 1 << 2;
    }
}

value_flags!(OperatingParameters: u16, Debug);
value_flags!(Alarms: u16, Debug);
value_flags!(Warnings: u16, Debug);
value_flags!(AreaState: u8, Debug);

impl Alarms {
    /// The alarms that an emergency message names in its first two manufacturer bytes.
    pub fn from_emergency(message: Emergency) -> Self {
        match (message.code(), message.data()) {
            (ErrorCode::GENERIC, [low, high, ..]) => Self(u16::from_le_bytes([low, high])),
            _ => Self::empty(),
        }
    }

    pub(super) fn emergency(self) -> Emergency {
        let [low, high] = self.0.to_le_bytes();
        Emergency::new(ErrorCode::GENERIC).with_data([low, high, 0, 0, 0])
    }
}

impl AreaState {
    /// The state of `value` in the area from `low` to `high`. Both limits are inside.
    pub fn of(value: i64, low: i32, high: i32) -> Self {
        if value < low.into() {
            Self::OUTSIDE | Self::BELOW
        } else if value > high.into() {
            Self::OUTSIDE | Self::ABOVE
        } else {
            Self::empty()
        }
    }
}
