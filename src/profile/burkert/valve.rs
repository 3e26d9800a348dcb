//! A ready-made member of the family.

use crate::{CanId, Emergency, Frame, NodeId};

crate::burkert_dictionary! {
    /// A control valve with two sensor values and one control value.
    ///
    /// Its keys for 1000h to 2122h also reach those objects on any other device of the family.
    #[device(name = "Control valve", vendor_name = "canopen-device")]
    #[sdo(block, servers = 2)]
    #[mpdo(scanner = 8, dispatcher = 8)]
    #[rpdo(1..=4)]
    #[tpdo(1..=4)]
    pub struct Valve {
        sensors {
            /// How far the valve is open.
            #[sensor(0x2500, precision = 0.1, tpdo = 1, name = "Position in percent")]
            position_percent: f32,
            /// The flow through the valve.
            #[sensor(0x2501, precision = 0.01, tpdo = 1, name = "Flow in l/min")]
            flow_l_min: f32,
        }
        controls {
            /// How far the valve is to open. Any number is taken, so firmware must limit it.
            #[control(0x2540, precision = 0.1, rpdo = 1, name = "Set point in percent")]
            set_point_percent: f32,
        }
    }
}

impl Valve {
    /// Decodes TPDO 1 or an EMCY of the valve `node`, with their factory identifiers and mapping.
    /// `None` for any other frame, and for a short one.
    pub fn decode(node: NodeId, frame: &Frame) -> Option<Message> {
        if !node.is_configured() {
            return None;
        }
        if Some(frame.id()) != CanId::tpdo(1, node) {
            return Emergency::from_node(node, frame).map(Message::Emergency);
        }
        let [position_percent, flow_l_min] = frame.words().map(f32::from_bits);
        (frame.data().len() == 8).then_some(Message::Readings(Readings {
            position_percent,
            flow_l_min,
        }))
    }

    /// RPDO 1 of the valve `node`, with its factory identifier and mapping.
    pub fn set_point_frame(node: NodeId, percent: f32) -> Option<Frame> {
        let id = CanId::rpdo(1, node).filter(|_| node.is_configured())?;
        Frame::new(id, &percent.to_le_bytes())
    }
}

/// What a [`Valve`] sends in TPDO 1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Readings {
    /// How far the valve is open.
    pub position_percent: f32,
    /// The flow through it.
    pub flow_l_min: f32,
}

/// What a frame from a [`Valve`] says.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Message {
    /// TPDO 1.
    Readings(Readings),
    /// An EMCY.
    Emergency(Emergency),
}
