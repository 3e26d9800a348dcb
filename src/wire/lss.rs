//! Layer setting services (CiA 305).
//!
//! ```text
//! 7E5h to the slaves, 7E4h back: command, then up to 7 bytes
//! ```

use self::command::*;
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
    pub(crate) const fn new(number: u8) -> Option<Self> {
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

/// The first bytes of the messages. A reply has its request's, unless it has its own here.
pub(crate) mod command {
    pub const SWITCH_GLOBAL: u8 = 0x04;
    pub const CONFIGURE_NODE_ID: u8 = 0x11;
    pub const CONFIGURE_BIT_TIMING: u8 = 0x13;
    pub const ACTIVATE_BIT_TIMING: u8 = 0x15;
    pub const STORE: u8 = 0x17;
    pub const SELECT_VENDOR: u8 = 0x40;
    pub const SELECT_SERIAL: u8 = 0x43;
    pub const SELECTED: u8 = 0x44;
    pub const IDENTIFY_VENDOR: u8 = 0x46;
    pub const IDENTIFY_HIGHEST_SERIAL: u8 = 0x4B;
    pub const IDENTIFY_UNCONFIGURED: u8 = 0x4C;
    pub const IDENTIFIED: u8 = 0x4F;
    pub const UNCONFIGURED: u8 = 0x50;
    pub const FASTSCAN: u8 = 0x51;
    pub const INQUIRE_VENDOR: u8 = 0x5A;
    pub const INQUIRE_SERIAL: u8 = 0x5D;
    pub const INQUIRE_NODE_ID: u8 = 0x5E;
}

/// The command byte, and the four bytes after it as a number.
#[inline]
pub(crate) fn split(frame: &Frame, id: CanId) -> Option<(u8, u32)> {
    let [head, tail] = frame.words();
    (frame.key() == id.0 && frame.dlc() == 8).then_some((head as u8, head >> 8 | tail << 24))
}

#[inline]
pub(crate) fn join(id: CanId, command: u8, value: u32, last_three_bytes: u32) -> Frame {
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
            SWITCH_GLOBAL if first <= 1 => Self::SwitchGlobal(first == 1),
            CONFIGURE_NODE_ID => Self::ConfigureNodeId(first),
            CONFIGURE_BIT_TIMING => Self::ConfigureBitTiming {
                table: first,
                index: second,
            },
            ACTIVATE_BIT_TIMING => Self::ActivateBitTiming {
                delay_ms: value as u16,
            },
            STORE => Self::Store,
            SELECT_VENDOR..=SELECT_SERIAL => {
                Self::SwitchSelective(IdentityPart::new(command - SELECT_VENDOR)?, value)
            }
            IDENTIFY_VENDOR..=IDENTIFY_HIGHEST_SERIAL => Self::Identify {
                step: command - IDENTIFY_VENDOR,
                value,
            },
            IDENTIFY_UNCONFIGURED => Self::IdentifyUnconfigured,
            FASTSCAN => Self::Fastscan {
                value,
                bit_checked,
                part: IdentityPart::new(part)?,
                next: IdentityPart::new(next)?,
            },
            INQUIRE_VENDOR..=INQUIRE_SERIAL => {
                Self::InquireIdentity(IdentityPart::new(command - INQUIRE_VENDOR)?)
            }
            INQUIRE_NODE_ID => Self::InquireNodeId,
            _ => return None,
        })
    }

    /// The frame.
    pub fn to_frame(self) -> Frame {
        let (command, value, rest) = match self {
            Self::SwitchGlobal(configure) => (SWITCH_GLOBAL, configure.into(), 0),
            Self::ConfigureNodeId(id) => (CONFIGURE_NODE_ID, id.into(), 0),
            Self::ConfigureBitTiming { table, index } => (
                CONFIGURE_BIT_TIMING,
                u32::from_le_bytes([table, index, 0, 0]),
                0,
            ),
            Self::ActivateBitTiming { delay_ms } => (ACTIVATE_BIT_TIMING, delay_ms.into(), 0),
            Self::Store => (STORE, 0, 0),
            Self::SwitchSelective(part, value) => (SELECT_VENDOR + part as u8, value, 0),
            Self::Identify { step, value } => (IDENTIFY_VENDOR + step.min(5), value, 0),
            Self::IdentifyUnconfigured => (IDENTIFY_UNCONFIGURED, 0, 0),
            Self::Fastscan {
                value,
                bit_checked,
                part,
                next,
            } => (
                FASTSCAN,
                value,
                u32::from_le_bytes([bit_checked, part as u8, next as u8, 0]),
            ),
            Self::InquireIdentity(part) => (INQUIRE_VENDOR + part as u8, 0, 0),
            Self::InquireNodeId => (INQUIRE_NODE_ID, 0, 0),
        };
        join(CanId::LSS_REQUEST, command, value, rest)
    }
}

impl LssResponse {
    /// Reads a frame on 7E4h, which must have 8 bytes.
    pub fn from_frame(frame: &Frame) -> Option<Self> {
        let (command, value) = split(frame, CanId::LSS_RESPONSE)?;
        Some(match command {
            CONFIGURE_NODE_ID => Self::NodeIdConfigured(value as u8),
            CONFIGURE_BIT_TIMING => Self::BitTimingConfigured(value as u8),
            STORE => Self::Stored(value as u8),
            SELECTED => Self::Selected,
            IDENTIFIED => Self::Identified,
            UNCONFIGURED => Self::Unconfigured,
            INQUIRE_VENDOR..=INQUIRE_SERIAL => {
                Self::Identity(IdentityPart::new(command - INQUIRE_VENDOR)?, value)
            }
            INQUIRE_NODE_ID => Self::NodeId(value as u8),
            _ => return None,
        })
    }

    /// The frame.
    #[inline]
    pub fn to_frame(self) -> Frame {
        let (command, value) = match self {
            Self::NodeIdConfigured(error) => (CONFIGURE_NODE_ID, error.into()),
            Self::BitTimingConfigured(error) => (CONFIGURE_BIT_TIMING, error.into()),
            Self::Stored(error) => (STORE, error.into()),
            Self::Selected => (SELECTED, 0),
            Self::Identified => (IDENTIFIED, 0),
            Self::Unconfigured => (UNCONFIGURED, 0),
            Self::Identity(part, value) => (INQUIRE_VENDOR + part as u8, value),
            Self::NodeId(id) => (INQUIRE_NODE_ID, id.into()),
        };
        join(CanId::LSS_RESPONSE, command, value, 0)
    }
}
