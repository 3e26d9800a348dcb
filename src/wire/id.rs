//! Node-IDs, CAN identifiers and COB-IDs.

use core::fmt;
use core::num::NonZeroU8;

use embedded_can::{ExtendedId, Id, StandardId};

/// A node's address on the bus: 1 to 127, or [`NodeId::UNCONFIGURED`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NodeId(NonZeroU8);

impl NodeId {
    /// FFh: the node has no address yet, and waits for LSS.
    pub const UNCONFIGURED: Self = Self(NonZeroU8::MAX);

    /// Accepts 1 to 127 and 255.
    #[inline]
    pub const fn new(id: u8) -> Option<Self> {
        match NonZeroU8::new(id) {
            Some(value) if id <= 127 || id == 255 => Some(Self(value)),
            _ => None,
        }
    }

    /// The number.
    #[inline]
    pub const fn get(self) -> u8 {
        self.0.get()
    }

    /// Whether this is a real address.
    #[inline]
    pub const fn is_configured(self) -> bool {
        self.get() != 255
    }
}

/// A [`NodeId`] that is checked while compiling.
///
/// ```
/// assert_eq!(canopen_device::node_id!(5).get(), 5);
/// ```
///
/// ```compile_fail,E0080
/// let id = canopen_device::node_id!(128);
/// ```
#[macro_export]
macro_rules! node_id {
    ($id:expr) => {{
        const ID: $crate::NodeId =
            $crate::NodeId::new($id).expect("a node-ID is 1 to 127, or 255 for none");
        ID
    }};
}

impl TryFrom<u8> for NodeId {
    type Error = InvalidNodeId;

    fn try_from(id: u8) -> Result<Self, InvalidNodeId> {
        Self::new(id).ok_or(InvalidNodeId(id))
    }
}

impl From<NodeId> for u8 {
    fn from(id: NodeId) -> u8 {
        id.get()
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The number is not a [`NodeId`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct InvalidNodeId(u8);

impl fmt::Display for InvalidNodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} is not a node-ID: use 1 to 127, or 255 for none",
            self.0
        )
    }
}

impl core::error::Error for InvalidNodeId {}

const EXTENDED: u32 = 1 << 29;

/// An 11-bit or 29-bit CAN identifier.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct CanId(pub(crate) u32);

impl CanId {
    /// NMT commands: 000h.
    pub const NMT: Self = Self(0);
    /// The predefined SYNC: 080h.
    pub const SYNC: Self = Self(0x80);
    /// The predefined TIME: 100h.
    pub const TIME: Self = Self(0x100);
    /// From an LSS slave: 7E4h.
    pub const LSS_RESPONSE: Self = Self(0x7E4);
    /// From the LSS master: 7E5h.
    pub const LSS_REQUEST: Self = Self(0x7E5);

    /// An 11-bit identifier, if `id` fits.
    #[inline]
    pub const fn standard(id: u16) -> Option<Self> {
        if id <= 0x7FF {
            Some(Self(id as u32))
        } else {
            None
        }
    }

    /// A 29-bit identifier, if `id` fits.
    #[inline]
    pub const fn extended(id: u32) -> Option<Self> {
        if id < EXTENDED {
            Some(Self(id | EXTENDED))
        } else {
            None
        }
    }

    #[inline]
    const fn predefined(base: u32, node: NodeId) -> Self {
        Self(base + (node.get() & 0x7F) as u32)
    }

    /// The node's predefined EMCY: 080h + node-ID.
    #[inline]
    pub const fn emcy(node: NodeId) -> Self {
        Self::predefined(0x80, node)
    }

    /// The node's predefined TPDO `number`, for 1 to 4.
    pub const fn tpdo(number: u16, node: NodeId) -> Option<Self> {
        match number {
            1..=4 => Some(Self::predefined(0x80 + 0x100 * number as u32, node)),
            _ => None,
        }
    }

    /// The node's predefined RPDO `number`, for 1 to 4.
    pub const fn rpdo(number: u16, node: NodeId) -> Option<Self> {
        match number {
            1..=4 => Some(Self::predefined(0x100 + 0x100 * number as u32, node)),
            _ => None,
        }
    }

    /// Replies of the node's default SDO server: 580h + node-ID.
    #[inline]
    pub const fn sdo_response(node: NodeId) -> Self {
        Self::predefined(0x580, node)
    }

    /// Requests to the node's default SDO server: 600h + node-ID.
    #[inline]
    pub const fn sdo_request(node: NodeId) -> Self {
        Self::predefined(0x600, node)
    }

    /// The node's boot-up, heartbeat and guarding: 700h + node-ID.
    #[inline]
    pub const fn heartbeat(node: NodeId) -> Self {
        Self::predefined(0x700, node)
    }

    /// The identifier's 11 or 29 bits.
    #[inline]
    pub const fn raw(self) -> u32 {
        self.0 & (EXTENDED - 1)
    }

    /// Whether it has 29 bits.
    #[inline]
    pub const fn is_extended(self) -> bool {
        self.0 & EXTENDED != 0
    }

    /// Whether CiA 301 keeps this identifier from objects that a master can configure.
    #[inline]
    pub const fn is_restricted(self) -> bool {
        let mut ranges: &[[u16; 2]] = &[
            [0x000, 0x07F],
            [0x101, 0x180],
            [0x581, 0x5FF],
            [0x601, 0x67F],
            [0x6E0, 0x6FF],
            [0x701, 0x7FF],
        ];
        while let [[first, last], rest @ ..] = ranges {
            if self.0 >= *first as u32 && self.0 <= *last as u32 {
                return true;
            }
            ranges = rest;
        }
        false
    }

    /// Smaller for the identifier that wins arbitration.
    #[inline(never)]
    pub(crate) const fn priority(self) -> u32 {
        if self.is_extended() {
            self.raw() << 1 | 1
        } else {
            self.0 << 19
        }
    }
}

impl Ord for CanId {
    /// The lesser identifier wins arbitration.
    fn cmp(&self, other: &Self) -> core::cmp::Ordering {
        self.priority().cmp(&other.priority())
    }
}

impl PartialOrd for CanId {
    fn partial_cmp(&self, other: &Self) -> Option<core::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl From<Id> for CanId {
    #[inline]
    fn from(id: Id) -> Self {
        match id {
            Id::Standard(id) => Self(u32::from(id.as_raw())),
            Id::Extended(id) => Self(id.as_raw() | EXTENDED),
        }
    }
}

impl From<CanId> for Id {
    #[inline]
    fn from(id: CanId) -> Self {
        if id.is_extended() {
            Self::Extended(ExtendedId::new(id.raw()).unwrap_or(ExtendedId::MAX))
        } else {
            Self::Standard(StandardId::new(id.0 as u16 & 0x7FF).unwrap_or(StandardId::MAX))
        }
    }
}

impl fmt::Display for CanId {
    /// Three or eight hexadecimal digits, as `candump` prints them.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = if self.is_extended() { 8 } else { 3 };
        write!(f, "{:0digits$X}", self.raw())
    }
}

impl fmt::Debug for CanId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "CanId({self})")
    }
}

/// A CAN identifier with its control bits, as the dictionary holds it.
///
/// ```text
/// bit 31       bit 30                  bit 29    bits 28-0
/// not valid    no RTR, or producer     29-bit    identifier
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct CobId(u32);

impl CobId {
    /// Not valid, and with no identifier.
    pub const DISABLED: Self = Self(1 << 31);

    /// From the dictionary's value.
    #[inline]
    pub const fn new(raw: u32) -> Self {
        Self(raw)
    }

    /// The dictionary's value.
    #[inline]
    pub const fn raw(self) -> u32 {
        self.0
    }

    /// The identifier, whether valid or not.
    #[inline(never)]
    pub const fn can_id(self) -> CanId {
        CanId(
            self.0
                & if self.0 & EXTENDED != 0 {
                    2 * EXTENDED - 1
                } else {
                    0x7FF
                },
        )
    }

    /// Whether bit 31 is clear.
    #[inline]
    pub const fn is_valid(self) -> bool {
        self.0 & 1 << 31 == 0
    }

    /// Whether bit 30 is set: a TPDO ignores remote frames, and SYNC or TIME is produced.
    #[inline]
    pub const fn has_bit_30(self) -> bool {
        self.0 & 1 << 30 != 0
    }
}

impl From<CanId> for CobId {
    fn from(id: CanId) -> Self {
        Self(id.0)
    }
}
