//! What an encoder does with its objects.

use core::num::NonZeroU32;

use super::cyclic;
use super::hours::{HourMeter, TENTHS_PER_HOUR};
use super::motion::Count;
use super::scale::{Counting, Scale};
use super::{Alarms, CLEAR_PRESET, Config, EncoderDictionary, OperatingParameters, Rate, Warnings};
use crate::profile::division::divide_word;
use crate::service::TooManyErrors;
use crate::{AbortCode, Address, Context, Event, Groups, Hooks, Key, Reset, Write};

/// Version 3.2, in BCD.
const PROFILE_VERSION: u32 = 0x0320;

/// The logic of an absolute rotary encoder: the hooks for an [`EncoderDictionary`].
///
/// Firmware reaches it through [`Firmware`](super::Firmware). Its methods that take a [`Context`] are
/// for a maker's profile, which keeps one inside its own hooks.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Logic {
    config: Config,
    scale: Scale,
    raw: Option<u32>,
    relative: u32,
    travel: Count,
    overflows: i32,
    /// What the firmware reports, of which the dictionary shows what is supported and switched on.
    pub(super) alarms: Alarms,
    warnings: Warnings,
    hours: HourMeter,
}

impl Logic {
    /// The logic for an encoder that has not measured yet.
    pub fn new(config: Config) -> Self {
        Self {
            config,
            scale: Scale::new(config.resolution),
            raw: None,
            relative: 0,
            travel: Count(0),
            overflows: 0,
            alarms: Alarms::empty(),
            warnings: Warnings::empty(),
            hours: HourMeter::default(),
        }
    }

    /// What it was made with.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Takes the sensor's reading, which rises clockwise, modulo its resolution.
    ///
    /// The shaft must move less than half the sensor's whole range between two readings.
    pub fn measure<D: EncoderDictionary>(&mut self, cx: &mut Context<D>, raw: u32) {
        let steps = self.config.resolution.steps;
        let raw = divide_word(raw, steps).1;
        let last = self.raw.replace(raw).unwrap_or(raw);
        let (from, to) = (self.scale.directed(last), self.scale.directed(raw));
        // The shorter way is less than half of 2³², so the sums may wrap.
        let jump = to.wrapping_sub(from);
        let (wraps, moved) = match to.abs_diff(from) > steps.get() / 2 {
            false => (0, jump),
            true if to < from => (1, jump.wrapping_add(steps.get())),
            true => (-1, jump.wrapping_sub(steps.get())),
        };
        let clockwise = if self.scale.is_reversed() {
            moved.wrapping_neg()
        } else {
            moved
        };
        self.travel.0 = self.travel.0.wrapping_add(clockwise.cast_signed().into());
        self.overflows = self.overflows.wrapping_add(wraps);
        let is_followed = self.scale.counting == counting(cx)
            && cx.get(D::OPERATING_STATUS) == cx.get(D::OPERATING_PARAMETERS);
        if is_followed {
            self.publish_position(cx);
        } else {
            self.follow_parameters(cx);
        }
    }

    /// Applies what the firmware has set in 6000h to 6002h, as the next measurement would.
    pub fn follow_parameters<D: EncoderDictionary>(&mut self, cx: &mut Context<D>) {
        if core::mem::replace(&mut self.scale.counting, counting(cx)) != self.scale.counting {
            cx.set(D::PRESET, 0);
            cx.set(D::OFFSET, 0);
        }
        self.publish(cx);
    }

    /// Makes `value` the present position, as a write to 6003h does.
    ///
    /// # Errors
    /// [`AbortCode::VALUE_TOO_HIGH`] above the [`range`](Self::range), and
    /// [`AbortCode::DEVICE_STATE`] before the first measurement. [`CLEAR_PRESET`] fails for neither.
    /// Any change gets `DEVICE_STATE` while a reset of the node waits for a save.
    pub fn preset<D: EncoderDictionary>(
        &mut self,
        cx: &mut Context<D>,
        value: u32,
    ) -> Result<(), AbortCode> {
        self.check_preset(value)?;
        let wanted = self.apply_preset(cx, value);
        // The node takes no value that its reset is about to load.
        let is_taken = (cx.get(D::PRESET), cx.get(D::OFFSET)) == wanted;
        is_taken.then_some(()).ok_or(AbortCode::DEVICE_STATE)
    }

    /// Whether [`preset`](Self::preset) would take `value`, unless a reset waits.
    ///
    /// # Errors
    /// Those of `preset`.
    pub fn check_preset(&self, value: u32) -> Result<(), AbortCode> {
        match value {
            CLEAR_PRESET => Ok(()),
            _ if u64::from(value) > self.range() => Err(AbortCode::VALUE_TOO_HIGH),
            _ => self.raw.map(|_| ()).ok_or(AbortCode::DEVICE_STATE),
        }
    }

    /// Clears the preset and its offset.
    pub fn clear_preset<D: EncoderDictionary>(&mut self, cx: &mut Context<D>) {
        self.apply_preset(cx, CLEAR_PRESET);
    }

    /// Multiplies the scaled position and its range by a fraction. The offset stays as it is.
    pub fn set_multiplier<D: EncoderDictionary>(
        &mut self,
        cx: &mut Context<D>,
        numerator: u32,
        denominator: NonZeroU32,
    ) {
        (self.scale.numerator, self.scale.denominator) = (numerator, denominator);
        self.publish(cx);
    }

    /// Adds `shift` to the position, beside the preset's offset.
    pub fn set_zero_shift<D: EncoderDictionary>(&mut self, cx: &mut Context<D>, shift: i32) {
        self.scale.zero_shift = shift;
        self.publish_position(cx);
    }

    /// Makes these the active alarms. Each is an error of its own, with the code 1000h.
    ///
    /// # Errors
    /// If the dictionary has no room for another active error. 6503h shows the alarm all the same.
    pub fn set_alarms<D: EncoderDictionary>(
        &mut self,
        cx: &mut Context<D>,
        alarms: Alarms,
    ) -> Result<(), TooManyErrors> {
        self.alarms = alarms;
        let mut shown = alarms & self.config.supported_alarms;
        if !(cx.get(D::OPERATING_PARAMETERS)).contains(OperatingParameters::DIAGNOSTICS) {
            shown -= Alarms::DIAGNOSTICS;
        }
        let each = |alarms: Alarms| {
            let bits = (0..u16::BITS).map(|bit| Alarms::from_bits_retain(1 << bit));
            bits.filter(move |alarm| alarms.contains(*alarm))
        };
        each(cx.get(D::ALARMS) - shown).for_each(|alarm| cx.clear_exact(alarm.emergency()));
        cx.set(D::ALARMS, shown);
        each(shown).try_for_each(|alarm| cx.raise_exact(alarm.emergency()))
    }

    /// Makes these the active warnings. They send no emergency message.
    pub fn set_warnings<D: EncoderDictionary>(&mut self, cx: &mut Context<D>, warnings: Warnings) {
        self.warnings = warnings;
        let (hours, _) = divide_word(cx.get(D::OPERATING_TIME_6MIN), TENTHS_PER_HOUR);
        let is_worn = self.config.counts_operating_time
            && (self.config.operating_time_limit_hours).is_some_and(|limit| hours >= limit);
        let worn = if is_worn {
            Warnings::OPERATING_TIME
        } else {
            Warnings::empty()
        };
        cx.set(
            D::WARNINGS,
            (warnings | worn) & self.config.supported_warnings,
        );
    }

    /// The last reading, or 0 before the first.
    pub fn raw(&self) -> u32 {
        self.raw.unwrap_or(0)
    }

    /// The position without the preset's offset and the zero shift.
    pub fn relative_position(&self) -> u32 {
        self.relative
    }

    /// The number of different positions: at most 2³², and 0 if the scaling is 0.
    pub fn range(&self) -> u64 {
        self.scale.range()
    }

    /// The 6001h and 6002h that the position follows. A write to a second address of one of them
    /// finds the old value here.
    pub fn scaling(&self) -> (u32, u32) {
        let counting = self.scale.counting;
        (counting.units_per_turn, counting.total_range)
    }

    /// The sensor's steps clockwise since the first reading, across every wrap.
    pub fn travel(&self) -> i64 {
        self.travel.0
    }

    /// A rate in the sensor's steps, in the position's units. The sign stays.
    pub fn in_units(&self, steps: Rate) -> Rate {
        self.scale.in_units(steps)
    }

    /// A clockwise rate, with the sign of the counting direction.
    pub fn directed(&self, clockwise: Rate) -> Rate {
        if self.scale.is_reversed() {
            -clockwise
        } else {
            clockwise
        }
    }

    /// How often the sensor's count has wrapped since the last reset of the node: up in the
    /// counting direction, and down against it.
    pub fn overflows(&self) -> i32 {
        self.overflows
    }

    /// Sets the count of [`overflows`](Self::overflows).
    pub fn set_overflows(&mut self, count: i32) {
        self.overflows = count;
    }

    /// Returns the preset and the offset that it has set.
    fn apply_preset<D: EncoderDictionary>(
        &mut self,
        cx: &mut Context<D>,
        value: u32,
    ) -> (u32, u32) {
        let (preset, offset) = match value {
            CLEAR_PRESET => (0, 0),
            _ => (value, self.scale.offset_for(self.relative, value)),
        };
        cx.set(D::PRESET, preset);
        cx.set(D::OFFSET, offset.cast_unsigned());
        self.publish(cx);
        (preset, offset.cast_unsigned())
    }

    fn publish_position<D: EncoderDictionary>(&mut self, cx: &mut Context<D>) {
        self.relative = self.scale.relative(self.raw());
        let offset = cx.get(D::OFFSET).cast_signed();
        cx.set(D::POSITION, self.scale.position(self.relative, offset));
    }

    /// Sets everything that follows from the parameters.
    #[inline(never)]
    fn publish<D: EncoderDictionary>(&mut self, cx: &mut Context<D>) {
        self.publish_position(cx);
        cx.set(D::OPERATING_STATUS, cx.get(D::OPERATING_PARAMETERS));
        cx.set(D::MODULE_OFFSET, cx.get(D::OFFSET).cast_signed());
        let highest = i32::try_from(self.range().saturating_sub(1)).unwrap_or(i32::MAX);
        cx.set(D::MODULE_MAX_POSITION, highest);
        // With no room for the error, the firmware's next `set_alarms` tries again and tells.
        let _: Result<(), TooManyErrors> = self.set_alarms(cx, self.alarms);
    }

    fn describe<D: EncoderDictionary>(&self, cx: &mut Context<D>) {
        let config = &self.config;
        // A dictionary that declares its own constant 1018h keeps that.
        let _: Result<(), AbortCode> = cx.set_identity(config.identity);
        cx.set(D::DEVICE_TYPE, config.device_type());
        cx.set(D::STEPS_PER_TURN, config.resolution.steps_per_turn());
        cx.set(D::TURNS, config.resolution.turns());
        cx.set(D::SUPPORTED_ALARMS, config.supported_alarms);
        cx.set(D::SUPPORTED_WARNINGS, config.supported_warnings);
        cx.set(
            D::VERSIONS,
            u32::from(config.software_version_bcd) << 16 | PROFILE_VERSION,
        );
        show_serial_number(cx);
        if !config.counts_operating_time {
            cx.set(D::OPERATING_TIME_6MIN, u32::MAX);
        }
    }

    fn exceeds_resolution<D: EncoderDictionary>(&self, write: &Write<'_>) -> bool {
        let resolution = self.config.resolution;
        write.value(D::UNITS_PER_TURN) > Some(resolution.steps_per_turn())
            || write.value(D::TOTAL_RANGE) > Some(resolution.steps())
    }
}

fn show_serial_number<D: EncoderDictionary>(cx: &mut Context<D>) {
    let serial = cx.try_get(Key::new(0x1018, 4)).unwrap_or(0);
    cx.set(D::SERIAL_NUMBER, serial);
}

fn counting<D: EncoderDictionary>(cx: &Context<D>) -> Counting {
    Counting {
        parameters: cx.get(D::OPERATING_PARAMETERS) - OperatingParameters::DIAGNOSTICS,
        units_per_turn: cx.get(D::UNITS_PER_TURN),
        total_range: cx.get(D::TOTAL_RANGE),
    }
}

impl<D: EncoderDictionary> Hooks<D> for Logic {
    const SEES_RPDO_WRITES: bool = false;

    fn on_event(&mut self, cx: &mut Context<D>, event: Event) {
        match event {
            Event::Reset(reset) => {
                if reset == Reset::PowerOn {
                    self.describe(cx);
                }
                if reset != Reset::Communication {
                    (self.scale.counting, self.overflows) = (counting(cx), 0);
                    self.publish(cx);
                    self.set_warnings(cx, self.warnings);
                }
                cyclic::on_reset(cx);
            }
            Event::Nmt(_) | Event::Wake if self.config.counts_operating_time => {
                self.hours.run(cx);
                self.set_warnings(cx, self.warnings);
            }
            _ => {}
        }
    }

    fn check_write(&mut self, _: &Context<D>, write: &Write<'_>) -> Result<(), AbortCode> {
        if self.exceeds_resolution::<D>(write) {
            return Err(AbortCode::VALUE_TOO_HIGH);
        }
        write
            .value(D::PRESET)
            .map_or(Ok(()), |value| self.check_preset(value))
    }

    fn on_write(&mut self, cx: &mut Context<D>, write: &Write<'_>) {
        if let Some(value) = write.value(D::PRESET) {
            self.apply_preset(cx, value);
        } else if (0x6000..=0x6002).contains(&write.address().index()) {
            self.follow_parameters(cx);
        } else {
            cyclic::on_write(cx, write.address());
        }
    }

    fn before_read(&mut self, cx: &mut Context<D>, address: Address) -> Result<(), AbortCode> {
        if address == D::SERIAL_NUMBER {
            show_serial_number(cx);
        }
        Ok(())
    }

    fn set_defaults(&mut self, cx: &mut Context<D>, groups: Groups) {
        if groups.contains(Groups::APPLICATION) {
            cx.set(D::UNITS_PER_TURN, self.config.resolution.steps_per_turn());
            cx.set(D::TOTAL_RANGE, self.config.resolution.steps());
        }
    }

    fn accepts_stored(&mut self, _: &Context<D>, write: &Write<'_>) -> bool {
        // Release 0.1 stored the timer twice. Where 6200h is alone, 1800h:05 has been restored.
        write.address() != D::CYCLIC_TIMER_MS && !self.exceeds_resolution::<D>(write)
    }
}
