//! Puts the PRO IONIZER's parts together.

use super::connection::{Connection, Wiring};
use super::sensors::Sensors;
use super::{Config, Frequency, LedBar, Load, Output, ProIonizer, ReferenceMode, SignalMode};
use crate::dictionary::KeyArray;
use crate::profile::eltex::device::{Model, is_output_on};
use crate::profile::eltex::faults::Faults;
use crate::profile::eltex::release::{Release, Rules};
use crate::profile::eltex::supply::{Generator, Schedule, impl_supply};
use crate::profile::eltex::{ReleaseCommand, ReleaseMode, Status};
use crate::{AbortCode, Address, Context, Write};

#[derive(Debug)]
pub struct ProModel {
    pub(super) generator: Generator,
    pub(super) sensors: Sensors,
    connections: [Connection; 4],
    connection_count: u8,
    has_sensor_input: bool,
}

impl_supply!(ProIonizer);

impl ProModel {
    pub(super) fn new(config: &Config) -> Self {
        Self {
            generator: Generator::new(config.voltages, false),
            sensors: Sensors::default(),
            connections: Default::default(),
            connection_count: config.connections.min(4),
            has_sensor_input: config.has_sensor_input,
        }
    }

    pub(super) fn measure(&mut self, cx: &mut Context<ProIonizer>, readings: [(Load, u16); 4]) {
        let is_sample = self.generator.reference.take_sample(cx.now());
        self.for_each_fitted(|position, connection, wiring| {
            if let Some(&reading) = readings.get(position) {
                connection.measure(cx, wiring, reading, is_sample);
            }
        });
    }

    /// Visits the connections that this variant has.
    #[inline(always)]
    fn for_each_fitted(&mut self, mut visit: impl FnMut(usize, &mut Connection, &Wiring)) {
        for position in 0..usize::from(self.connection_count) {
            if let Some(connection) = self.connections.get_mut(position)
                && let Some(wiring) = &Wiring::at(position)
            {
                visit(position, connection, wiring);
            }
        }
    }
}

impl Model<ProIonizer> for ProModel {
    type Output = Output;

    const OUTPUT_BIT: Status = Status::DISCHARGING;

    fn set_defaults(&self, cx: &mut Context<ProIonizer>) {
        self.generator.setpoint.set_default(cx);
    }

    fn check_write(&self, cx: &Context<ProIonizer>, write: &Write<'_>) -> Result<(), AbortCode> {
        self.generator.setpoint.check_write::<ProIonizer>(write)?;
        Sensors::check_write(cx, write)
    }

    fn restart(&mut self, cx: &Context<ProIonizer>) {
        self.generator.setpoint.restart(cx);
        self.sensors.restart();
        (self.connections.iter_mut()).for_each(Connection::forget_sample);
    }

    fn on_write(&mut self, cx: &Context<ProIonizer>, write: &Write<'_>) {
        self.generator.setpoint.on_write::<ProIonizer>(write);
        if write.value(ProIonizer::RELEASE) == Some(ReleaseCommand::OnWithReferencePoint)
            && cx.get(ProIonizer::REFERENCE_MODE) == ReferenceMode::OnRequest
            && cx
                .get(ProIonizer::RELEASE_MODE)
                .contains(ReleaseMode::CANOPEN)
        {
            self.generator.reference.set_requested(true);
        }
    }

    #[inline(never)]
    fn is_present(&self, address: Address) -> bool {
        // The entries of the connections come in rows of four.
        match (address.index(), address.sub()) {
            (0x2001, sub @ 0x06..=0x0D) => (sub - 0x06) % 4 < self.connection_count,
            (0x2002, sub @ 0x11..=0x2C) => (sub - 0x11) % 4 < self.connection_count,
            (0x2001, 0x0E..) | (0x2002, 0x2F..) => self.has_sensor_input,
            _ => true,
        }
    }

    fn monitor(&mut self, cx: &mut Context<ProIonizer>, faults: &mut Faults) -> Rules {
        self.for_each_fitted(|_, connection, wiring| connection.monitor(cx, wiring, faults));
        if self.has_sensor_input {
            self.sensors.monitor(cx, faults);
        }
        self.generator.monitor(cx)
    }

    fn follow(&mut self, cx: &mut Context<ProIonizer>, release: &Release) -> Status {
        let mut is_calibrating = false;
        self.for_each_fitted(|_, it, wiring| is_calibrating |= it.is_calibrating(cx, wiring));
        let schedule = match cx.get(ProIonizer::REFERENCE_MODE) {
            _ if is_calibrating => Schedule::Always,
            ReferenceMode::OnRelease => Schedule::AtStart,
            ReferenceMode::Permanent => Schedule::Always,
            ReferenceMode::EveryMinute => Schedule::Every(1),
            ReferenceMode::Every10Minutes => Schedule::Every(10),
            ReferenceMode::Every30Minutes => Schedule::Every(30),
            ReferenceMode::EveryHour => Schedule::Every(60),
            ReferenceMode::OnRequest => Schedule::Never,
        };
        let mut status = self.generator.follow(cx, release, schedule);
        status.set(
            Status::HARDWARE_RELEASE,
            self.generator.has_hardware_release,
        );
        status
    }

    fn output(&self, cx: &Context<ProIonizer>) -> Output {
        let generator = &self.generator;
        Output {
            is_high_voltage_on: is_output_on(cx),
            is_at_reference_point: generator.reference.is_active(),
            voltage_v: generator.voltage_v(cx),
            frequency: generator.choose(cx.get(ProIonizer::FREQUENCY), Frequency::Hz50),
            ion_balance_percent: generator.choose(cx.get(ProIonizer::ION_BALANCE_PERCENT), 50),
            is_signal_on: match cx.get(ProIonizer::SIGNAL_MODE) {
                SignalMode::HighVoltage => is_output_on(cx),
                SignalMode::Warning => cx.get(ProIonizer::STATUS).contains(Status::WARNING),
                SignalMode::Pollution => self.connections.iter().any(|it| it.is_polluted),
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
    let percents = const { KeyArray::new(&ProIonizer::POLLUTION_PERCENT).unwrap() };
    let (mut worst, mut most) = (Pollution1, 0);
    for (&choice, key) in [Pollution1, Pollution2, Pollution3, Pollution4]
        .iter()
        .zip(percents.iter())
    {
        if cx.get(key) > most {
            (worst, most) = (choice, cx.get(key));
        }
    }
    worst
}
