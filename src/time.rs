//! The time that firmware passes in. The library never reads a clock.

use core::ops::{Add, AddAssign, Sub};
use core::time::Duration;

/// A moment on a clock that only moves forward, in microseconds since any origin.
///
/// For a hardware counter that wraps, see [`WrappingClock`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(C, packed(4))] // A node holds several, and would otherwise be padded around each.
pub struct Instant(u64);

#[cfg(feature = "defmt")]
impl defmt::Format for Instant {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Instant({=u64})", self.as_micros());
    }
}

impl Instant {
    /// The clock's origin.
    pub const ZERO: Self = Self(0);
    /// Later than any deadline.
    pub(crate) const NEVER: Self = Self(u64::MAX);

    /// The moment `micros` microseconds after the origin.
    #[inline]
    pub const fn from_micros(micros: u64) -> Self {
        Self(micros)
    }

    /// The moment `millis` milliseconds after the origin.
    #[inline]
    pub const fn from_millis(millis: u64) -> Self {
        Self(millis.saturating_mul(1000))
    }

    /// Microseconds since the origin.
    #[inline]
    pub const fn as_micros(self) -> u64 {
        self.0
    }

    /// Whole milliseconds since the origin.
    #[inline]
    pub const fn as_millis(self) -> u64 {
        self.0 / 1000
    }

    /// The moment `micros` microseconds later. Cheaper on a small chip than adding a [`Duration`].
    #[inline]
    #[must_use]
    pub const fn plus_micros(self, micros: u64) -> Self {
        Self(self.0.saturating_add(micros))
    }

    /// The moment `millis` milliseconds later.
    #[inline]
    #[must_use]
    pub const fn plus_millis(self, millis: u32) -> Self {
        self.plus_micros(millis as u64 * 1000)
    }

    /// Microseconds from `earlier` to this moment, or 0 if `earlier` is later.
    #[inline]
    pub const fn micros_since(self, earlier: Self) -> u64 {
        self.0.saturating_sub(earlier.0)
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        self.plus_micros(u64::try_from(duration.as_micros()).unwrap_or(u64::MAX))
    }
}

impl Sub for Instant {
    type Output = Duration;

    /// Zero if `earlier` is later.
    fn sub(self, earlier: Self) -> Duration {
        Duration::from_micros(self.micros_since(earlier))
    }
}

impl AddAssign<Duration> for Instant {
    fn add_assign(&mut self, duration: Duration) {
        *self = *self + duration;
    }
}

/// Turns a 32-bit counter that wraps into [`Instant`]s. Read it at least once per wrap.
///
/// ```
/// # use canopen_device::WrappingClock;
/// let mut clock = WrappingClock::millis();
/// let before = clock.now(u32::MAX);
/// assert_eq!(clock.now(1).micros_since(before), 2000);
/// ```
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct WrappingClock {
    now: Instant,
    last_count: u32,
    micros_per_count: u32,
}

impl WrappingClock {
    /// For a counter of microseconds.
    pub const fn micros() -> Self {
        Self {
            now: Instant::ZERO,
            last_count: 0,
            micros_per_count: 1,
        }
    }

    /// For a counter of milliseconds.
    pub const fn millis() -> Self {
        Self {
            micros_per_count: 1000,
            ..Self::micros()
        }
    }

    /// The moment at which the counter reads `count`.
    pub fn now(&mut self, count: u32) -> Instant {
        let counts = u64::from(count.wrapping_sub(self.last_count));
        self.last_count = count;
        self.now = self
            .now
            .plus_micros(counts * u64::from(self.micros_per_count));
        self.now
    }
}
