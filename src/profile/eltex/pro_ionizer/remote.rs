//! Decodes what a PRO IONIZER sends.

use super::{ConnectionStatus, ProIonizer};
use crate::profile::eltex::remote::{Incoming, words};
use crate::profile::eltex::{Notice, SupplyReadings, SupplyState};
use crate::{Frame, NodeId};

/// A frame from a PRO IONIZER.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Message {
    /// TPDO1.
    State(SupplyState<ConnectionStatus, 4>),
    /// TPDO2.
    Readings(SupplyReadings),
    /// TPDO3.
    Fields(Fields),
    /// An EMCY.
    Emergency(Notice),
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
            Incoming::Tpdo(1, data) => Message::State(SupplyState::decode(data)?),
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
