//! Decodes what a bar sends.

use super::Sds;
use crate::profile::eltex::remote::{Incoming, words};
use crate::profile::eltex::{Notice, Status};
use crate::{Frame, NodeId};

/// A frame from a bar.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Message {
    /// TPDO1.
    State(State),
    /// TPDO2.
    Readings(Readings),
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
    /// The positive voltage's share of both voltages.
    pub balance_percent: u8,
    /// The utilisation.
    pub load_percent: u8,
    /// The pollution relative to the pollution factor.
    pub pollution_percent: u8,
    /// The working distance that is set.
    pub distance_cm: u8,
}

/// The values of 6401h.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Readings {
    /// The effective high voltage.
    pub voltage_v: i16,
    /// The effective current.
    pub current_ua: i16,
    /// The signed sum of the currents, a measure of the web's charge.
    pub dc_current_ua: i16,
}

impl Sds {
    /// Decodes a TPDO or EMCY of the bar `node`. `None` for any other frame, and for a short one.
    pub fn decode(node: NodeId, frame: &Frame) -> Option<Message> {
        Some(match Incoming::of(node, frame)? {
            Incoming::Tpdo(1, &[status, balance, load, pollution, distance, ..]) => {
                Message::State(State {
                    status: Status::from_bits_retain(status),
                    balance_percent: balance,
                    load_percent: load,
                    pollution_percent: pollution,
                    distance_cm: distance,
                })
            }
            Incoming::Tpdo(2, data) => {
                let [voltage_v, current_ua, dc_current_ua] = words(data)?.map(u16::cast_signed);
                Message::Readings(Readings {
                    voltage_v,
                    current_ua,
                    dc_current_ua,
                })
            }
            Incoming::Tpdo(..) => return None,
            Incoming::Emergency(notice) => Message::Emergency(notice),
        })
    }
}
