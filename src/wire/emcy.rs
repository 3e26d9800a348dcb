//! Emergency messages.

use core::fmt;

use super::{CanId, Frame, NodeId};

/// The error code of an emergency message.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ErrorCode(u16);

macro_rules! error_codes {
    ($($name:ident = $code:literal, $text:literal;)*) => {
        impl ErrorCode {
            $(
                #[doc = concat!("`", stringify!($code), "`: ", $text, ".")]
                pub const $name: Self = Self($code);
            )*

            /// What one of the codes named here means.
            pub const fn description(self) -> Option<&'static str> {
                match self.0 {
                    $($code => Some($text),)*
                    _ => None,
                }
            }
        }
    };
}

error_codes! {
    NO_ERROR = 0x0000, "error reset";
    GENERIC = 0x1000, "generic error";
    CURRENT = 0x2000, "current";
    VOLTAGE = 0x3000, "voltage";
    TEMPERATURE = 0x4000, "temperature";
    HARDWARE = 0x5000, "device hardware";
    SOFTWARE = 0x6000, "device software";
    DATA_SET = 0x6300, "stored data";
    COMMUNICATION = 0x8100, "communication";
    CAN_OVERRUN = 0x8110, "CAN overrun";
    CAN_ERROR_PASSIVE = 0x8120, "CAN error passive";
    HEARTBEAT = 0x8130, "heartbeat or life guarding lost";
    BUS_OFF_RECOVERED = 0x8140, "recovered from bus-off";
    PROTOCOL = 0x8200, "protocol error";
    PDO_TOO_SHORT = 0x8210, "PDO too short";
    MPDO_NO_OBJECT = 0x8230, "MPDO destination not available";
    SYNC_LENGTH = 0x8240, "unexpected SYNC length";
    RPDO_TIMEOUT = 0x8250, "RPDO deadline missed";
    DEVICE_SPECIFIC = 0xFF00, "device-specific error";
}

impl ErrorCode {
    /// Any code.
    #[inline]
    pub const fn new(code: u16) -> Self {
        Self(code)
    }

    /// The number.
    #[inline]
    pub const fn get(self) -> u16 {
        self.0
    }
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:04X}h", self.0)?;
        self.description()
            .map_or(Ok(()), |text| write!(f, " ({text})"))
    }
}

/// The error register, object 1001h.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ErrorRegister(u8);

crate::__debug_flags!(ErrorRegister);

bitflags::bitflags! {
    impl ErrorRegister: u8 {
        /// Set while any error is active.
        const GENERIC = 1 << 0;
        /// Current.
        const CURRENT = 1 << 1;
        /// Voltage.
        const VOLTAGE = 1 << 2;
        /// Temperature.
        const TEMPERATURE = 1 << 3;
        /// Communication.
        const COMMUNICATION = 1 << 4;
        /// Defined by the device profile.
        const PROFILE = 1 << 5;
        /// Defined by the manufacturer.
        const MANUFACTURER = 1 << 7;
    }
}

/// An error to raise, or an emergency message as it was on the bus.
///
/// ```text
/// 080h + node-ID: code (2 bytes), error register, manufacturer bytes (5)
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Emergency {
    head: u32,
    tail: u32,
}

impl Emergency {
    /// An error with the register bits that its code's class implies, and manufacturer bytes of 0.
    #[inline]
    pub const fn new(code: ErrorCode) -> Self {
        let class = match code.0 >> 8 {
            0x00 => {
                return Self {
                    head: code.0 as u32,
                    tail: 0,
                };
            }
            0x20..=0x2F => ErrorRegister::CURRENT,
            0x30..=0x3F => ErrorRegister::VOLTAGE,
            0x40..=0x4F => ErrorRegister::TEMPERATURE,
            0x81 | 0x82 => ErrorRegister::COMMUNICATION,
            0xFF => ErrorRegister::MANUFACTURER,
            _ => ErrorRegister::empty(),
        };
        Self {
            head: code.0 as u32,
            tail: 0,
        }
        .with_register(class.union(ErrorRegister::GENERIC))
    }

    /// With no register bits, and `detail` as the first two manufacturer bytes.
    #[inline]
    pub(crate) const fn with_detail(code: ErrorCode, detail: u16) -> Self {
        Self {
            head: code.0 as u32 | (detail as u32) << 24,
            tail: detail as u32 >> 8,
        }
    }

    /// With these register bits instead.
    #[inline]
    #[must_use]
    pub const fn with_register(self, register: ErrorRegister) -> Self {
        Self {
            head: self.head & 0xFF00_FFFF | (register.0 as u32) << 16,
            ..self
        }
    }

    /// With these register bits as well, and then only those of `mask`.
    #[inline]
    pub(crate) const fn with_more_register(self, bits: ErrorRegister, mask: ErrorRegister) -> Self {
        Self {
            head: (self.head | (bits.0 as u32) << 16) & !((!mask.0 as u32) << 16),
            ..self
        }
    }

    /// With these manufacturer bytes. The first two also go into the history, 1003h.
    #[inline]
    #[must_use]
    pub const fn with_data(self, [first, a, b, c, d]: [u8; 5]) -> Self {
        Self {
            head: self.head & 0x00FF_FFFF | (first as u32) << 24,
            tail: u32::from_le_bytes([a, b, c, d]),
        }
    }

    /// The error code.
    #[inline]
    pub const fn code(self) -> ErrorCode {
        ErrorCode(self.head as u16)
    }

    /// The error register.
    #[inline]
    pub const fn register(self) -> ErrorRegister {
        ErrorRegister((self.head >> 16) as u8)
    }

    /// The manufacturer bytes.
    #[inline]
    pub const fn data(self) -> [u8; 5] {
        let [a, b, c, d] = self.tail.to_le_bytes();
        [(self.head >> 24) as u8, a, b, c, d]
    }

    /// The value that the history holds for this error.
    #[inline]
    pub(crate) const fn history_value(self) -> u32 {
        self.head & 0xFFFF | self.head >> 24 << 16 | self.tail << 24
    }

    /// Reads the data of an EMCY frame, whatever its identifier. Missing manufacturer bytes are 0.
    pub fn from_frame(frame: &Frame) -> Option<Self> {
        let [head, tail] = Frame::new(frame.id(), frame.data())?.words();
        (frame.data().len() >= 3).then_some(Self { head, tail })
    }

    /// Reads the frame if it is on the predefined EMCY identifier of `node`.
    pub fn from_node(node: NodeId, frame: &Frame) -> Option<Self> {
        Self::from_frame(frame).filter(|_| frame.id() == CanId::emcy(node))
    }

    /// The frame.
    #[inline]
    pub const fn to_frame(self, id: CanId) -> Frame {
        Frame::from_words(id, [self.head, self.tail], 8)
    }
}

impl Emergency {
    /// The error reset, which also marks a free slot.
    pub(crate) const NONE: Self = Self { head: 0, tail: 0 };
}

impl From<ErrorCode> for Emergency {
    #[inline]
    fn from(code: ErrorCode) -> Self {
        Self::new(code)
    }
}

impl fmt::Display for Emergency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}, register {:02X}h, data {:02X?}",
            self.code(),
            self.register().bits(),
            self.data()
        )
    }
}

impl fmt::Debug for Emergency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Emergency({self})")
    }
}

#[cfg(feature = "defmt")]
impl defmt::Format for Emergency {
    fn format(&self, f: defmt::Formatter<'_>) {
        let (code, register) = (self.code().get(), self.register().bits());
        defmt::write!(
            f,
            "EMCY {=u16:04X}h, register {=u8:02X}h, data {:02X}",
            code,
            register,
            self.data()
        );
    }
}
