//! What an encoder's frames mean to a controller.

use super::BasicEncoder;
use crate::{CanId, Emergency, Frame, NodeId};

/// What a frame from an encoder says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Message {
    /// The position that a TPDO starts with.
    Position(u32),
    /// An EMCY. [`Alarms::from_emergency`](super::Alarms::from_emergency) gives its alarms.
    Emergency(Emergency),
}

impl BasicEncoder {
    /// Decodes TPDO 1, TPDO 2 or an EMCY of the encoder `node`, on their predefined identifiers.
    /// `None` for any other frame, and for a short one.
    ///
    /// It serves any encoder whose TPDOs start with the position: 16 bits in a frame of two bytes,
    /// and otherwise 32.
    pub fn decode(node: NodeId, frame: &Frame) -> Option<Message> {
        if !node.is_configured() {
            return None;
        }
        if !(1..=2).any(|number| CanId::tpdo(number, node) == Some(frame.id())) {
            return Emergency::from_node(node, frame).map(Message::Emergency);
        }
        Some(Message::Position(match *frame.data() {
            [low, high] => u16::from_le_bytes([low, high]).into(),
            [a, b, c, d, ..] => u32::from_le_bytes([a, b, c, d]),
            _ => return None,
        }))
    }
}
