//! Speed and acceleration from positions and their times.

use core::fmt;
use core::num::NonZeroU32;
use core::ops::Neg;

use crate::Instant;
use crate::profile::division::divide;

const FRACTION_BITS: u32 = 16;
const MICROS_PER_SECOND: u32 = 1_000_000;

/// A speed or an acceleration with 16 bits of fraction, so that a change of unit rounds only once.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Rate(Count);

#[cfg(feature = "defmt")]
impl defmt::Format for Rate {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Rate({=i64})", self.bits());
    }
}

/// An `i64` with the alignment of the node. More would link another routine to clear the node.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(C, packed(4))]
pub(super) struct Count(pub i64);

impl fmt::Debug for Count {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        { self.0 }.fmt(f)
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Count {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "{=i64}", { self.0 });
    }
}

impl Rate {
    const fn from_bits(bits: i64) -> Self {
        Self(Count(bits))
    }

    const fn bits(self) -> i64 {
        self.0.0
    }

    /// This times `numerator / denominator`. It saturates, and is 0 for a denominator of 0.
    #[must_use]
    #[inline(never)]
    pub fn scaled(self, numerator: u32, denominator: u32) -> Self {
        let Some(denominator) = NonZeroU32::new(denominator) else {
            return Self::default();
        };
        let (whole, rest) = divide(self.bits().unsigned_abs(), denominator);
        let whole = saturating_product(whole, numerator);
        let (rest, _) = divide(u64::from(rest) * u64::from(numerator), denominator);
        let size = i64::try_from(whole.saturating_add(rest)).unwrap_or(i64::MAX);
        Self::from_bits(if self.bits() < 0 { -size } else { size })
    }

    /// The nearest `i32`.
    #[inline(never)]
    pub fn to_i32(self) -> i32 {
        let size = (self.bits().unsigned_abs() + (1 << (FRACTION_BITS - 1))) >> FRACTION_BITS;
        match i32::try_from(size) {
            Ok(size) if self.bits() < 0 => -size,
            Ok(size) => size,
            Err(_) if self.bits() < 0 => i32::MIN,
            Err(_) => i32::MAX,
        }
    }

    /// The nearest `i16`.
    #[inline(never)]
    pub fn to_i16(self) -> i16 {
        self.to_i32().clamp(i16::MIN.into(), i16::MAX.into()) as i16
    }
}

fn saturating_product(wide: u64, factor: u32) -> u64 {
    let high = (wide >> 32) * u64::from(factor);
    let low = (wide & 0xFFFF_FFFF) * u64::from(factor);
    match high >> 32 {
        0 => (high << 32).saturating_add(low),
        _ => u64::MAX,
    }
}

impl From<i32> for Rate {
    fn from(whole: i32) -> Self {
        Self::from_bits(i64::from(whole) << FRACTION_BITS)
    }
}

impl Neg for Rate {
    type Output = Self;

    fn neg(self) -> Self {
        Self::from_bits(self.bits().saturating_neg())
    }
}

/// Measures speed and acceleration over a gate time.
///
/// A gate ends with the first sample that is at least the gate time after its start. The result is
/// for the time that really passed, so late or uneven samples do not distort it.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Tachometer {
    /// The sample that began this gate.
    start: Option<(Count, Instant)>,
    /// How long the last gate took, or 0 before the first has ended.
    last_gate_us: u32,
    speed: Rate,
    acceleration: Option<Rate>,
}

impl Tachometer {
    /// One that has no sample yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes a count that does not wrap, such as [`Logic::travel`](super::Logic::travel), and
    /// tells whether a gate has ended with it.
    pub fn sample(&mut self, count: i64, now: Instant, gate_ms: u16) -> bool {
        let (Count(start_count), start_time) = *self.start.get_or_insert((Count(count), now));
        let gate_us = u32::try_from(now.micros_since(start_time)).unwrap_or(u32::MAX);
        if gate_us == 0 || gate_us < u32::from(gate_ms) * 1000 {
            return false;
        }
        let distance = count.wrapping_sub(start_count).clamp(-1 << 46, 1 << 46);
        let speed = Rate::from_bits(distance << FRACTION_BITS).scaled(MICROS_PER_SECOND, gate_us);
        // Each speed is that of the middle of its gate.
        let between_us = gate_us.midpoint(self.last_gate_us);
        let change = Rate::from_bits(speed.bits().saturating_sub(self.speed.bits()));
        *self = Self {
            start: Some((Count(count), now)),
            last_gate_us: gate_us,
            speed,
            acceleration: (self.last_gate_us != 0)
                .then(|| change.scaled(MICROS_PER_SECOND, between_us)),
        };
        true
    }

    /// Counts per second, once a gate has ended.
    pub fn speed(&self) -> Option<Rate> {
        (self.last_gate_us != 0).then_some(self.speed)
    }

    /// Counts per second squared, once two gates have ended.
    pub fn acceleration(&self) -> Option<Rate> {
        self.acceleration
    }
}

/// The mean of the last values, in a window of up to `N`. It takes four bytes for each.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // With no padding among the zeros, a new one is cleared in place and not copied.
pub struct MovingAverage<const N: usize> {
    window: usize,
    len: usize,
    sum: Count,
    next: usize,
    values: [i32; N],
}

impl<const N: usize> MovingAverage<N> {
    /// An empty window of `N` values.
    pub const fn new() -> Self {
        Self {
            sum: Count(0),
            window: N,
            len: 0,
            next: 0,
            values: [0; N],
        }
    }

    /// Forgets all values, and averages over `window` of them from now on: at least 1, at most `N`.
    pub fn restart(&mut self, window: usize) {
        (self.sum, self.len, self.next) = (Count(0), 0, 0);
        self.window = window.max(1).min(N);
    }

    /// Adds a value, which pushes the oldest out of a full window.
    pub fn push(&mut self, value: i32) {
        let Some(slot) = self.values.get_mut(self.next) else {
            return;
        };
        let oldest = core::mem::replace(slot, value);
        if self.len < self.window {
            self.len += 1;
        } else {
            self.sum.0 -= i64::from(oldest);
        }
        self.sum.0 += i64::from(value);
        self.next = if self.next + 1 < self.window {
            self.next + 1
        } else {
            0
        };
    }

    /// The mean of the values so far, or 0 with none.
    pub fn mean(&self) -> Rate {
        Rate(self.sum).scaled(1 << FRACTION_BITS, self.len as u32)
    }
}

impl<const N: usize> Default for MovingAverage<N> {
    fn default() -> Self {
        Self::new()
    }
}
