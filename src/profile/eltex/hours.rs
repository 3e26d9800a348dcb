//! The two hour meters of 2000h.

use super::arithmetic::take_whole;
use super::objects::SharedKeys;
use crate::dictionary::ObjectDictionary;
use crate::{AbortCode, Address, Context, Groups, Instant, Key};

const MINUTE_US: u32 = 60_000_000;
const DAY: u32 = 24 * 60;
const YEAR: u32 = 365 * DAY;

/// The most that one pause between two polls counts, which keeps the arithmetic in 32 bits.
/// The node asks for a poll every minute.
const LONGEST_PAUSE_US: u32 = 70 * MINUTE_US;

/// Adds time to the meter whose years are at `first`. `rest_us` keeps what is less than a minute.
/// Returns the whole minutes.
fn add<D: ObjectDictionary>(
    cx: &mut Context<D>,
    first: Address,
    rest_us: &mut u32,
    elapsed_us: u32,
) -> u32 {
    *rest_us = rest_us.saturating_add(elapsed_us);
    if *rest_us < MINUTE_US {
        return 0;
    }
    let added = take_whole(rest_us, MINUTE_US);
    // Cannot fail: each meter is declared with these four entries.
    let _: Result<(), AbortCode> = add_minutes(cx, first, added);
    added
}

fn add_minutes<D: ObjectDictionary>(
    cx: &mut Context<D>,
    first: Address,
    added: u32,
) -> Result<(), AbortCode> {
    let (index, sub) = (first.index(), first.sub());
    let years = Key::<u8>::new(index, sub);
    let days = Key::<u16>::new(index, sub.wrapping_add(1));
    let hours = Key::<u8>::new(index, sub.wrapping_add(2));
    let minutes = Key::<u8>::new(index, sub.wrapping_add(3));
    let total = u32::from(cx.try_get(years)?) * YEAR
        + u32::from(cx.try_get(days)?) * DAY
        + u32::from(cx.try_get(hours)?) * 60
        + u32::from(cx.try_get(minutes)?);
    let mut rest = (total + added).min(256 * YEAR - 1);
    cx.try_set(years, take_whole(&mut rest, YEAR) as u8)?;
    cx.try_set(days, take_whole(&mut rest, DAY) as u16)?;
    cx.try_set(hours, take_whole(&mut rest, 60) as u8)?;
    cx.try_set(minutes, rest as u8)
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
            add(
                cx,
                D::HIGH_VOLTAGE_METER,
                &mut self.high_voltage_us,
                elapsed_us,
            );
        }
        let added = add(cx, D::OPERATING_METER, &mut self.operating_us, elapsed_us);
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
