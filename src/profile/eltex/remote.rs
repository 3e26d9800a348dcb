//! What a controller needs for all three devices.

use super::{Fault, ReleaseCommand, Severity};
use crate::{CanId, Emergency, ErrorCode, Frame, NodeId};

/// What an EMCY of a device says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Notice {
    /// A fault has occurred.
    Raised(Fault),
    /// A fault has been cleared.
    Cleared(Fault),
    /// It names no fault. It may be about the bus, for example.
    Other(Emergency),
}

impl From<Emergency> for Notice {
    fn from(message: Emergency) -> Self {
        let fault = match message.data() {
            [kind, number, ..] if kind == Severity::Error as u8 => Fault::error(number),
            [kind, number, ..] if kind == Severity::Warning as u8 => Fault::warning(number),
            _ => None,
        };
        match fault {
            Some(fault) if message.code() == ErrorCode::NO_ERROR => Self::Cleared(fault),
            Some(fault) => Self::Raised(fault),
            None => Self::Other(message),
        }
    }
}

impl ReleaseCommand {
    /// The RPDO that gives this command to `node`, or `None` for an unconfigured node-ID.
    pub fn to_frame(self, node: NodeId) -> Option<Frame> {
        let id = CanId::rpdo(1, node).filter(|_| node.is_configured())?;
        Frame::new(id, &[self as u8])
    }
}

/// A frame from a device, sorted by its identifier.
pub enum Incoming<'a> {
    Tpdo(u16, &'a [u8]),
    Emergency(Notice),
}

impl<'a> Incoming<'a> {
    pub fn of(node: NodeId, frame: &'a Frame) -> Option<Self> {
        if frame.is_remote() || !node.is_configured() {
            return None;
        }
        if let Some(message) = Emergency::from_node(node, frame) {
            return Some(Self::Emergency(message.into()));
        }
        (1..4)
            .find(|number| CanId::tpdo(*number, node) == Some(frame.id()))
            .map(|number| Self::Tpdo(number, frame.data()))
    }
}

/// The first `N` 16-bit values of a PDO, if it has that many.
pub fn words<const N: usize>(data: &[u8]) -> Option<[u16; N]> {
    let (pairs, _) = data.as_chunks();
    Some(pairs.first_chunk()?.map(u16::from_le_bytes))
}
