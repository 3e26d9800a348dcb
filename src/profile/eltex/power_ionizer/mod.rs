#![doc = include_str!("../../../../docs/eltex-power-ionizer.md")]

mod model;
mod objects;
mod remote;

pub use objects::{ConnectionStatus, Frequency, LedBar, PowerIonizer};
pub use remote::{Message, State};

use super::logic::is_output_on;
use super::supply::VoltageRange;
use super::{Fault, Firmware, Logic, Severity};
use crate::{Identity, Node, NodeBuilder, NodeId, Storage};
use model::PowerModel;

/// For each connection: its bar is polluted. The numbers are this profile's own.
pub const POLLUTION_WARNINGS: [Fault; 2] = Fault::series(Severity::Warning, 1);

/// What sets one POWER IONIZER apart from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[must_use]
pub struct Config {
    identity: Identity,
    voltages: VoltageRange,
    tolerance_percent: u8,
}

impl Config {
    /// A supply for 3500 to 5000 V, with a pollution tolerance of 30 %.
    pub const fn new(identity: Identity) -> Self {
        Self {
            identity,
            voltages: VoltageRange::DEFAULT,
            tolerance_percent: 30,
        }
    }

    /// The limits of the voltage set point. A minimum above the maximum is lowered to it.
    pub const fn voltage_range(mut self, min_v: u16, max_v: u16) -> Self {
        self.voltages = VoltageRange::new(min_v, max_v);
        self
    }

    /// How far a bar's power may be from its nominal power before it counts as polluted.
    pub const fn pollution_tolerance(mut self, percent: u8) -> Self {
        self.tolerance_percent = percent;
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
    /// The trim of the discharge.
    pub adjustment_percent: u8,
    /// What the LED bar shows.
    pub led_bar: LedBar,
}

impl PowerIonizer {
    /// Starts building a supply. A node-ID that has been saved wins over `node_id`.
    pub fn builder(node_id: NodeId, config: Config) -> NodeBuilder<Self, Logic<Self>> {
        Logic::builder(node_id, config.identity, PowerModel::new(&config))
    }

    /// The firmware's side of a supply.
    pub fn of<S: Storage>(node: &mut Node<Self, Logic<Self>, S>) -> Firmware<'_, Self> {
        Firmware::new(node)
    }
}

impl Firmware<'_, PowerIonizer> {
    /// Gives each connection's active power, or `None` if it has no bar. Call it regularly: the
    /// output stays at the reference point until it has been measured there.
    pub fn measure_connections(&mut self, power_mw: [Option<u16>; 2]) {
        self.logic.model.measure(self.cx, power_mw);
        self.update();
    }

    /// What the hardware is to do now. Apply it after every poll.
    pub fn output(&mut self) -> Output {
        self.update();
        let (cx, generator) = (&*self.cx, &self.logic.model.generator);
        let is_at_reference_point = generator.reference.is_active();
        let (frequency, adjustment_percent) = if is_at_reference_point {
            (Frequency::Hz50, 0)
        } else {
            (
                cx.get(PowerIonizer::FREQUENCY),
                cx.get(PowerIonizer::ADJUSTMENT_PERCENT),
            )
        };
        Output {
            is_high_voltage_on: is_output_on(cx),
            is_at_reference_point,
            voltage_v: generator.voltage_v(cx),
            frequency,
            adjustment_percent,
            led_bar: cx.get(PowerIonizer::LED_BAR),
        }
    }
}
