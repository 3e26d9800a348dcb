//! The values that only the PRO IONIZER has.

use crate::{value_enum, value_flags};

value_enum! {
    /// The frequency of the high voltage, 2002:0C.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum Frequency: u8 {
        /// 50 Hz.
        Hz50 = 0,
        /// 62.5 Hz.
        Hz62_5 = 1,
        /// 75 Hz.
        Hz75 = 2,
        /// 87.5 Hz.
        Hz87_5 = 3,
        /// 100 Hz.
        Hz100 = 4,
        /// 125 Hz.
        Hz125 = 5,
        /// 150 Hz.
        Hz150 = 6,
        /// 175 Hz.
        Hz175 = 7,
        /// 200 Hz.
        Hz200 = 8,
    }
}

impl Frequency {
    /// The frequency in 0.1 Hz.
    pub const fn decihertz(self) -> u16 {
        [500, 625, 750, 875, 1000, 1250, 1500, 1750, 2000][self as usize]
    }
}

value_enum! {
    /// What the signal output tells, 2002:03.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum SignalMode: u8 {
        /// The high voltage is on.
        HighVoltage = 0,
        /// A warning is active.
        Warning = 1,
        /// A bar is polluted.
        Pollution = 2,
    }
}

value_enum! {
    /// What the LED bar shows, 2002:10.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum LedBar: u8 {
        /// The actual voltage.
        Voltage = 0,
        /// The frequency that is set.
        Frequency = 1,
        /// The ion balance that is set.
        IonBalance = 2,
        /// The pollution of connection 1.
        Pollution1 = 3,
        /// The pollution of connection 2.
        Pollution2 = 4,
        /// The pollution of connection 3.
        Pollution3 = 5,
        /// The pollution of connection 4.
        Pollution4 = 6,
        /// The pollution of the connection that has most.
        WorstPollution = 7,
    }
}

value_enum! {
    /// When the output goes to the reference point, 2002:2D.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum ReferenceMode: u8 {
        /// Each time that the high voltage comes on.
        OnRelease = 0,
        /// It stays there.
        Permanent = 1,
        /// When the high voltage comes on, and every minute.
        EveryMinute = 2,
        /// When the high voltage comes on, and every 10 minutes.
        Every10Minutes = 3,
        /// When the high voltage comes on, and every 30 minutes.
        Every30Minutes = 4,
        /// When the high voltage comes on, and every hour.
        EveryHour = 5,
        /// When the release command asks for it.
        OnRequest = 6,
    }
}

value_enum! {
    /// What is plugged into the sensor input, 2002:2F.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum SensorMode: u8 {
        /// Nothing.
        Off = 0,
        /// Speed sensor 1.
        Speed = 1,
        /// E-field sensor 1.
        Field = 2,
        /// An extension box with D1, D2, A1 and A2.
        Box2 = 3,
        /// An extension box with D1 to D6, A1 and A2.
        Box6 = 4,
        /// An extension box with D1 to D10, A1 and A2.
        Box10 = 5,
    }
}

value_enum! {
    /// The type of an E-field sensor, 2002:31 and 2002:36.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum FieldSensor: u8 {
        /// SMC IZD 10-110: 10 to 50 mm, up to 1000 V, zero point within ±100 V.
        Izd110 = 0,
        /// SMC IZD 10-510: 25 to 75 mm, up to 30000 V, zero point within ±1000 V.
        Izd510 = 1,
    }
}

value_enum! {
    /// The state of a connection, 6000:03 to 6000:06.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum ConnectionStatus: u8 {
        /// No bar is connected.
        NoLoad = 0,
        /// A bar is connected.
        Connected = 1,
        /// The bar's pollution is above its warning level.
        Polluted = 2,
        /// The bar overloads the connection.
        Overloaded = 3,
        /// The connection or its bar is faulty.
        Faulty = 4,
    }
}

/// What the firmware finds at a connection.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Load {
    /// No bar.
    #[default]
    None,
    /// A bar that works.
    Connected,
    /// More than the connection can drive.
    Overloaded,
    /// A fault in the connection or its bar.
    Faulty,
}

/// Inputs of the extension box, as in 2001:18.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Inputs(u16);

bitflags::bitflags! {
    impl Inputs: u16 {
        /// Speed sensor 1.
        const D1 = 1 << 0;
        /// Speed sensor 2.
        const D2 = 1 << 1;
        /// Speed sensor 3.
        const D3 = 1 << 2;
        /// Speed sensor 4.
        const D4 = 1 << 3;
        /// Speed sensor 5.
        const D5 = 1 << 4;
        /// Speed sensor 6.
        const D6 = 1 << 5;
        /// Speed sensor 7.
        const D7 = 1 << 6;
        /// Speed sensor 8.
        const D8 = 1 << 7;
        /// Speed sensor 9.
        const D9 = 1 << 8;
        /// Speed sensor 10.
        const D10 = 1 << 9;
        /// E-field sensor 1.
        const A1 = 1 << 10;
        /// E-field sensor 2.
        const A2 = 1 << 11;
    }
}
value_flags!(Inputs: u16, Debug);

impl Inputs {
    /// The values of 2002:3B and 2002:3C that have just these inputs evaluated.
    pub fn extension_modes(self) -> [u16; 2] {
        let modes = (0..12).fold(0, |modes, input| {
            modes | u32::from(self.0 >> input & 1) << (2 * input)
        });
        [modes as u16, (modes >> 16) as u16]
    }

    /// Each input has two bits, and only the mode 1 has it evaluated.
    pub(super) fn from_extension_modes([low, high]: [u16; 2]) -> Self {
        let modes = u32::from(high) << 16 | u32::from(low);
        Self((0..12).fold(0, |inputs, input| {
            inputs | u16::from(modes >> (2 * input) & 3 == 1) << input
        }))
    }
}
