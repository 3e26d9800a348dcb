//! The dictionary of the POWER IONIZER.

use crate::profile::eltex::objects::eltex_dictionary;
use crate::profile::eltex::{DischargeMode, DischargeState, Monitoring, ReleaseMode, Switch};
use crate::value_enum;

value_enum! {
    /// The frequency of the high voltage, 2002:11.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum Frequency: u8 {
        /// 50 Hz.
        Hz50 = 0,
        /// 55.7 Hz.
        Hz55_7 = 1,
        /// 62.5 Hz.
        Hz62_5 = 2,
        /// 71.4 Hz.
        Hz71_4 = 3,
        /// 83.3 Hz.
        Hz83_3 = 4,
        /// 100 Hz.
        Hz100 = 5,
        /// 125 Hz.
        Hz125 = 6,
        /// 166.7 Hz.
        Hz166_7 = 7,
        /// 250 Hz.
        Hz250 = 8,
    }
}

impl Frequency {
    /// The frequency in 0.1 Hz.
    pub const fn decihertz(self) -> u16 {
        [500, 557, 625, 714, 833, 1000, 1250, 1667, 2500][self as usize]
    }
}

value_enum! {
    /// What the LED bar shows, 2002:0A.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum LedBar: u8 {
        /// The actual voltage.
        Voltage = 0,
        /// The actual current.
        Current = 1,
    }
}

value_enum! {
    /// The state of a connection, 6000:03 and 6000:04.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum ConnectionStatus: u8 {
        /// No bar is connected.
        NoLoad = 0,
        /// A bar is connected.
        Connected = 1,
        /// The bar takes too much power.
        ConductivePollution = 2,
        /// The bar takes too little power.
        InsulatingPollution = 3,
    }
}

eltex_dictionary! {
    /// The dictionary of the POWER IONIZER.
    PowerIonizer {
        device_type: 0x000F_0191,
        device_name: "PCSC",
        version: ("1.00", 4),
        heartbeat_ms: 1000,
        tpdos: [
            (1, 0x1800, 0x180, "TPDO1 communication parameter"),
            (2, 0x1801, 0x280, "TPDO2 communication parameter")
        ],
        high_voltage_meter: [9, 10, 11, 12],
        last_bit_timing: 8,
        release: { highest_sub: 1, values: [0x00, 0x0F] },
        parameters: {
            #[sub(0x02, range = 0..=15, default = 2)] release_mode: ReleaseMode as u8,
            /// How long a release over a fieldbus lasts. Less than 500 becomes 0, which is for ever.
            #[sub(0x04, range = 0..=60000, name = "Release timeout (ms)")] release_timeout_ms: u16,
            #[sub(0x08, range = 0..=2)] pollution_monitoring: Monitoring as u8,
            /// It is not saved.
            #[sub(0x09, rw, range = 0..=1)] keyboard_lock: Switch as u8,
            #[sub(0x0A, range = 0..=1, default = 1, name = "LED bar")] led_bar: LedBar as u8,
            /// Within the configured range, whose maximum is the default.
            #[sub(0x0B, name = "Voltage setpoint (V)")] voltage_setpoint_v: u16,
            /// The firmware sets it.
            #[sub(0x0C, ro, name = "Current setpoint (uA)")] current_setpoint_ua: u16,
            /// In 0.1 W. The firmware sets it.
            #[sub(0x0D, ro, name = "Power setpoint (0.1 W)")] power_setpoint_100mw: u16,
            /// The voltage set point, from the range's minimum to its maximum.
            #[sub(0x0E, range = 0..=100, default = 100, name = "Voltage setpoint (%)")]
            voltage_setpoint_percent: u8,
            #[sub(0x0F, range = 0..=1, default = 1)] discharge_mode: DischargeMode as u8,
            /// Trims the result of the discharge.
            #[sub(0x10, range = 0..=100, name = "Adjustment (%)")] adjustment_percent: u8,
            #[sub(0x11, range = 0..=8)] frequency: Frequency as u8,
            /// The power of each clean bar at the reference point.
            #[sub(0x12, range = 0..=1000, name = "Nominal power (mW), connection")]
            nominal_power_mw: [u16; 2],
        },
        inputs: {
            /// The utilisation of the discharge. The firmware sets it.
            #[sub(2, tpdo = 1, name = "Load (%)")] load_percent: u8,
            #[sub(3, tpdo = 1)] connection_status: [ConnectionStatus as u8; 2],
        },
        #[object(0x2001, ro, name = "Actual values")] _: Record {
            #[sub(1, name = "Supply voltage (mV)")] supply_voltage_mv: u16,
            #[sub(2, name = "Supply current (mA)")] supply_current_ma: u16,
            #[sub(3, name = "Supply power (0.1 W)")] supply_power_100mw: u16,
            #[sub(4, name = "Supply load (%)")] supply_load_percent: u8,
            #[sub(5, name = "Internal temperature (deg C)")] internal_temperature_c: u8,
            #[sub(6, name = "Discharge temperature (deg C)")] discharge_temperature_c: u8,
            #[sub(7)] discharge_state: DischargeState as u16,
            /// As last given to `measure_connections`.
            #[sub(8, name = "Power (mW), connection")] connection_power_mw: [u16; 2],
        },
        #[object(0x6401, ro, name = "Read analog input 16 bit")] _: Record {
            #[sub(1, tpdo = 2, name = "Voltage (V)")] voltage_v: u16,
            #[sub(2, tpdo = 2, name = "AC current (uA)")] ac_current_ua: u16,
            #[sub(3, tpdo = 2, name = "DC current (uA)")] dc_current_ua: i16,
            #[sub(4, tpdo = 2, name = "Power (0.1 W)")] power_100mw: u16,
        },
    }
}
