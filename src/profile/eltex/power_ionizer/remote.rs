//! Decodes what a POWER IONIZER sends.

use super::{ConnectionStatus, PowerIonizer};
use crate::profile::eltex::remote::Incoming;
use crate::profile::eltex::supply::listed;
use crate::profile::eltex::{Notice, Status, SupplyReadings};
use crate::{Frame, NodeId};

/// A frame from a POWER IONIZER.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Message {
    /// TPDO1.
    State(State),
    /// TPDO2.
    Readings(SupplyReadings),
    /// An EMCY.
    Emergency(Notice),
}

/// The values of 6000h.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct State {
    /// The system status.
    pub status: Status,
    /// The utilisation of the discharge.
    pub load_percent: u8,
    /// `None` stands for a code that the manual does not list.
    pub connections: [Option<ConnectionStatus>; 2],
}

impl PowerIonizer {
    /// Decodes a TPDO or EMCY of `node`. `None` for any other frame, and for a short one.
    pub fn decode(node: NodeId, frame: &Frame) -> Option<Message> {
        Some(match Incoming::of(node, frame)? {
            Incoming::Tpdo(1, &[status, load_percent, first, second, ..]) => {
                Message::State(State {
                    status: Status::from_bits_retain(status),
                    load_percent,
                    connections: [first, second].map(listed),
                })
            }
            Incoming::Tpdo(2, data) => Message::Readings(SupplyReadings::decode(data)?),
            Incoming::Tpdo(..) => return None,
            Incoming::Emergency(notice) => Message::Emergency(notice),
        })
    }
}
