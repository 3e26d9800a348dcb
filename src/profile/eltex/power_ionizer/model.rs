//! The POWER IONIZER's pollution monitoring.

use super::{Config, ConnectionStatus, Frequency, Output, POLLUTION_WARNINGS, PowerIonizer};
use crate::dictionary::{Checked, KeyArray};
use crate::profile::eltex::device::{Model, is_output_on};
use crate::profile::eltex::faults::Faults;
use crate::profile::eltex::release::{Release, Rules};
use crate::profile::eltex::supply::{Generator, Schedule, impl_supply};
use crate::profile::eltex::{Monitoring, ReleaseMode, Status};
use crate::{AbortCode, Context, Write};

const POWER_MW: KeyArray<u16, PowerIonizer> =
    KeyArray::new(&PowerIonizer::CONNECTION_POWER_MW).unwrap();
const NOMINAL_MW: KeyArray<u16, PowerIonizer, Checked> =
    KeyArray::new(&PowerIonizer::NOMINAL_POWER_MW).unwrap();
const STATUS: KeyArray<ConnectionStatus, PowerIonizer> =
    KeyArray::new(&PowerIonizer::CONNECTION_STATUS).unwrap();

#[derive(Clone, Copy, Debug, Default)]
struct Connection {
    has_load: bool,
    /// The load's last power at the reference point.
    sample_mw: Option<u16>,
}

#[derive(Debug)]
pub struct PowerModel {
    pub(super) generator: Generator,
    connections: [Connection; 2],
    tolerance_percent: u8,
}

impl_supply!(PowerIonizer);

impl PowerModel {
    pub(super) fn new(config: &Config) -> Self {
        Self {
            generator: Generator::new(config.voltages, true),
            connections: Default::default(),
            tolerance_percent: config.pollution_tolerance_percent,
        }
    }

    pub(super) fn measure(&mut self, cx: &mut Context<PowerIonizer>, power_mw: [Option<u16>; 2]) {
        let is_sample = self.generator.reference.take_sample(cx.now());
        let calibrates = is_sample && self.is_calibrating(cx, power_mw.map(|mw| mw.is_some()));
        let keys = POWER_MW.iter().zip(NOMINAL_MW.iter());
        for ((connection, &power_mw), (actual, nominal)) in
            self.connections.iter_mut().zip(&power_mw).zip(keys)
        {
            cx.set(actual, power_mw.unwrap_or(0));
            connection.has_load = power_mw.is_some();
            if is_sample || !connection.has_load {
                connection.sample_mw = power_mw;
            }
            if let Some(power_mw) = power_mw.filter(|_| calibrates) {
                cx.set_clamped(nominal, power_mw);
            }
        }
        if calibrates {
            cx.set_clamped(PowerIonizer::POLLUTION_MONITORING, Monitoring::On);
        }
    }

    /// A calibration waits until there is a bar.
    fn is_calibrating(&self, cx: &Context<PowerIonizer>, has_load: [bool; 2]) -> bool {
        cx.get(PowerIonizer::POLLUTION_MONITORING) == Monitoring::Calibrate
            && has_load.contains(&true)
    }

    fn judge(&self, connection: Connection, nominal_mw: Option<u16>) -> ConnectionStatus {
        let Some((sample, nominal)) = connection.sample_mw.zip(nominal_mw) else {
            return if connection.has_load {
                ConnectionStatus::Connected
            } else {
                ConnectionStatus::NoLoad
            };
        };
        let tolerance = u32::from(nominal) * u32::from(self.tolerance_percent);
        if u32::from(sample.abs_diff(nominal)) * 100 <= tolerance {
            ConnectionStatus::Connected
        } else if sample > nominal {
            ConnectionStatus::ConductivePollution
        } else {
            ConnectionStatus::InsulatingPollution
        }
    }
}

impl Model<PowerIonizer> for PowerModel {
    type Output = Output;

    const OUTPUT_BIT: Status = Status::DISCHARGING;

    fn set_defaults(&self, cx: &mut Context<PowerIonizer>) {
        self.generator.setpoint.set_default(cx);
    }

    fn check_write(&self, _: &Context<PowerIonizer>, write: &Write<'_>) -> Result<(), AbortCode> {
        self.generator.setpoint.check_write::<PowerIonizer>(write)
    }

    fn restart(&mut self, cx: &Context<PowerIonizer>) {
        self.generator.setpoint.restart(cx);
        for connection in &mut self.connections {
            connection.sample_mw = None;
        }
    }

    fn on_write(&mut self, _: &Context<PowerIonizer>, write: &Write<'_>) {
        self.generator.setpoint.on_write::<PowerIonizer>(write);
    }

    fn monitor(&mut self, cx: &mut Context<PowerIonizer>, faults: &mut Faults) -> Rules {
        let is_monitoring = cx.get(PowerIonizer::POLLUTION_MONITORING) == Monitoring::On;
        let keys = NOMINAL_MW.iter().zip(STATUS.iter());
        for ((&connection, &warning), (nominal, shown)) in
            (self.connections.iter().zip(&POLLUTION_WARNINGS)).zip(keys)
        {
            let nominal_mw = Some(cx.get(nominal)).filter(|mw| is_monitoring && *mw != 0);
            let status = self.judge(connection, nominal_mw);
            cx.set(shown, status);
            let is_clean = matches!(
                status,
                ConnectionStatus::NoLoad | ConnectionStatus::Connected
            );
            faults.find(warning, !is_clean);
        }
        let mut rules = self.generator.monitor(cx);
        // This supply has no setting that does without the hardware release.
        rules.mode.insert(ReleaseMode::HARDWARE);
        rules
    }

    fn follow(&mut self, cx: &mut Context<PowerIonizer>, release: &Release) -> Status {
        let has_load = self.connections.map(|connection| connection.has_load);
        let schedule = match cx.get(PowerIonizer::POLLUTION_MONITORING) {
            _ if self.is_calibrating(cx, has_load) => Schedule::Always,
            Monitoring::On => Schedule::Every(1),
            _ => Schedule::Never,
        };
        self.generator.follow(cx, release, schedule)
    }

    fn output(&self, cx: &Context<PowerIonizer>) -> Output {
        let generator = &self.generator;
        Output {
            is_high_voltage_on: is_output_on(cx),
            is_at_reference_point: generator.reference.is_active(),
            voltage_v: generator.voltage_v(cx),
            frequency: generator.choose(cx.get(PowerIonizer::FREQUENCY), Frequency::Hz50),
            adjustment_percent: generator.choose(cx.get(PowerIonizer::ADJUSTMENT_PERCENT), 0),
            led_bar: cx.get(PowerIonizer::LED_BAR),
        }
    }
}
