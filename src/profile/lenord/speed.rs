//! Speed and acceleration of the GEL 2035 and 2352.

use super::logic::sealed::Part;
use super::{Gel2035, Gel2352, Gel2352Lite, Gel2352St, Gel2352StLite, SpeedUnit};
use crate::profile::encoder::{
    EncoderDictionary, Logic as Encoder, MovingAverage, OperatingParameters, Rate, Tachometer,
};
use crate::{Context, Event, Instant, Reset, Write};

/// 2101h.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Measuring {
    unit: SpeedUnit,
    windows: [u16; 2],
    gate_ms: u16,
}

/// Where a model keeps its measuring parameters and results.
pub trait SpeedObjects: EncoderDictionary {
    fn measuring(cx: &Context<Self>) -> Measuring;

    /// Takes the speed, its average, the acceleration and its average.
    fn publish(cx: &mut Context<Self>, rates: &[Rate; 4]);
}

macro_rules! publish {
    ($cx:ident, $rates:expr, $convert:ident: $($key:ident),*) => {
        let mut rates = $rates.iter();
        $($cx.set(Self::$key, rates.next().map_or(0, |rate| rate.$convert()));)*
    };
}

impl SpeedObjects for Gel2035 {
    fn measuring(_: &Context<Self>) -> Measuring {
        Measuring {
            unit: SpeedUnit::IncrementsPerSecond,
            windows: [50; 2],
            gate_ms: 10,
        }
    }

    fn publish(cx: &mut Context<Self>, rates: &[Rate; 4]) {
        publish!(cx, rates, to_i16: SPEED_16_PRESENT, SPEED_16_AVERAGE, ACCELERATION_16_PRESENT, ACCELERATION_16_AVERAGE);
    }
}

macro_rules! gel2352 {
    ($($name:ident),*) => {$(
        impl SpeedObjects for $name {
            fn measuring(cx: &Context<Self>) -> Measuring {
                Measuring {
                    unit: cx.get(Self::MEASURING_SPEED_UNIT),
                    windows: [cx.get(Self::MEASURING_SPEED_WINDOW), cx.get(Self::MEASURING_ACCELERATION_WINDOW)],
                    gate_ms: cx.get(Self::MEASURING_GATE_MS).max(1),
                }
            }

            fn publish(cx: &mut Context<Self>, rates: &[Rate; 4]) {
                publish!(cx, rates, to_i16: SPEED_16_PRESENT, SPEED_16_AVERAGE, ACCELERATION_16_PRESENT, ACCELERATION_16_AVERAGE);
                publish!(cx, rates, to_i32: SPEED_PRESENT, SPEED_AVERAGE, ACCELERATION_PRESENT, ACCELERATION_AVERAGE);
            }
        }
    )*};
}

gel2352!(Gel2352, Gel2352Lite, Gel2352St, Gel2352StLite);

/// The measurement, with windows of up to `N` values.
#[derive(Debug, Default)]
pub struct Speedometer<const N: usize> {
    /// What gives the averaged values their meaning: 2101h, 6000h and 6001h.
    settings: Option<(Measuring, OperatingParameters, u32)>,
    tachometer: Tachometer,
    averages: [MovingAverage<N>; 2],
}

impl<const N: usize> Speedometer<N> {
    /// Starts the averages over if a setting has changed, whether the bus or the firmware did that.
    fn follow_settings<D: SpeedObjects>(
        &mut self,
        cx: &mut Context<D>,
        encoder: &Encoder,
    ) -> Measuring {
        let measuring = D::measuring(cx);
        let parameters = cx.get(D::OPERATING_PARAMETERS) - OperatingParameters::DIAGNOSTICS;
        let settings = Some((measuring, parameters, cx.get(D::UNITS_PER_TURN)));
        if core::mem::replace(&mut self.settings, settings) != settings {
            for (average, window) in self.averages.iter_mut().zip(measuring.windows) {
                average.restart(window.into());
            }
            self.take_result(cx, encoder, measuring.unit);
        }
        measuring
    }

    fn take_result<D: SpeedObjects>(
        &mut self,
        cx: &mut Context<D>,
        encoder: &Encoder,
        unit: SpeedUnit,
    ) {
        let steps_per_turn = encoder.config().resolution.steps_per_turn();
        let take = |steps: Option<Rate>, average: &mut MovingAverage<N>| {
            let present = steps.map(|steps| {
                encoder.directed(match unit {
                    SpeedUnit::IncrementsPerSecond => encoder.in_units(steps),
                    SpeedUnit::IncrementsPerMinute => encoder.in_units(steps.scaled(60, 1)),
                    SpeedUnit::TurnsPerSecond => steps.scaled(1, steps_per_turn),
                    SpeedUnit::TurnsPerMinute => steps.scaled(60, steps_per_turn),
                })
            });
            if let Some(present) = present {
                average.push(present.to_i32());
            }
            (present.unwrap_or_default(), average.mean())
        };
        let [speeds, accelerations] = &mut self.averages;
        let speed = take(self.tachometer.speed(), speeds);
        let acceleration = take(self.tachometer.acceleration(), accelerations);
        D::publish(cx, &[speed.0, speed.1, acceleration.0, acceleration.1]);
    }
}

impl<D: SpeedObjects, const N: usize> Part<D> for Speedometer<N> {
    fn measure(&mut self, cx: &mut Context<D>, encoder: &Encoder, now: Instant) {
        let measuring = self.follow_settings(cx, encoder);
        if self
            .tachometer
            .sample(encoder.travel(), now, measuring.gate_ms)
        {
            self.take_result(cx, encoder, measuring.unit);
        }
    }

    fn on_write(&mut self, cx: &mut Context<D>, encoder: &mut Encoder, _: &Write<'_>) {
        self.follow_settings(cx, encoder);
    }

    fn on_event(&mut self, cx: &mut Context<D>, encoder: &mut Encoder, event: Event) {
        if event == Event::Reset(Reset::Node) {
            self.follow_settings(cx, encoder);
        }
    }
}
