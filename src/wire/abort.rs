//! SDO abort codes.

use core::fmt;
use core::num::NonZeroU32;

/// Why an access to the dictionary failed, as an SDO abort carries it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct AbortCode(NonZeroU32);

macro_rules! abort_codes {
    ($($name:ident = $code:literal, $text:literal;)*) => {
        impl AbortCode {
            $(
                #[doc = concat!("`", stringify!($code), "`: ", $text, ".")]
                pub const $name: Self = Self::new($code);
            )*

            /// What a standard code means.
            pub const fn description(self) -> Option<&'static str> {
                match self.get() {
                    $($code => Some($text),)*
                    _ => None,
                }
            }
        }
    };
}

abort_codes! {
    TOGGLE_BIT = 0x0503_0000, "the toggle bit did not alternate";
    TIMEOUT = 0x0504_0000, "the transfer timed out";
    UNKNOWN_COMMAND = 0x0504_0001, "the command is unknown or out of turn";
    BLOCK_SIZE = 0x0504_0002, "the block size is not 1 to 127";
    SEQUENCE_NUMBER = 0x0504_0003, "the sequence number is wrong";
    CRC = 0x0504_0004, "the CRC does not match";
    OUT_OF_MEMORY = 0x0504_0005, "out of memory";
    UNSUPPORTED_ACCESS = 0x0601_0000, "the object does not allow this access";
    WRITE_ONLY = 0x0601_0001, "the entry is write-only";
    READ_ONLY = 0x0601_0002, "the entry is read-only";
    NO_OBJECT = 0x0602_0000, "there is no such object";
    NOT_MAPPABLE = 0x0604_0041, "the entry cannot be mapped to this PDO";
    PDO_TOO_LONG = 0x0604_0042, "the mapping is longer than a PDO";
    INCOMPATIBLE_PARAMETER = 0x0604_0043, "the value conflicts with another parameter";
    INTERNAL_INCOMPATIBILITY = 0x0604_0047, "the value conflicts with the device's internals";
    HARDWARE = 0x0606_0000, "a hardware fault prevented the access";
    TYPE_MISMATCH = 0x0607_0010, "the data type or length does not match";
    TOO_LONG = 0x0607_0012, "the data is too long";
    TOO_SHORT = 0x0607_0013, "the data is too short";
    NO_SUB_INDEX = 0x0609_0011, "there is no such sub-index";
    INVALID_VALUE = 0x0609_0030, "the value is not allowed";
    VALUE_TOO_HIGH = 0x0609_0031, "the value is too high";
    VALUE_TOO_LOW = 0x0609_0032, "the value is too low";
    MAXIMUM_BELOW_MINIMUM = 0x0609_0036, "the maximum is below the minimum";
    NO_CONNECTION = 0x060A_0023, "no SDO connection is available";
    GENERAL = 0x0800_0000, "general error";
    CANNOT_STORE = 0x0800_0020, "the application cannot take or store the data";
    LOCAL_CONTROL = 0x0800_0021, "the device is under local control";
    DEVICE_STATE = 0x0800_0022, "the device's present state does not allow it";
    NO_DICTIONARY = 0x0800_0023, "there is no object dictionary";
    NO_DATA = 0x0800_0024, "no data is available";
}

impl AbortCode {
    /// Any code. 0 is not one, and gives [`AbortCode::GENERAL`].
    #[inline]
    pub const fn new(code: u32) -> Self {
        match NonZeroU32::new(code) {
            Some(code) => Self(code),
            None => Self(NonZeroU32::MIN.saturating_add(0x07FF_FFFF)),
        }
    }

    /// The number.
    #[inline]
    pub const fn get(self) -> u32 {
        self.0.get()
    }
}

impl fmt::Display for AbortCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08X}h", self.get())?;
        self.description()
            .map_or(Ok(()), |text| write!(f, " ({text})"))
    }
}

impl fmt::Debug for AbortCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "AbortCode({:08X}h)", self.get())
    }
}

impl core::error::Error for AbortCode {}

#[cfg(feature = "defmt")]
impl defmt::Format for AbortCode {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "{=u32:08X}h", self.get());
    }
}
