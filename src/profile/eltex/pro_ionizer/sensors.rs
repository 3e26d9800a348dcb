//! The speed and E-field sensors, at the sensor input or on the extension box.

use core::num::NonZeroU32;

use super::{
    FIELD_ERRORS, FIELD_WARNINGS, FieldSensor, Inputs, ProIonizer, SPEED_WARNINGS, SensorMode,
};
use crate::dictionary::{Checked, KeyArray, Value};
use crate::profile::division::divide_word;
use crate::profile::eltex::Fault;
use crate::profile::eltex::device::check_limits;
use crate::profile::eltex::faults::Faults;
use crate::profile::indirect;
use crate::{AbortCode, Context, Key, Write};

type Setting<T> = Key<T, ProIonizer, Checked>;

/// The input, entries and faults of one E-field sensor.
struct Wiring {
    input: Inputs,
    sensor: Setting<FieldSensor>,
    distance_mm: Setting<u8>,
    warning_level_v: Setting<u16>,
    error_level_v: Setting<u16>,
    zero_point_v: Setting<i16>,
    voltage_v: Key<i16, ProIonizer>,
    ripple_v: Key<u16, ProIonizer>,
    warning: Fault,
    error: Fault,
}

const WIRING: &[Wiring; 2] = &[
    Wiring {
        input: Inputs::A1,
        sensor: ProIonizer::FIELD1_SENSOR,
        distance_mm: ProIonizer::FIELD1_DISTANCE_MM,
        warning_level_v: ProIonizer::FIELD1_WARNING_LEVEL_V,
        error_level_v: ProIonizer::FIELD1_ERROR_LEVEL_V,
        zero_point_v: ProIonizer::FIELD1_ZERO_POINT_V,
        voltage_v: ProIonizer::FIELD1_V,
        ripple_v: ProIonizer::FIELD1_RIPPLE_V,
        warning: FIELD_WARNINGS[0],
        error: FIELD_ERRORS[0],
    },
    Wiring {
        input: Inputs::A2,
        sensor: ProIonizer::FIELD2_SENSOR,
        distance_mm: ProIonizer::FIELD2_DISTANCE_MM,
        warning_level_v: ProIonizer::FIELD2_WARNING_LEVEL_V,
        error_level_v: ProIonizer::FIELD2_ERROR_LEVEL_V,
        zero_point_v: ProIonizer::FIELD2_ZERO_POINT_V,
        voltage_v: ProIonizer::FIELD2_V,
        ripple_v: ProIonizer::FIELD2_RIPPLE_V,
        warning: FIELD_WARNINGS[1],
        error: FIELD_ERRORS[1],
    },
];

/// The low limit, the default and the high limit of a setting.
struct Span(i16, i16, i16);

impl Span {
    /// Keeps a setting within the limits, or gives it the default. Returns its value.
    fn enforce<T>(&self, cx: &mut Context<ProIonizer>, key: &Setting<T>, resets: bool) -> T
    where
        T: Value + Into<i32>,
    {
        let old = indirect::get(cx, key).into();
        let new = if resets { self.1.into() } else { old };
        let new = new.max(self.0.into()).min(self.2.into());
        let value = T::from_bits(new.to_bits());
        if new != old {
            indirect::set(cx, key, value);
        }
        value
    }
}

/// What depends on the type of an E-field sensor.
struct Spans {
    distance_mm: Span,
    warning_level_v: Span,
    error_level_v: Span,
    zero_point_v: Span,
}

const fn spans(sensor: FieldSensor) -> &'static Spans {
    match sensor {
        FieldSensor::Izd110 => &Spans {
            distance_mm: Span(10, 25, 50),
            warning_level_v: Span(0, 800, 1000),
            error_level_v: Span(0, 1000, 1000),
            zero_point_v: Span(-100, 0, 100),
        },
        FieldSensor::Izd510 => &Spans {
            distance_mm: Span(25, 50, 75),
            warning_level_v: Span(0, 28000, 30000),
            error_level_v: Span(0, 30000, 30000),
            zero_point_v: Span(-1000, 0, 1000),
        },
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Field {
    /// The type that the settings belong to. `None` after they have been loaded together.
    sensor: Option<FieldSensor>,
    /// The strength and its ripple.
    reading_v_per_m: Option<(i32, u32)>,
}

impl Field {
    fn monitor(
        &mut self,
        cx: &mut Context<ProIonizer>,
        wiring: &Wiring,
        is_evaluated: bool,
        faults: &mut Faults,
    ) {
        let sensor = indirect::get(cx, &wiring.sensor);
        let is_new = self.sensor.replace(sensor).is_some_and(|old| old != sensor);
        let spans = spans(sensor);
        let distance_mm = spans.distance_mm.enforce(cx, &wiring.distance_mm, is_new);
        let warning_v = (spans.warning_level_v).enforce(cx, &wiring.warning_level_v, is_new);
        let error_v = (spans.error_level_v).enforce(cx, &wiring.error_level_v, is_new);
        let zero_v = spans.zero_point_v.enforce(cx, &wiring.zero_point_v, is_new);

        let reading = self.reading_v_per_m.filter(|_| is_evaluated);
        let (voltage_v, ripple_v) = reading.map_or((0, 0), |(strength, ripple)| {
            let size_v = volts(strength.unsigned_abs(), distance_mm).min(i32::MAX as u32 / 1000);
            let voltage_v = size_v.cast_signed() * strength.signum();
            (voltage_v - i32::from(zero_v), volts(ripple, distance_mm))
        });
        let shown_v = voltage_v.clamp(i16::MIN.into(), i16::MAX.into());
        indirect::set(cx, &wiring.voltage_v, shown_v as i16);
        indirect::set(cx, &wiring.ripple_v, ripple_v.min(u16::MAX.into()) as u16);
        // No voltage at all is no fault, even with a level of 0.
        let reaches = |level_v: u16| voltage_v.unsigned_abs() >= level_v.max(1).into();
        faults.find(wiring.warning, reaches(warning_v));
        faults.find(wiring.error, reaches(error_v));
    }
}

#[derive(Clone, Debug, Default)]
#[repr(C, align(4))] // The speeds are copied as words. Otherwise `memcpy` is linked.
pub struct Sensors {
    speeds_rpm: [u16; 10],
    fields: [Field; 2],
    /// Until the firmware has measured speeds, no sensor counts as standing still.
    has_speeds: bool,
}

impl Sensors {
    pub fn measure_speeds(&mut self, speeds_rpm: &[u16; 10]) {
        self.speeds_rpm = *speeds_rpm;
        self.has_speeds = true;
    }

    pub fn measure_fields(&mut self, strength_v_per_m: [i32; 2], ripple_v_per_m: [u32; 2]) {
        let readings = strength_v_per_m.iter().zip(&ripple_v_per_m);
        for (field, (&strength, &ripple)) in self.fields.iter_mut().zip(readings) {
            field.reading_v_per_m = Some((strength, ripple));
        }
    }

    pub fn restart(&mut self) {
        for field in &mut self.fields {
            field.sensor = None;
        }
    }

    pub fn check_write(cx: &Context<ProIonizer>, write: &Write<'_>) -> Result<(), AbortCode> {
        WIRING.iter().try_for_each(|wiring| {
            let spans = spans(indirect::get(cx, &wiring.sensor));
            let (span, value) = if let Some(value) = write.value(wiring.distance_mm) {
                (&spans.distance_mm, value.into())
            } else if let Some(value) = write.value(wiring.warning_level_v) {
                (&spans.warning_level_v, value.into())
            } else if let Some(value) = write.value(wiring.error_level_v) {
                (&spans.error_level_v, value.into())
            } else if let Some(value) = write.value(wiring.zero_point_v) {
                (&spans.zero_point_v, value.into())
            } else {
                return Ok(());
            };
            check_limits(Some(value), span.0.into(), span.2.into())
        })
    }

    pub fn monitor(&mut self, cx: &mut Context<ProIonizer>, faults: &mut Faults) {
        let evaluated = evaluated(cx);
        for (field, wiring) in self.fields.iter_mut().zip(WIRING) {
            field.monitor(cx, wiring, evaluated.contains(wiring.input), faults);
        }
        let minimum_rpm = cx.get(ProIonizer::MINIMUM_SPEED_RPM);
        let keys = const { KeyArray::new(&ProIonizer::SPEED_RPM).unwrap() };
        let sensors = keys.iter().zip(&SPEED_WARNINGS);
        for (position, (key, &warning)) in sensors.enumerate() {
            let is_evaluated = evaluated.bits().wrapping_shr(position as u32) & 1 != 0;
            let speeds = Some(&self.speeds_rpm).filter(|_| is_evaluated && self.has_speeds);
            let rpm = speeds.and_then(|speeds| speeds.get(position).copied());
            cx.set(key, rpm.unwrap_or(0));
            faults.find(warning, rpm.is_some_and(|rpm| rpm < minimum_rpm));
        }
    }
}

#[inline(never)]
fn volts(strength_v_per_m: u32, distance_mm: u8) -> u32 {
    const MM_PER_M: NonZeroU32 = NonZeroU32::new(1000).unwrap();
    divide_word(
        strength_v_per_m.saturating_mul(distance_mm.into()),
        MM_PER_M,
    )
    .0
}

/// The inputs that have a sensor to evaluate.
fn evaluated(cx: &Context<ProIonizer>) -> Inputs {
    let digital_inputs = match cx.get(ProIonizer::SENSOR_MODE) {
        SensorMode::Off => return Inputs::empty(),
        SensorMode::Speed => return Inputs::D1,
        SensorMode::Field => return Inputs::A1,
        SensorMode::Box2 => 2,
        SensorMode::Box6 => 6,
        SensorMode::Box10 => 10,
    };
    let fitted = Inputs::from_bits_retain((1 << digital_inputs) - 1) | Inputs::A1 | Inputs::A2;
    let modes = [
        cx.get(ProIonizer::EXTENSION_MODES_LOW),
        cx.get(ProIonizer::EXTENSION_MODES_HIGH),
    ];
    fitted & Inputs::from_extension_modes(modes)
}
