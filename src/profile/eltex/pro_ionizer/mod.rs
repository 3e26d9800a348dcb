//! [eltex]: crate::profile::eltex
//! [sds]: crate::profile::eltex::sds
//! [power]: crate::profile::eltex::power_ionizer
//!
#![doc = include_str!("../../../../docs/eltex-pro-ionizer.md")]

mod connection;
mod model;
mod objects;
mod remote;
mod sensors;
mod types;

pub use objects::ProIonizer;
pub use remote::{Fields, Message};
pub use types::{
    ConnectionStatus, FieldSensor, Frequency, Inputs, LedBar, Load, ReferenceMode, SensorMode,
    SignalMode,
};

use super::device::impl_device;
use super::supply::{VoltageRange, supply_output};
use super::{Fault, Firmware, Severity};
use crate::Identity;
use model::ProModel;

/// For each connection: the pollution is above its warning level.
pub const POLLUTION_WARNINGS: [Fault; 4] = Fault::series(Severity::Warning, 1);
/// For each connection: it is overloaded, and 2002:2E asks for that to be told.
pub const OVERLOAD_WARNINGS: [Fault; 4] = Fault::series(Severity::Warning, 5);
/// For each E-field sensor: it has reached its warning level.
pub const FIELD_WARNINGS: [Fault; 2] = Fault::series(Severity::Warning, 9);
/// For each speed sensor: it is below the minimum speed.
pub const SPEED_WARNINGS: [Fault; 10] = Fault::series(Severity::Warning, 11);
/// For each connection: it is faulty.
pub const CONNECTION_ERRORS: [Fault; 4] = Fault::series(Severity::Error, 1);
/// For each E-field sensor: it has reached its error level.
pub const FIELD_ERRORS: [Fault; 2] = Fault::series(Severity::Error, 9);

/// What sets one PRO IONIZER apart from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Config {
    /// 1018h.
    pub identity: Identity,
    /// The limits of the voltage set point.
    pub voltages: VoltageRange,
    /// How many of the four connections it has. It lacks the others' entries in 2001h and 2002h.
    pub connections: u8,
    /// Without the sensor input it lacks 2001:0E, 2002:2F and the entries after them.
    pub has_sensor_input: bool,
}

impl Config {
    /// A supply for 3500 to 5000 V, with four connections and the sensor input.
    pub const fn new(identity: Identity) -> Self {
        Self {
            identity,
            voltages: VoltageRange::DEFAULT,
            connections: 4,
            has_sensor_input: true,
        }
    }
}

supply_output! {
    /// The balance of its half-waves. 100 is even.
    pub ion_balance_percent: u8,
    /// The state of the signal output.
    pub is_signal_on: bool,
    /// What the LED bar shows. [`LedBar::WorstPollution`] has been resolved to a connection.
    pub led_bar: LedBar,
}

impl_device!(ProIonizer, ProModel);

impl Firmware<'_, ProIonizer> {
    /// Gives each connection's load and its effective power in mW. Call it regularly: the output
    /// stays at the reference point until it has been measured there.
    pub fn measure_connections(&mut self, readings: [(Load, u16); 4]) {
        self.logic.model.measure(self.cx, readings);
        self.update();
    }

    /// Gives the speeds at D1 to D10. A sensor straight at the sensor input is the first.
    pub fn measure_speeds(&mut self, speeds_rpm: [u16; 10]) {
        self.logic.model.sensors.measure_speeds(&speeds_rpm);
        self.update();
    }

    /// Gives the field strengths at A1 and A2, and their ripple. A sensor straight at the sensor
    /// input is the first. The profile makes voltages of them with the distance and the zero point.
    pub fn measure_fields(&mut self, strength_v_per_m: [i32; 2], ripple_v_per_m: [u32; 2]) {
        let sensors = &mut self.logic.model.sensors;
        sensors.measure_fields(strength_v_per_m, ripple_v_per_m);
        self.update();
    }
}
