//! The reference point: known output settings, at which the power of a load tells its pollution.

use crate::Instant;
use crate::profile::eltex::inbox::after;

/// How long the output has to settle: ten periods at 50 Hz.
const SETTLING_MS: u16 = 200;

/// When the reference point is taken without being asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(dead_code, reason = "the POWER IONIZER alone uses a part")]
pub enum Schedule {
    Never,
    /// Each time that the high voltage comes on.
    AtStart,
    /// Then, and again after this many minutes: at most 60.
    Every(u8),
    Always,
}

#[derive(Clone, Debug, Default)]
pub struct ReferencePoint {
    /// Since when the output is at the reference point.
    since: Option<Instant>,
    /// When it last went there in this run of the high voltage.
    last: Option<Instant>,
    is_requested: bool,
    has_sample: bool,
}

impl ReferencePoint {
    pub fn is_active(&self) -> bool {
        self.since.is_some()
    }

    /// Asks for one sample, as soon as the high voltage is on. `false` takes that back.
    pub fn set_requested(&mut self, is_requested: bool) {
        self.is_requested = is_requested;
    }

    /// Whether a measurement that is made now is one at the reference point. It ends the visit.
    pub fn take_sample(&mut self, now: Instant) -> bool {
        let has_settled = self.settled_at().is_some_and(|settled| now >= settled);
        self.has_sample |= has_settled;
        self.is_requested &= !has_settled;
        has_settled
    }

    /// Goes to the reference point or leaves it, and returns when to be called again.
    pub fn follow(&mut self, now: Instant, is_on: bool, schedule: Schedule) -> Option<Instant> {
        if !is_on {
            (self.since, self.last, self.has_sample) = (None, None, false);
            return None;
        }
        if self.has_sample && schedule != Schedule::Always {
            (self.since, self.has_sample) = (None, false);
        }
        if !self.is_active() {
            let due = match (schedule, self.last) {
                _ if self.is_requested => now,
                (Schedule::Always, _) | (Schedule::AtStart | Schedule::Every(_), None) => now,
                (Schedule::Every(minutes), Some(last)) => {
                    last.plus_micros(u32::from(minutes).wrapping_mul(60_000_000).into())
                }
                _ => return None,
            };
            if now < due {
                return Some(due);
            }
            (self.since, self.last) = (Some(now), Some(now));
        }
        self.settled_at().filter(|settled| now < *settled)
    }

    fn settled_at(&self) -> Option<Instant> {
        self.since.map(|since| after(since, SETTLING_MS))
    }
}
