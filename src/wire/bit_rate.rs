//! The bit rates of CiA 305's table 0.

/// A bit rate, numbered as in the standard LSS table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum BitRate {
    /// 1 Mbit/s.
    Kbit1000 = 0,
    /// 800 kbit/s.
    Kbit800 = 1,
    /// 500 kbit/s.
    Kbit500 = 2,
    /// 250 kbit/s.
    Kbit250 = 3,
    /// 125 kbit/s.
    Kbit125 = 4,
    /// 100 kbit/s. The table now reserves this index; some devices still use it.
    Kbit100 = 5,
    /// 50 kbit/s.
    Kbit50 = 6,
    /// 20 kbit/s.
    Kbit20 = 7,
    /// 10 kbit/s.
    Kbit10 = 8,
    /// The device finds the bit rate by listening.
    Automatic = 9,
    /// 25 kbit/s, which some devices have at index 7 in place of 20 kbit/s.
    Kbit25 = 10,
}

impl BitRate {
    /// The rate at `index` of the table.
    pub const fn from_index(index: u8) -> Option<Self> {
        Some(match index {
            0 => Self::Kbit1000,
            1 => Self::Kbit800,
            2 => Self::Kbit500,
            3 => Self::Kbit250,
            4 => Self::Kbit125,
            5 => Self::Kbit100,
            6 => Self::Kbit50,
            7 => Self::Kbit20,
            8 => Self::Kbit10,
            9 => Self::Automatic,
            _ => return None,
        })
    }

    /// The index in the table.
    pub const fn index(self) -> u8 {
        if let Self::Kbit25 = self {
            7
        } else {
            self as u8
        }
    }

    /// Bits per second, or `None` for [`BitRate::Automatic`].
    pub const fn bits_per_second(self) -> Option<u32> {
        Some(match self {
            Self::Kbit1000 => 1_000_000,
            Self::Kbit800 => 800_000,
            Self::Kbit500 => 500_000,
            Self::Kbit250 => 250_000,
            Self::Kbit125 => 125_000,
            Self::Kbit100 => 100_000,
            Self::Kbit50 => 50_000,
            Self::Kbit25 => 25_000,
            Self::Kbit20 => 20_000,
            Self::Kbit10 => 10_000,
            Self::Automatic => return None,
        })
    }
}

/// The set of bit rates that a device supports.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct BitRates(u16);

impl BitRates {
    /// No rate.
    pub const NONE: Self = Self(0);
    /// The eight rates of CiA 301: all but 100 kbit/s and automatic detection.
    pub const STANDARD: Self = Self(0b1_1101_1111);

    /// This set and `rate`.
    #[must_use]
    pub const fn with(self, rate: BitRate) -> Self {
        Self(self.0 | 1 << rate as u8)
    }

    /// Whether `rate` is in the set.
    #[inline]
    pub const fn contains(self, rate: BitRate) -> bool {
        self.0 >> rate as u8 & 1 != 0
    }

    /// The rates that are in both sets.
    #[must_use]
    pub const fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// The rate of this set that has `index` in the table.
    pub fn at_index(self, index: u8) -> Option<BitRate> {
        if index == 7 && self.contains(BitRate::Kbit25) {
            return Some(BitRate::Kbit25);
        }
        BitRate::from_index(index).filter(|rate| self.contains(*rate))
    }

    /// The rates, in the order of the table.
    pub fn iter(self) -> impl Iterator<Item = BitRate> + Clone {
        (0..=9).filter_map(move |index| self.at_index(index))
    }
}
