//! The dictionary of the PRO IONIZER.

use super::{
    ConnectionStatus, FieldSensor, Frequency, Inputs, LedBar, ReferenceMode, SensorMode, SignalMode,
};
use crate::profile::eltex::objects::eltex_dictionary;
use crate::profile::eltex::{DischargeMode, DischargeState, Monitoring, ReleaseMode, Switch};

eltex_dictionary! {
    /// The dictionary of the PRO IONIZER.
    ProIonizer {
        device_type: 0x000F_0191,
        device_name: "ES61",
        version: ("1.00", 4),
        heartbeat_ms: 1000,
        tpdos: [
            (1, 0x1800, 0x180, "TPDO1 communication parameter"),
            (2, 0x1801, 0x280, "TPDO2 communication parameter"),
            (3, 0x1802, 0x380, "TPDO3 communication parameter")
        ],
        high_voltage_meter: [9, 10, 11, 12],
        last_bit_timing: 9,
        release: { highest_sub: 1, values: [0x00, 0x0A, 0x0F] },
        parameters: {
            #[sub(0x02, range = 0..=31, default = 2)] release_mode: ReleaseMode as u8,
            #[sub(0x03, range = 0..=2)] signal_mode: SignalMode as u8,
            /// How long a release over a fieldbus lasts. Less than 500 becomes 0, which is for ever.
            #[sub(0x04, range = 0..=60000, name = "Release timeout (ms)")] release_timeout_ms: u16,
            /// Within the configured range, whose maximum is the default.
            #[sub(0x08, name = "Voltage setpoint (V)")] voltage_setpoint_v: u16,
            /// The firmware sets it.
            #[sub(0x09, ro, name = "Current setpoint (uA)")] current_setpoint_ua: u16,
            /// In 0.1 W. The firmware sets it.
            #[sub(0x0A, ro, name = "Power setpoint (0.1 W)")] power_setpoint_100mw: u16,
            /// The voltage set point, from the range's minimum to its maximum.
            #[sub(0x0B, range = 0..=100, default = 100, name = "Voltage setpoint (%)")]
            voltage_setpoint_percent: u8,
            #[sub(0x0C, range = 0..=8)] frequency: Frequency as u8,
            /// Below 100 the positive half-wave is trimmed, and above 100 the negative one.
            #[sub(0x0D, range = 0..=200, default = 100, name = "Ion balance (%)")]
            ion_balance_percent: u8,
            #[sub(0x0E, range = 0..=1, default = 1)] discharge_mode: DischargeMode as u8,
            /// It is not saved.
            #[sub(0x0F, rw, range = 0..=1)] keyboard_lock: Switch as u8,
            #[sub(0x10, range = 0..=7, name = "LED bar")] led_bar: LedBar as u8,
            #[sub(0x11, range = 0..=2)] pollution_monitoring: [Monitoring as u8; 4],
            /// The power at the reference point that stands for no pollution.
            #[sub(0x15, range = 0..=3500, name = "Nominal power (mW), connection")]
            nominal_power_mw: [u16; 4],
            /// The power below the nominal one that stands for 100 % pollution.
            #[sub(0x19, range = 0..=3500, name = "Power limit A (mW), connection")]
            power_limit_a_mw: [u16; 4],
            /// The power above the nominal one that stands for 100 % pollution.
            #[sub(0x1D, range = 0..=10000, name = "Power limit B (mW), connection")]
            power_limit_b_mw: [u16; 4],
            /// For the firmware, which may correct the measured power by it.
            #[sub(0x21, range = 0..=6000, name = "Active length (mm), connection")]
            active_length_mm: [u16; 4],
            /// For the firmware, which may correct the measured power by it.
            #[sub(0x25, range = 0..=350, name = "Cable length (dm), connection")]
            cable_length_dm: [u16; 4],
            /// More pollution than this raises a warning.
            #[sub(0x29, range = 29..=90, default = 50, name = "Warning level (%), connection")]
            warning_level_percent: [u8; 4],
            #[sub(0x2D, range = 0..=6)] reference_mode: ReferenceMode as u8,
            #[sub(0x2E, range = 0..=1)] overload_warning: Switch as u8,
            #[sub(0x2F, range = 0..=5)] sensor_mode: SensorMode as u8,
            /// A speed sensor below this raises a warning.
            #[sub(0x30, range = 0..=1200, default = 300, name = "Minimum speed (rpm)")]
            minimum_speed_rpm: u16,
            /// Sets the limits of the next four entries. A change gives them this type's defaults.
            #[sub(0x31, range = 0..=1, name = "E-field 1 sensor")] field1_sensor: FieldSensor as u8,
            #[sub(0x32, range = 10..=75, default = 25, name = "E-field 1 distance (mm)")]
            field1_distance_mm: u8,
            #[sub(0x33, range = 0..=30000, default = 800, name = "E-field 1 warning level (V)")]
            field1_warning_level_v: u16,
            #[sub(0x34, range = 0..=30000, default = 1000, name = "E-field 1 error level (V)")]
            field1_error_level_v: u16,
            #[sub(0x35, range = -1000..=1000, name = "E-field 1 zero point (V)")]
            field1_zero_point_v: i16,
            /// Sets the limits of the next four entries. A change gives them this type's defaults.
            #[sub(0x36, range = 0..=1, name = "E-field 2 sensor")] field2_sensor: FieldSensor as u8,
            #[sub(0x37, range = 10..=75, default = 25, name = "E-field 2 distance (mm)")]
            field2_distance_mm: u8,
            #[sub(0x38, range = 0..=30000, default = 800, name = "E-field 2 warning level (V)")]
            field2_warning_level_v: u16,
            #[sub(0x39, range = 0..=30000, default = 1000, name = "E-field 2 error level (V)")]
            field2_error_level_v: u16,
            #[sub(0x3A, range = -1000..=1000, name = "E-field 2 zero point (V)")]
            field2_zero_point_v: i16,
            /// Which of D1 to D8 are evaluated. See [`Inputs::extension_modes`].
            #[sub(0x3B, range = 0..=0xFFFF, name = "Extension modes D1 to D8")]
            extension_modes_low: u16,
            /// Which of D9, D10, A1 and A2 are evaluated. See [`Inputs::extension_modes`].
            #[sub(0x3C, range = 0..=0xFF, name = "Extension modes D9 to A2")]
            extension_modes_high: u16,
        },
        inputs: {
            /// The utilisation of the discharge. The firmware sets it.
            #[sub(2, tpdo = 1, name = "Load (%)")] load_percent: u8,
            #[sub(3, tpdo = 1)] connection_status: [ConnectionStatus as u8; 4],
        },
        #[object(0x2001, ro, name = "Actual values")] _: Record {
            #[sub(0x01, name = "Positive voltage (V)")] positive_voltage_v: u16,
            #[sub(0x02, name = "Negative voltage (V)")] negative_voltage_v: u16,
            #[sub(0x03, name = "Supply voltage (mV)")] supply_voltage_mv: u16,
            #[sub(0x04, name = "Temperature (deg C)")] temperature_c: u8,
            #[sub(0x05)] discharge_state: DischargeState as u16,
            /// As last given to `measure_connections`.
            #[sub(0x06, name = "Power (mW), connection")] connection_power_mw: [u16; 4],
            /// From the last power at the reference point, or 0 if it is not monitored.
            #[sub(0x0A, name = "Pollution (%), connection")] pollution_percent: [u8; 4],
            /// As last given to `measure_speeds`, or 0 for a sensor that is not evaluated.
            #[sub(0x0E, name = "Speed (rpm), sensor")] speed_rpm: [u16; 10],
            #[sub(0x18)] digital_inputs: Inputs as u16,
            #[sub(0x19, name = "Analog voltage (mV), input")] analog_input_mv: [u16; 2],
        },
        #[object(0x6401, ro, name = "Read analog input 16 bit")] _: Record {
            #[sub(1, tpdo = 2, name = "Voltage (V)")] voltage_v: u16,
            #[sub(2, tpdo = 2, name = "AC current (uA)")] ac_current_ua: u16,
            #[sub(3, tpdo = 2, name = "DC current (uA)")] dc_current_ua: i16,
            #[sub(4, tpdo = 2, name = "Power (0.1 W)")] power_100mw: u16,
            /// From `measure_fields`, or 0 if the sensor is not evaluated, as are the next three.
            #[sub(5, tpdo = 3, name = "E-field 1 (V)")] field1_v: i16,
            #[sub(6, tpdo = 3, name = "E-field 1 ripple (V)")] field1_ripple_v: u16,
            #[sub(7, tpdo = 3, name = "E-field 2 (V)")] field2_v: i16,
            #[sub(8, tpdo = 3, name = "E-field 2 ripple (V)")] field2_ripple_v: u16,
        },
    }
}
