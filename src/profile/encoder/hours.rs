//! The operating time, 6508h.

use core::num::NonZeroU32;

use super::EncoderDictionary;
use crate::profile::division::{divide, divide_word};
use crate::{Context, Groups, Instant};

const TENTH_OF_AN_HOUR_US: NonZeroU32 = NonZeroU32::new(360_000_000).unwrap();
pub(super) const TENTHS_PER_HOUR: NonZeroU32 = NonZeroU32::new(10).unwrap();

#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct HourMeter {
    started: Option<Instant>,
    /// Tenths of an hour since then that 6508h has.
    counted: u32,
}

impl HourMeter {
    /// Brings 6508h up to date, and asks for the next wake.
    pub fn run<D: EncoderDictionary>(&mut self, cx: &mut Context<D>) {
        let started = *self.started.get_or_insert(cx.now());
        let (tenths, rest_us) = divide(cx.now().micros_since(started), TENTH_OF_AN_HOUR_US);
        let tenths = tenths as u32;
        let added = tenths.saturating_sub(core::mem::replace(&mut self.counted, tenths));
        let total = cx.get(D::OPERATING_TIME_6MIN).saturating_add(added);
        // The highest value means that there is no meter.
        cx.set(D::OPERATING_TIME_6MIN, total.min(u32::MAX - 1));
        // Hourly spares the flash. Short runs would then never count, so the first hour saves more.
        let (hours, into_hour) = divide_word(tenths, TENTHS_PER_HOUR);
        let has_hour_ended = added > into_hour;
        if has_hour_ended || (hours == 0 && added != 0) {
            cx.save(Groups::RETAINED);
        }
        let left_us = TENTH_OF_AN_HOUR_US.get().wrapping_sub(rest_us);
        cx.wake_at(cx.now().plus_micros(left_us.into()));
    }
}
