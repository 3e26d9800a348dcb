//! Decodes what a PRO IONIZER sends.

use super::{ConnectionStatus, ProIonizer};
use crate::profile::eltex::remote::{Incoming, words};
use crate::profile::eltex::supply::listed;
use crate::profile::eltex::{Notice, Status, SupplyReadings};
use crate::{Frame, NodeId};

/// A frame from a PRO IONIZER.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Message {
    /// TPDO1.
    State(State),
    /// TPDO2.
    Readings(SupplyReadings),
    /// TPDO3.
    Fields(Fields),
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
    pub connections: [Option<ConnectionStatus>; 4],
}

/// What the two E-field sensors see: 6401:05 to 6401:08.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Fields {
    /// The voltage of the surface.
    pub voltage_v: [i16; 2],
    /// Its ripple.
    pub ripple_v: [u16; 2],
}

impl ProIonizer {
    /// Decodes a TPDO or EMCY of `node`. `None` for any other frame, and for a short one.
    pub fn decode(node: NodeId, frame: &Frame) -> Option<Message> {
        Some(match Incoming::of(node, frame)? {
            Incoming::Tpdo(1, [status, load_percent, connections @ ..]) => Message::State(State {
                status: Status::from_bits_retain(*status),
                load_percent: *load_percent,
                connections: connections.first_chunk()?.map(listed),
            }),
            Incoming::Tpdo(2, data) => Message::Readings(SupplyReadings::decode(data)?),
            Incoming::Tpdo(3, data) => {
                let [first, first_ripple, second, second_ripple] = words(data)?;
                Message::Fields(Fields {
                    voltage_v: [first, second].map(u16::cast_signed),
                    ripple_v: [first_ripple, second_ripple],
                })
            }
            Incoming::Tpdo(..) => return None,
            Incoming::Emergency(notice) => Message::Emergency(notice),
        })
    }
}
