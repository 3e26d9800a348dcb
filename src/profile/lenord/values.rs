//! Small values of the GEL encoders' own objects.

use crate::{value_enum, value_flags};

value_enum! {
    /// The unit of a GEL 2352's speed, 2101h:01. Its acceleration is in that unit per second.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum SpeedUnit: u16 {
        /// The position's units per second.
        IncrementsPerSecond = 1,
        /// The position's units per minute.
        IncrementsPerMinute = 2,
        /// Turns per second.
        TurnsPerSecond = 3,
        /// Turns per minute.
        TurnsPerMinute = 4,
    }
}

value_enum! {
    /// The gate time of a GEL 235's rpm measurement, 2025h:02.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum RpmGate: u16 {
        /// No measurement.
        Off = 0,
        /// 1 ms.
        Ms1 = 1,
        /// 5 ms.
        Ms5 = 2,
        /// 10 ms.
        Ms10 = 3,
        /// 50 ms.
        Ms50 = 4,
        /// 100 ms.
        Ms100 = 5,
        /// 250 ms.
        Ms250 = 6,
        /// 500 ms.
        Ms500 = 7,
        /// 1 s.
        Ms1000 = 8,
        /// 6 s.
        Ms6000 = 9,
    }
}

impl RpmGate {
    /// The time, or 0 for [`Off`](Self::Off).
    pub const fn millis(self) -> u16 {
        [0, 1, 5, 10, 50, 100, 250, 500, 1000, 6000][self as usize]
    }
}

value_enum! {
    /// Which parts of a GEL 235's count the scaling changes, 200Ch.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    pub enum GearMode: u16 {
        /// Neither.
        Direct = 0,
        /// The units per turn.
        SingleTurn = 1,
        /// The number of turns.
        MultiTurn = 2,
        /// Both.
        Both = 3,
    }
}

/// How a GEL 235's shaft turns, 200Bh. A measurement that is off sets none of its bits.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Direction(u16);

bitflags::bitflags! {
    impl Direction: u16 {
        /// The speed is positive: clockwise.
        const SPEED_FORWARD = 1 << 0;
        /// The speed is negative.
        const SPEED_BACKWARD = 1 << 1;
        /// The speed is 0.
        const SPEED_STILL = 1 << 2;
        /// The rpm is positive: clockwise.
        const RPM_FORWARD = 1 << 4;
        /// The rpm is negative.
        const RPM_BACKWARD = 1 << 5;
        /// The rpm is 0.
        const RPM_STILL = 1 << 6;
    }
}

value_flags!(Direction: u16, Debug);

/// What the status LED has to show. The bus LED is [`Context::indicator`](crate::Context::indicator).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum StatusLed {
    /// Powered, and nothing is wrong.
    PowerOk,
    /// An alarm or a fault inside the device.
    DeviceError,
    /// The bit rate is being searched for.
    SearchingBitRate,
    /// The bus cover and the encoder cannot talk to each other.
    LinkError,
}
