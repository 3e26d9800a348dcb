#![doc = include_str!("../../../../docs/eltex-pro-ionizer.md")]

mod connection;
mod model;
mod objects;
mod remote;
mod sensors;
mod types;

pub use objects::ProIonizer;
pub use remote::{Fields, Message, State};
pub use types::{
    ConnectionStatus, FieldSensor, Frequency, Inputs, LedBar, Load, ReferenceMode, SensorMode,
    SignalMode,
};

use super::logic::is_output_on;
use super::supply::VoltageRange;
use super::{Fault, Firmware, Logic, Severity, Status};
use crate::{Context, Identity, Node, NodeBuilder, NodeId, Storage};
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
#[must_use]
pub struct Config {
    identity: Identity,
    voltages: VoltageRange,
    connections: u8,
    has_sensor_input: bool,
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

    /// The limits of the voltage set point. A minimum above the maximum is lowered to it.
    pub const fn voltage_range(mut self, min_v: u16, max_v: u16) -> Self {
        self.voltages = VoltageRange::new(min_v, max_v);
        self
    }

    /// A variant with only the first `count` of the four connections. It lacks the others' entries
    /// in 2001h and 2002h.
    pub const fn connections(mut self, count: u8) -> Self {
        self.connections = count;
        self
    }

    /// A variant with no sensor input. It lacks 2001:0E, 2002:2F and the entries after them.
    pub const fn without_sensor_input(mut self) -> Self {
        self.has_sensor_input = false;
        self
    }
}

/// What the supply's hardware is to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Output {
    /// Whether to generate the high voltage.
    pub is_high_voltage_on: bool,
    /// Whether the next three are those of the reference point, in place of the settings.
    pub is_at_reference_point: bool,
    /// The voltage to generate.
    pub voltage_v: u16,
    /// Its frequency.
    pub frequency: Frequency,
    /// The balance of its half-waves. 100 is even.
    pub ion_balance_percent: u8,
    /// The state of the signal output.
    pub is_signal_on: bool,
    /// What the LED bar shows. [`LedBar::WorstPollution`] has been resolved to a connection.
    pub led_bar: LedBar,
}

impl ProIonizer {
    /// Starts building a supply. A node-ID that has been saved wins over `node_id`.
    pub fn builder(node_id: NodeId, config: Config) -> NodeBuilder<Self, Logic<Self>> {
        Logic::builder(node_id, config.identity, ProModel::new(&config))
    }

    /// The firmware's side of a supply.
    pub fn of<S: Storage>(node: &mut Node<Self, Logic<Self>, S>) -> Firmware<'_, Self> {
        Firmware::new(node)
    }
}

impl Firmware<'_, ProIonizer> {
    /// Gives each connection's load and its effective power in mW. Call it regularly: the output
    /// stays at the reference point until it has been measured there.
    pub fn measure_connections(&mut self, readings: [(Load, u16); 4]) {
        self.logic.model.measure(self.cx, readings);
        self.update();
    }

    /// Gives the speeds at D1 to D10. A sensor straight at the sensor input is the first.
    pub fn measure_speeds(&mut self, speeds_rpm: [u16; 10]) {
        self.logic.model.sensors.speeds_rpm = Some(speeds_rpm);
        self.update();
    }

    /// Gives the field strengths at A1 and A2, and their ripple. A sensor straight at the sensor
    /// input is the first. The profile makes voltages of them with the distance and the zero point.
    pub fn measure_fields(&mut self, strength_v_per_m: [i32; 2], ripple_v_per_m: [u32; 2]) {
        let sensors = &mut self.logic.model.sensors;
        sensors.measure_fields(strength_v_per_m, ripple_v_per_m);
        self.update();
    }

    /// What the hardware is to do now. Apply it after every poll.
    pub fn output(&mut self) -> Output {
        self.update();
        let (cx, model) = (&*self.cx, &self.logic.model);
        let is_at_reference_point = model.generator.reference.is_active();
        let (frequency, ion_balance_percent) = if is_at_reference_point {
            (Frequency::Hz50, 50)
        } else {
            (
                cx.get(ProIonizer::FREQUENCY),
                cx.get(ProIonizer::ION_BALANCE_PERCENT),
            )
        };
        Output {
            is_high_voltage_on: is_output_on(cx),
            is_at_reference_point,
            voltage_v: model.generator.voltage_v(cx),
            frequency,
            ion_balance_percent,
            is_signal_on: match cx.get(ProIonizer::SIGNAL_MODE) {
                SignalMode::HighVoltage => is_output_on(cx),
                SignalMode::Warning => cx.get(ProIonizer::STATUS).contains(Status::WARNING),
                SignalMode::Pollution => model.is_polluted(),
            },
            led_bar: match cx.get(ProIonizer::LED_BAR) {
                LedBar::WorstPollution => worst_pollution(cx),
                chosen => chosen,
            },
        }
    }
}

/// The first of the connections with the most pollution.
fn worst_pollution(cx: &Context<ProIonizer>) -> LedBar {
    use LedBar::{Pollution1, Pollution2, Pollution3, Pollution4};
    [Pollution1, Pollution2, Pollution3, Pollution4]
        .into_iter()
        .zip(ProIonizer::POLLUTION_PERCENT)
        .min_by_key(|(_, key)| core::cmp::Reverse(cx.get(*key)))
        .map_or(Pollution1, |(choice, _)| choice)
}
