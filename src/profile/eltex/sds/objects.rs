//! The dictionary of the SDS.

use crate::profile::eltex::objects::eltex_dictionary;

eltex_dictionary! {
    /// The dictionary of the SDS/N and SDS/E bars.
    Sds {
        device_type: 0x191,
        device_name: "SDS",
        version: ("1.0", 3),
        heartbeat_ms: 5000,
        tpdos: [
            (1, 0x1800, 0x180, "TPDO1 communication parameter"),
            (2, 0x1801, 0x280, "TPDO2 communication parameter")
        ],
        high_voltage_meter: [5, 6, 7, 8],
        last_bit_timing: 8,
        release: { highest_sub: 2, values: [0x00, 0x0F] },
        parameters: {
            /// The most pollution that is allowed.
            #[sub(2, range = 1..=100, default = 75)] pollution_factor: u8,
            /// The firmware sets it. The manual gives no unit.
            #[sub(3, ro)] active_length: u16,
            /// Below 50 the positive voltage is lowered, and above 50 the negative one.
            #[sub(4, range = 35..=65, default = 50, name = "Balance setting (%)")]
            balance_setting_percent: u8,
            /// 10 to 15 for the SDS/N, and 15 to 30 for the SDS/E.
            #[sub(8, range = 10..=30, default = 15, name = "Distance setting (cm)")]
            distance_setting_cm: u8,
            /// The default is 48 for the SDS/N, and 40 for the SDS/E.
            #[sub(9, range = 30..=50, default = 48, name = "Frequency setting (Hz)")]
            frequency_setting_hz: u8,
        },
        inputs: {
            /// The positive voltage's share of both, or the setting while there is no voltage.
            #[sub(2, tpdo = 1, name = "Balance (%)")] balance_percent: u8,
            /// The utilisation. The firmware sets it.
            #[sub(3, tpdo = 1, name = "Load (%)")] load_percent: u8,
            /// The pollution relative to the pollution factor.
            #[sub(4, tpdo = 1, name = "Pollution (%)")] pollution_percent: u8,
            /// The working distance that is set.
            #[sub(5, tpdo = 1, name = "Distance (cm)")] distance_cm: u8,
        },
        #[object(0x2001, ro, name = "Actual values")] _: Record {
            #[sub(1, name = "Positive voltage (V)")] positive_voltage_v: u16,
            #[sub(2, name = "Positive current (uA)")] positive_current_ua: i16,
            #[sub(3, name = "Positive leakage (uA)")] positive_leakage_ua: i16,
            #[sub(4, name = "Positive passive current (uA)")] positive_passive_current_ua: i16,
            #[sub(5, name = "Negative voltage (V)")] negative_voltage_v: u16,
            #[sub(6, name = "Negative current (uA)")] negative_current_ua: i16,
            #[sub(7, name = "Negative leakage (uA)")] negative_leakage_ua: i16,
            #[sub(8, name = "Negative passive current (uA)")] negative_passive_current_ua: i16,
            #[sub(9, name = "Frequency (Hz)")] frequency_hz: u8,
            #[sub(10, name = "Duty cycle (%)")] duty_cycle_percent: u8,
        },
        #[object(0x6401, ro, name = "Read analog input 16 bit")] _: Array {
            /// The effective high voltage. The firmware sets it.
            #[sub(1, tpdo = 2, name = "Voltage (V)")] voltage_v: i16,
            /// The effective current. The firmware sets it.
            #[sub(2, tpdo = 2, name = "Current (uA)")] current_ua: i16,
            /// The signed sum of the currents, a measure of the web's charge. The firmware sets it.
            #[sub(3, tpdo = 2, name = "DC current (uA)")] dc_current_ua: i16,
        },
    }
}
