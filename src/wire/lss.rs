//! Layer setting services (CiA 305).
//!
//! ```text
//! 7E5h to the slaves, 7E4h back: command, then up to 7 bytes
//! ```

use super::{CanId, Frame};

/// Who a device is: object 1018h, and its LSS address.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Identity {
    /// The vendor ID that CiA assigned.
    pub vendor_id: u32,
    /// The vendor's number for the product.
    pub product_code: u32,
    /// The major revision in the high word and the minor one in the low word.
    pub revision: u32,
    /// The serial number.
    pub serial: u32,
}

impl Identity {
    /// One of the four numbers.
    pub const fn part(&self, part: IdentityPart) -> u32 {
        match part {
            IdentityPart::VendorId => self.vendor_id,
            IdentityPart::ProductCode => self.product_code,
            IdentityPart::Revision => self.revision,
            IdentityPart::Serial => self.serial,
        }
    }
}

/// One of the four numbers of an [`Identity`], in the order in which LSS sends them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum IdentityPart {
    /// 1018:01.
    VendorId,
    /// 1018:02.
    ProductCode,
    /// 1018:03.
    Revision,
    /// 1018:04.
    Serial,
}

impl IdentityPart {
    /// All four, in order.
    pub const ALL: [Self; 4] = [
        Self::VendorId,
        Self::ProductCode,
        Self::Revision,
        Self::Serial,
    ];

    #[inline]
    const fn new(number: u8) -> Option<Self> {
        Some(match number {
            0 => Self::VendorId,
            1 => Self::ProductCode,
            2 => Self::Revision,
            3 => Self::Serial,
            _ => return None,
        })
    }
}

/// A message from the LSS master.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum LssRequest {
    /// 04h: every slave enters the configuration state (`true`) or the waiting state.
    SwitchGlobal(bool),
    /// 40h to 43h: the slave that matches all four parts enters the configuration state.
    SwitchSelective(IdentityPart, u32),
    /// 11h: the node-ID to use after the next reset.
    ConfigureNodeId(u8),
    /// 13h: the bit rate to use once it is activated.
    ConfigureBitTiming {
        /// 0 for the standard table.
        table: u8,
        /// The index in that table.
        index: u8,
    },
    /// 15h: be silent for the delay, switch the bit rate, and be silent for the delay again.
    ActivateBitTiming {
        /// The delay.
        delay_ms: u16,
    },
    /// 17h: store the configured node-ID and bit rate.
    Store,
    /// 5Ah to 5Dh: report one part of the identity.
    InquireIdentity(IdentityPart),
    /// 5Eh: report the active node-ID.
    InquireNodeId,
    /// 46h to 4Bh: a slave that matches all six steps answers.
    Identify {
        /// 0 vendor, 1 product, 2 and 3 lowest and highest revision, 4 and 5 lowest and highest serial.
        step: u8,
        /// The number for that step.
        value: u32,
    },
    /// 4Ch: slaves with no node-ID answer.
    IdentifyUnconfigured,
    /// 51h: one step of the binary search for an unconfigured slave.
    Fastscan {
        /// The guess.
        value: u32,
        /// The lowest bit of the guess that must match, or 80h to start over.
        bit_checked: u8,
        /// The part that is guessed.
        part: IdentityPart,
        /// The part that a slave which matches all 32 bits expects next.
        next: IdentityPart,
    },
}

/// A message from an LSS slave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum LssResponse {
    /// 44h: the slave has entered the configuration state.
    Selected,
    /// 11h, with 0 for success or 1 for a node-ID out of range.
    NodeIdConfigured(u8),
    /// 13h, with 0 for success or 1 for a bit rate that is not supported.
    BitTimingConfigured(u8),
    /// 17h, with 0 for success, 1 for no storage or 2 for a storage fault.
    Stored(u8),
    /// 5Ah to 5Dh: one part of the identity.
    Identity(IdentityPart, u32),
    /// 5Eh: the active node-ID.
    NodeId(u8),
    /// 4Fh: the answer to identify and to fastscan.
    Identified,
    /// 50h: the slave has no node-ID.
    Unconfigured,
}

/// The command byte, and the four bytes after it as a number.
#[inline]
fn split(frame: &Frame, id: CanId) -> Option<(u8, u32)> {
    let [head, tail] = frame.words();
    (frame.key() == id.0 && frame.dlc() == 8).then_some((head as u8, head >> 8 | tail << 24))
}

#[inline]
fn join(id: CanId, command: u8, value: u32, last_three_bytes: u32) -> Frame {
    Frame::from_words(
        id,
        [
            u32::from(command) | value << 8,
            value >> 24 | last_three_bytes << 8,
        ],
        8,
    )
}

impl LssRequest {
    /// Reads a frame on 7E5h, which must have 8 bytes.
    #[inline]
    pub fn from_frame(frame: &Frame) -> Option<Self> {
        let (command, value) = split(frame, CanId::LSS_REQUEST)?;
        let [_, first, second, _, _, bit_checked, part, next] = *frame.bytes();
        Some(match command {
            0x04 if first <= 1 => Self::SwitchGlobal(first == 1),
            0x11 => Self::ConfigureNodeId(first),
            0x13 => Self::ConfigureBitTiming {
                table: first,
                index: second,
            },
            0x15 => Self::ActivateBitTiming {
                delay_ms: value as u16,
            },
            0x17 => Self::Store,
            0x40..=0x43 => Self::SwitchSelective(IdentityPart::new(command - 0x40)?, value),
            0x46..=0x4B => Self::Identify {
                step: command - 0x46,
                value,
            },
            0x4C => Self::IdentifyUnconfigured,
            0x51 => Self::Fastscan {
                value,
                bit_checked,
                part: IdentityPart::new(part)?,
                next: IdentityPart::new(next)?,
            },
            0x5A..=0x5D => Self::InquireIdentity(IdentityPart::new(command - 0x5A)?),
            0x5E => Self::InquireNodeId,
            _ => return None,
        })
    }

    /// The frame.
    pub fn to_frame(self) -> Frame {
        let (command, value, rest) = match self {
            Self::SwitchGlobal(configure) => (0x04, configure.into(), 0),
            Self::ConfigureNodeId(id) => (0x11, id.into(), 0),
            Self::ConfigureBitTiming { table, index } => {
                (0x13, u32::from_le_bytes([table, index, 0, 0]), 0)
            }
            Self::ActivateBitTiming { delay_ms } => (0x15, delay_ms.into(), 0),
            Self::Store => (0x17, 0, 0),
            Self::SwitchSelective(part, value) => (0x40 + part as u8, value, 0),
            Self::Identify { step, value } => (0x46 + step.min(5), value, 0),
            Self::IdentifyUnconfigured => (0x4C, 0, 0),
            Self::Fastscan {
                value,
                bit_checked,
                part,
                next,
            } => (
                0x51,
                value,
                u32::from_le_bytes([bit_checked, part as u8, next as u8, 0]),
            ),
            Self::InquireIdentity(part) => (0x5A + part as u8, 0, 0),
            Self::InquireNodeId => (0x5E, 0, 0),
        };
        join(CanId::LSS_REQUEST, command, value, rest)
    }
}

impl LssResponse {
    /// Reads a frame on 7E4h, which must have 8 bytes.
    pub fn from_frame(frame: &Frame) -> Option<Self> {
        let (command, value) = split(frame, CanId::LSS_RESPONSE)?;
        Some(match command {
            0x11 => Self::NodeIdConfigured(value as u8),
            0x13 => Self::BitTimingConfigured(value as u8),
            0x17 => Self::Stored(value as u8),
            0x44 => Self::Selected,
            0x4F => Self::Identified,
            0x50 => Self::Unconfigured,
            0x5A..=0x5D => Self::Identity(IdentityPart::new(command - 0x5A)?, value),
            0x5E => Self::NodeId(value as u8),
            _ => return None,
        })
    }

    /// The frame.
    #[inline]
    pub fn to_frame(self) -> Frame {
        let (command, value) = match self {
            Self::NodeIdConfigured(error) => (0x11, error.into()),
            Self::BitTimingConfigured(error) => (0x13, error.into()),
            Self::Stored(error) => (0x17, error.into()),
            Self::Selected => (0x44, 0),
            Self::Identified => (0x4F, 0),
            Self::Unconfigured => (0x50, 0),
            Self::Identity(part, value) => (0x5A + part as u8, value),
            Self::NodeId(id) => (0x5E, id.into()),
        };
        join(CanId::LSS_RESPONSE, command, value, 0)
    }
}
