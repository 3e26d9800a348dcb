//! The two hour meters of 2000h.

use super::arithmetic::take_whole;
use super::objects::SharedKeys;
use crate::dictionary::ObjectDictionary;
use crate::profile::indirect::{get, set};
use crate::{Context, Groups, Instant, Key};

const MINUTE_US: u32 = 60_000_000;
const DAY: u32 = 24 * 60;
const YEAR: u32 = 365 * DAY;

/// The most that one pause between two polls counts, which keeps the arithmetic in 32 bits.
/// The node asks for a poll every minute.
const LONGEST_PAUSE_US: u32 = 70 * MINUTE_US;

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
        *rest_us = rest_us.saturating_add(elapsed_us);
        if *rest_us < MINUTE_US {
            return 0;
        }
        let added = take_whole(rest_us, MINUTE_US);
        let total = u32::from(get(cx, &self.years)) * YEAR
            + u32::from(get(cx, &self.days)) * DAY
            + u32::from(get(cx, &self.hours)) * 60
            + u32::from(get(cx, &self.minutes));
        let mut rest = (total + added).min(256 * YEAR - 1);
        set(cx, &self.years, take_whole(&mut rest, YEAR) as u8);
        set(cx, &self.days, take_whole(&mut rest, DAY) as u16);
        set(cx, &self.hours, take_whole(&mut rest, 60) as u8);
        set(cx, &self.minutes, rest as u8);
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
        cx.wake_at(now.plus_micros(MINUTE_US.saturating_sub(self.operating_us).into()));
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
