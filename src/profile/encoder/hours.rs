//! The operating time, 6508h.

use core::num::NonZeroU32;

use super::EncoderDictionary;
use super::division::divide;
use crate::{Context, Groups, Instant};

const TENTH_OF_AN_HOUR_US: NonZeroU32 = NonZeroU32::new(360_000_000).unwrap();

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
        let tenths = divide(cx.now().micros_since(started), TENTH_OF_AN_HOUR_US).0 as u32;
        let before = core::mem::replace(&mut self.counted, tenths);
        let total = (cx.get(D::OPERATING_TIME_6MIN)).saturating_add(tenths.saturating_sub(before));
        // The highest value means that there is no meter.
        cx.set(D::OPERATING_TIME_6MIN, total.min(u32::MAX - 1));
        // Hourly spares the flash. Short runs would then never count, so the first hour saves more.
        if tenths != before && (tenths < 10 || tenths / 10 != before / 10) {
            cx.save(Groups::RETAINED);
        }
        cx.wake_at(
            started.plus_micros((u64::from(tenths) + 1) * u64::from(TENTH_OF_AN_HOUR_US.get())),
        );
    }
}
