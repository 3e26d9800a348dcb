//! Bit timing for any CAN controller.

use crate::wire::{BitRate, BitRates};

/// How a controller divides its clock into one bit.
///
/// A bit is one quantum for synchronization, then segment 1, the sample point, and segment 2.
/// The values are counts; most controllers take each of them less one.
///
/// ```
/// use canopen_device::{BitRate, driver::BitTiming};
///
/// let timing = BitTiming::new(36_000_000, BitRate::Kbit125).expect("36 MHz can give it");
/// assert_eq!((timing.prescaler(), timing.segment1(), timing.segment2()), (18, 13, 2));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct BitTiming {
    prescaler: u16,
    segment1: u8,
    segment2: u8,
}

impl BitTiming {
    /// Both segments, by the distance of their sample point from the 87.5 % that CiA 301
    /// recommends. Segment 2 is never 1, which an MCP2515 does not allow.
    const SEGMENTS: [(u8, u8); 13] = [
        (13, 2),
        (14, 2),
        (12, 2),
        (15, 2),
        (11, 2),
        (16, 2),
        (16, 3),
        (10, 2),
        (9, 2),
        (8, 2),
        (7, 2),
        (6, 2),
        (5, 2),
    ];

    /// The timing that gives exactly `rate` from a controller clock of `clock_hz`,
    /// or `None` if no bit of 8 to 20 quanta does.
    ///
    /// For a controller whose prescaler has a limit, use
    /// [`with_largest_prescaler`](Self::with_largest_prescaler).
    pub fn new(clock_hz: u32, rate: BitRate) -> Option<Self> {
        Self::with_largest_prescaler(clock_hz, rate, u16::MAX)
    }

    /// As [`new`](Self::new), among the timings whose prescaler is at most `largest_prescaler`.
    pub fn with_largest_prescaler(
        clock_hz: u32,
        rate: BitRate,
        largest_prescaler: u16,
    ) -> Option<Self> {
        let clocks_per_bit = divide_exactly(clock_hz, rate.bits_per_second()?)?;
        Self::SEGMENTS.iter().find_map(|&(segment1, segment2)| {
            let quanta = 1 + u32::from(segment1) + u32::from(segment2);
            let prescaler = divide_exactly(clocks_per_bit, quanta)?.try_into().ok()?;
            (prescaler <= largest_prescaler).then_some(Self {
                prescaler,
                segment1,
                segment2,
            })
        })
    }

    /// The rates for which [`with_largest_prescaler`](Self::with_largest_prescaler) has a timing, for
    /// [`limit_bit_rates`](crate::NodeBuilder::limit_bit_rates). The set includes
    /// [`BitRate::Automatic`], which needs a driver that can [`listen`](super::CanDriver::listen).
    pub fn possible_rates(clock_hz: u32, largest_prescaler: u16) -> BitRates {
        BitRates::STANDARD
            .iter()
            .chain([BitRate::Kbit25, BitRate::Kbit100])
            .filter(|rate| {
                Self::with_largest_prescaler(clock_hz, *rate, largest_prescaler).is_some()
            })
            .fold(BitRates::NONE.with(BitRate::Automatic), BitRates::with)
    }

    /// Clock cycles in one quantum, at least 1.
    pub const fn prescaler(self) -> u16 {
        self.prescaler
    }

    /// Quanta of the propagation and first phase segments together, 5 to 16.
    pub const fn segment1(self) -> u8 {
        self.segment1
    }

    /// Quanta after the sample point, 2 or 3.
    pub const fn segment2(self) -> u8 {
        self.segment2
    }
}

fn divide_exactly(dividend: u32, divisor: u32) -> Option<u32> {
    let quotient = dividend.checked_div(divisor)?;
    (quotient != 0 && quotient * divisor == dividend).then_some(quotient)
}

#[cfg(test)]
mod tests {
    use super::BitTiming;
    use crate::wire::{BitRate, BitRates};

    #[test]
    fn the_rate_is_exact_and_the_sample_point_is_in_the_range_of_cia_301() {
        for clock_hz in [8_000_000, 16_000_000, 36_000_000, 40_000_000, 48_000_000] {
            for rate in BitRates::STANDARD
                .iter()
                .chain([BitRate::Kbit25, BitRate::Kbit100])
            {
                let kbit = rate.bits_per_second().unwrap() / 1000;
                let timing = BitTiming::new(clock_hz, rate).unwrap();
                let before_sample = 1 + u32::from(timing.segment1());
                let quanta = before_sample + u32::from(timing.segment2());
                assert_eq!(
                    kbit * 1000 * quanta * u32::from(timing.prescaler()),
                    clock_hz
                );
                let earliest = if kbit >= 800 { 750 } else { 850 };
                let permille = 1000 * before_sample / quanta;
                assert!((earliest..=900).contains(&permille), "{clock_hz} {kbit}");
            }
        }
    }

    #[test]
    fn the_possible_rates_respect_the_clock_and_the_prescaler() {
        let rates = BitTiming::possible_rates(42_000_000, 209);
        // 10 kbit/s is 4200 clock cycles, which is 210 times the longest bit of 20 quanta.
        for rate in [BitRate::Kbit800, BitRate::Kbit10] {
            assert!(!rates.contains(rate), "{rate:?}");
        }
        for rate in [BitRate::Kbit1000, BitRate::Kbit25, BitRate::Automatic] {
            assert!(rates.contains(rate), "{rate:?}");
        }
    }

    #[test]
    fn a_bit_gets_more_quanta_if_the_prescaler_would_be_too_large() {
        // An MCP2515 with a 24 MHz crystal, and FDCAN at 96 MHz. 16 quanta would need 75 and 600.
        for (clock_hz, largest, prescaler) in [(12_000_000, 64, 60), (96_000_000, 512, 480)] {
            let timing =
                BitTiming::with_largest_prescaler(clock_hz, BitRate::Kbit10, largest).unwrap();
            assert_eq!(
                (timing.prescaler(), timing.segment1(), timing.segment2()),
                (prescaler, 16, 3)
            );
            assert!(BitTiming::possible_rates(clock_hz, largest).contains(BitRate::Kbit10));
        }
    }

    #[test]
    fn a_rate_that_the_clock_cannot_give_is_refused() {
        assert_eq!(BitTiming::new(42_000_000, BitRate::Kbit800), None);
        assert_eq!(BitTiming::new(4_000_000, BitRate::Kbit1000), None);
        assert_eq!(BitTiming::new(0, BitRate::Kbit125), None);
        assert_eq!(BitTiming::new(8_000_000, BitRate::Automatic), None);
    }
}
