//! Multiplexed PDOs.
//!
//! ```text
//! source mode:       producer's node-ID,            index, sub-index, value (4 bytes)
//! destination mode:  80h + consumer's node-ID or 0, index, sub-index, value (4 bytes)
//! ```

use super::{Address, CanId, Frame, NodeId};

const DESTINATION: u8 = 0x80;

/// Whose entry an [`Mpdo`] names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum MpdoMode {
    /// That of this producer (SAM).
    Source(NodeId),
    /// That of this consumer, or with `None` of every consumer (DAM).
    Destination(Option<NodeId>),
}

/// A multiplexed PDO: one value, and the entry that it belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Mpdo {
    /// Whose entry it is.
    pub mode: MpdoMode,
    /// The entry.
    pub address: Address,
    /// The value, little-endian and padded with zeros.
    pub data: [u8; 4],
}

impl Mpdo {
    /// Reads a frame of 8 bytes, whatever its identifier.
    pub fn from_frame(frame: &Frame) -> Option<Self> {
        let [head, value] = frame.words();
        let node = NodeId::new(head as u8 & !DESTINATION);
        let mode = match head as u8 & DESTINATION {
            0 => MpdoMode::Source(node?),
            _ => MpdoMode::Destination(node),
        };
        (frame.data().len() == 8).then_some(Self {
            mode,
            address: Address::from_head(head),
            data: value.to_le_bytes(),
        })
    }

    /// The frame, unless the node is [`NodeId::UNCONFIGURED`].
    pub fn to_frame(self, id: CanId) -> Option<Frame> {
        self.words().map(|words| Frame::from_words(id, words, 8))
    }

    pub(crate) fn words(self) -> Option<[u32; 2]> {
        let (flag, node) = match self.mode {
            MpdoMode::Source(node) => (0, node.get()),
            MpdoMode::Destination(node) => (DESTINATION, node.map_or(0, NodeId::get)),
        };
        let head = self.address.to_head(flag | node);
        (node < DESTINATION).then_some([head, u32::from_le_bytes(self.data)])
    }
}
