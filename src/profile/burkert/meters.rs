//! Operating time, boots, and the extremes of what the device measures of itself.

use core::num::NonZeroU32;

use super::real::{is_below, reaches, round_to_u16};
use super::{Config, Family};
use crate::dictionary::Value;
use crate::profile::division::divide;
use crate::profile::indirect;
use crate::{Context, Groups, Instant, Key};

/// How soon a new all-time extreme is saved, and the shortest interval, to spare the flash.
const SOON_S: u32 = 60;
const SECOND_US: NonZeroU32 = NonZeroU32::new(1_000_000).unwrap();
/// With a maximum of 0, this minimum says that nothing has been measured.
const UNMEASURED_MINIMUM: f32 = 1000.0;

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Meters {
    /// The moment up to which time has been counted, once the node knows the time.
    counted: Option<Instant>,
    until_save_s: u32,
    is_supply_good: bool,
}

fn add<D: Family>(cx: &mut Context<D>, counter: &Key<u32, D>, count: u32) {
    indirect::set(
        cx,
        counter,
        indirect::get(cx, counter).saturating_add(count),
    );
}

/// Widens the range to hold `value`, and tells whether that changed it.
fn track<D: Family, T: Value>(
    cx: &mut Context<D>,
    [minimum, maximum]: &[Key<T, D>; 2],
    value: T,
    is_below: impl Fn(T, T) -> bool,
) -> bool {
    let (low, high) = (indirect::get(cx, minimum), indirect::get(cx, maximum));
    let is_first = is_below(high, low);
    let is_lowest = is_first || is_below(value, low);
    let is_highest = is_first || is_below(high, value);
    if is_lowest {
        indirect::set(cx, minimum, value);
    }
    if is_highest {
        indirect::set(cx, maximum, value);
    }
    is_lowest || is_highest
}

impl Meters {
    /// Counts a power-on or a device reset, and starts over with what is kept per boot.
    pub fn boot<D: Family>(&mut self, cx: &mut Context<D>, config: &Config) {
        add(cx, &const { D::KEYS.boot_count }, 1);
        cx.set(D::KEYS.time_since_boot_s, 0);
        cx.set(D::KEYS.voltage_drops, 0);
        cx.set(D::KEYS.min_supply_v, UNMEASURED_MINIMUM);
        cx.set(D::KEYS.max_supply_v, 0.0);
        (self.counted, self.until_save_s) = (None, config.save_interval_s.max(SOON_S));
    }

    /// Counts the whole seconds that have passed.
    pub fn count_time<D: Family>(&mut self, cx: &mut Context<D>) {
        let counted = self.counted.get_or_insert(cx.now());
        let elapsed_us = cx.now().micros_since(*counted);
        let (seconds, rest_us) = divide(elapsed_us, SECOND_US);
        let seconds = u32::try_from(seconds).unwrap_or(u32::MAX);
        *counted = counted.plus_micros(elapsed_us.wrapping_sub(rest_us.into()));
        cx.wake_at(counted.plus_millis(1000));

        add(cx, &const { D::KEYS.operating_time_s }, seconds);
        add(cx, &const { D::KEYS.time_since_boot_s }, seconds);
        self.until_save_s = self.until_save_s.saturating_sub(seconds);
    }

    /// Not for use during a write, whose reply would wait for the save.
    pub fn save_if_due<D: Family>(&mut self, cx: &mut Context<D>, config: &Config) {
        if self.until_save_s == 0 {
            self.until_save_s = config.save_interval_s.max(SOON_S);
            cx.save(Groups::RETAINED);
        }
    }

    pub fn measure_temperature<D: Family>(&mut self, cx: &mut Context<D>, kelvin: f32) {
        cx.set(D::KEYS.temperature_k, kelvin);
        let range = &const { [D::KEYS.min_temperature_k, D::KEYS.max_temperature_k] };
        if kelvin.is_finite() && track(cx, range, round_to_u16(kelvin), |a, b| a < b) {
            self.save_soon();
        }
    }

    pub fn measure_current<D: Family>(&mut self, cx: &mut Context<D>, amperes: f32) {
        cx.set(D::KEYS.current_a, amperes);
        let range = &const { [D::KEYS.min_current_a, D::KEYS.max_current_a] };
        if amperes.is_finite() && track(cx, range, amperes, is_below) {
            self.save_soon();
        }
    }

    /// Tells whether the supply has just dropped.
    pub fn measure_supply<D: Family>(
        &mut self,
        cx: &mut Context<D>,
        config: &Config,
        volts: f32,
    ) -> bool {
        cx.set(D::KEYS.supply_v, volts);
        if !volts.is_finite() {
            return false;
        }
        let range = &const { [D::KEYS.min_supply_v, D::KEYS.max_supply_v] };
        track(cx, range, volts, is_below);
        if reaches(volts, config.supply_low_v) {
            self.is_supply_good |= reaches(volts, config.supply_good_v);
            return false;
        }
        let has_dropped = core::mem::take(&mut self.is_supply_good);
        add(cx, &const { D::KEYS.voltage_drops }, has_dropped.into());
        has_dropped
    }

    fn save_soon(&mut self) {
        self.until_save_s = self.until_save_s.min(SOON_S);
    }
}
