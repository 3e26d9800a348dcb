//! Decodes what a POWER IONIZER sends.

use super::{ConnectionStatus, PowerIonizer};
use crate::profile::eltex::remote::Incoming;
use crate::profile::eltex::{Notice, SupplyReadings, SupplyState};
use crate::{Frame, NodeId};

/// A frame from a POWER IONIZER.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Message {
    /// TPDO1.
    State(SupplyState<ConnectionStatus, 2>),
    /// TPDO2.
    Readings(SupplyReadings),
    /// An EMCY.
    Emergency(Notice),
}

impl PowerIonizer {
    /// Decodes a TPDO or EMCY of `node`. `None` for any other frame, and for a short one.
    pub fn decode(node: NodeId, frame: &Frame) -> Option<Message> {
        Some(match Incoming::of(node, frame)? {
            Incoming::Tpdo(1, data) => Message::State(SupplyState::decode(data)?),
            Incoming::Tpdo(2, data) => Message::Readings(SupplyReadings::decode(data)?),
            Incoming::Tpdo(..) => return None,
            Incoming::Emergency(notice) => Message::Emergency(notice),
        })
    }
}
