//! The two hour meters of 2000h.

use core::num::NonZeroU32;

use super::objects::SharedKeys;
use crate::dictionary::ObjectDictionary;
use crate::profile::division::divide_word;
use crate::profile::indirect::{get, set};
use crate::{Context, Groups, Instant, Key};

const MINUTE_US: NonZeroU32 = NonZeroU32::new(60_000_000).unwrap();
const HOUR_MINUTES: NonZeroU32 = NonZeroU32::new(60).unwrap();
const DAY_HOURS: NonZeroU32 = NonZeroU32::new(24).unwrap();
const YEAR_DAYS: NonZeroU32 = NonZeroU32::new(365).unwrap();

/// The most that one pause between two polls counts, which keeps the arithmetic in 32 bits.
/// The node asks for a poll every minute.
const LONGEST_PAUSE_US: u32 = 70 * MINUTE_US.get();

/// The entries of one meter.
pub struct Meter<D> {
    pub years: Key<u8, D>,
    pub days: Key<u16, D>,
    pub hours: Key<u8, D>,
    pub minutes: Key<u8, D>,
}

impl<D: ObjectDictionary> Meter<D> {
    /// Adds time, of which `rest_us` keeps what is less than a minute. Returns the whole minutes.
    fn add(&self, cx: &mut Context<D>, rest_us: &mut u32, elapsed_us: u32) -> u32 {
        let added;
        (added, *rest_us) = divide_word(rest_us.saturating_add(elapsed_us), MINUTE_US);
        if added == 0 {
            return 0;
        }
        let (carry, minutes) = divide_word(u32::from(get(cx, &self.minutes)) + added, HOUR_MINUTES);
        let (carry, hours) = divide_word(u32::from(get(cx, &self.hours)) + carry, DAY_HOURS);
        let (carry, days) = divide_word(u32::from(get(cx, &self.days)) + carry, YEAR_DAYS);
        let (years, days, hours, minutes) =
            match u8::try_from(u32::from(get(cx, &self.years)) + carry) {
                Ok(years) => (years, days, hours, minutes),
                Err(_) => (u8::MAX, 364, 23, 59),
            };
        set(cx, &self.years, years);
        set(cx, &self.days, days as u16);
        set(cx, &self.hours, hours as u8);
        set(cx, &self.minutes, minutes as u8);
        added
    }
}

#[derive(Clone, Debug)]
pub struct HourMeters {
    counted_to: Instant,
    operating_us: u32,
    high_voltage_us: u32,
    minutes_since_start: u32,
    save_at_minute: u32,
}

impl HourMeters {
    pub const fn new(now: Instant) -> Self {
        Self {
            counted_to: now,
            operating_us: 0,
            high_voltage_us: 0,
            minutes_since_start: 0,
            save_at_minute: 1,
        }
    }

    /// Counts the time since the last call, throughout which the high voltage `was_on` or not.
    pub fn count<D: SharedKeys>(&mut self, cx: &mut Context<D>, was_on: bool) {
        let now = cx.now();
        let elapsed_us = now
            .micros_since(self.counted_to)
            .min(LONGEST_PAUSE_US.into()) as u32;
        self.counted_to = now;
        if was_on {
            D::HIGH_VOLTAGE_METER.add(cx, &mut self.high_voltage_us, elapsed_us);
        }
        let added = D::OPERATING_METER.add(cx, &mut self.operating_us, elapsed_us);
        self.minutes_since_start = self.minutes_since_start.saturating_add(added);
        cx.wake_at(now.plus_micros(MINUTE_US.get().saturating_sub(self.operating_us).into()));
    }

    /// Not for use during a write, whose reply would wait for the save.
    pub fn save_if_due<D: SharedKeys>(&mut self, cx: &mut Context<D>) {
        let minutes = self.minutes_since_start;
        // The gaps double up to an hour: a short run still counts, and a long one spares the flash.
        if minutes >= self.save_at_minute {
            self.save_at_minute = minutes.saturating_add(minutes.min(60));
            cx.save(Groups::RETAINED);
        }
    }
}
