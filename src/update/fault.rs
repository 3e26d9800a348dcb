//! Why an update has failed, as 1F57h reports it.

use core::fmt;

use crate::AbortCode;

/// Why an update has failed: bits 1 to 7 of 1F57h.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct UpdateFault(u8);

impl UpdateFault {
    /// The image is no program for this device. 1F57h is 02h.
    pub const WRONG_PRODUCT: Self = Self(1);
    /// The image's format is unknown. 1F57h is 04h.
    pub const UNKNOWN_FORMAT: Self = Self(2);
    /// The image is cut short, or its checksum is wrong. 1F57h is 06h.
    pub const DAMAGED: Self = Self(3);
    /// The image came without a clear before it. 1F57h is 08h.
    pub const NOT_CLEARED: Self = Self(4);
    /// The flash reported an error, or did not keep what was written. 1F57h is 0Ah.
    pub const FLASH: Self = Self(5);
    /// The image does not fit. 1F57h is 0Ch.
    pub const TOO_LARGE: Self = Self(6);
    /// The signature is missing or wrong. This takes the maker's first code, so 1F57h is 80h.
    pub const BAD_SIGNATURE: Self = Self(64);

    /// A cause from 1 to 127. Those from 64 on are the maker's own.
    pub const fn new(cause: u8) -> Option<Self> {
        match cause {
            1..=127 => Some(Self(cause)),
            _ => None,
        }
    }

    /// The number that [`new`](Self::new) takes.
    pub const fn cause(self) -> u8 {
        self.0
    }

    /// The value of 1F57h.
    pub const fn status(self) -> u32 {
        (self.0 as u32) << 1
    }
}

impl From<UpdateFault> for AbortCode {
    fn from(fault: UpdateFault) -> Self {
        match fault {
            UpdateFault::NOT_CLEARED => Self::DEVICE_STATE,
            UpdateFault::FLASH => Self::HARDWARE,
            UpdateFault::TOO_LARGE => Self::TOO_LONG,
            _ => Self::CANNOT_STORE,
        }
    }
}

impl fmt::Display for UpdateFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::WRONG_PRODUCT => "the image is no program for this device",
            Self::UNKNOWN_FORMAT => "the format is unknown",
            Self::DAMAGED => "the format or the CRC is wrong",
            Self::NOT_CLEARED => "the flash was not cleared",
            Self::FLASH => "writing the flash failed",
            Self::TOO_LARGE => "the image does not fit",
            Self::BAD_SIGNATURE => "the signature is missing or wrong",
            Self(cause) => return write!(f, "the update failed with cause {cause}"),
        })
    }
}

impl core::error::Error for UpdateFault {}
