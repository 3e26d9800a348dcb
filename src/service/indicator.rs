//! The run and error LEDs of CiA 303-3.

use crate::time::Instant;

/// How one LED lights.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Pattern {
    /// Dark.
    Off,
    /// Lit.
    On,
    /// 50 ms on, 50 ms off.
    Flickering,
    /// 200 ms on, 200 ms off.
    Blinking,
    /// One flash of 200 ms, then a second off.
    SingleFlash,
    /// Two flashes, 200 ms apart, then a second off.
    DoubleFlash,
    /// Three flashes, then a second off.
    TripleFlash,
    /// Four flashes, then a second off.
    QuadrupleFlash,
}

impl Pattern {
    /// The length of a step in µs, the number of steps, and the steps that are lit as bits.
    const fn steps(self) -> (u64, u64, u32) {
        match self {
            Self::Off => (200_000, 1, 0),
            Self::On => (200_000, 1, 1),
            Self::Flickering => (50_000, 2, 0b1),
            Self::Blinking => (200_000, 2, 0b1),
            Self::SingleFlash => (200_000, 6, 0b1),
            Self::DoubleFlash => (200_000, 8, 0b101),
            Self::TripleFlash => (200_000, 10, 0b1_0101),
            Self::QuadrupleFlash => (200_000, 12, 0b101_0101),
        }
    }

    fn is_lit(self, now: Instant, steps_ahead: u64) -> bool {
        let (step_us, steps, lit) = self.steps();
        let step = now.as_micros().checked_div(step_us).unwrap_or(0) + steps_ahead;
        lit >> step.checked_rem(steps).unwrap_or(0) & 1 != 0
    }

    fn next_step(self, now: Instant) -> Option<Instant> {
        let (step_us, steps, _) = self.steps();
        (steps > 1).then_some(now.plus_micros(step_us - now.as_micros().checked_rem(step_us)?))
    }
}

/// What the green run LED and the red error LED show.
///
/// For one two-colour LED, show red when it is lit and otherwise green.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Indicator {
    /// The green LED.
    pub run: Pattern,
    /// The red LED.
    pub error: Pattern,
}

impl Indicator {
    /// Whether the green LED is lit. It is a step out of phase with the red one, so that they alternate.
    pub fn is_green(&self, now: Instant) -> bool {
        self.run.is_lit(now, 1)
    }

    /// Whether the red LED is lit.
    pub fn is_red(&self, now: Instant) -> bool {
        self.error.is_lit(now, 0)
    }

    /// When an LED may next change, if the patterns stay as they are.
    pub fn poll_at(&self, now: Instant) -> Option<Instant> {
        self.run
            .next_step(now)
            .into_iter()
            .chain(self.error.next_step(now))
            .min()
    }
}
