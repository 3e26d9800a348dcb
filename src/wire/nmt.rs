//! NMT commands, boot-up and heartbeats.

use core::fmt;

use super::{CanId, Frame, NodeId};

/// A node's NMT state, numbered as its heartbeat reports it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum NmtState {
    /// Starting, or waiting for a node-ID. On the bus this is the boot-up message.
    #[default]
    Initialising = 0,
    /// Only NMT, error control and LSS work.
    Stopped = 4,
    /// Everything works.
    Operational = 5,
    /// Everything but PDOs works.
    PreOperational = 127,
}

impl fmt::Display for NmtState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Initialising => "Initialising",
            Self::Stopped => "Stopped",
            Self::Operational => "Operational",
            Self::PreOperational => "Pre-operational",
        })
    }
}

/// What an NMT master can tell a node to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum NmtCommand {
    /// Enter Operational.
    Start = 0x01,
    /// Enter Stopped.
    Stop = 0x02,
    /// Enter Pre-operational.
    EnterPreOperational = 0x80,
    /// Load all parameters again, and boot.
    ResetNode = 0x81,
    /// Load the communication parameters again, and boot.
    ResetCommunication = 0x82,
}

/// An NMT command and its target.
///
/// ```text
/// 000h: command, node-ID (0 for all)
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NmtRequest {
    /// What to do.
    pub command: NmtCommand,
    /// Who does it, or `None` for every node.
    pub target: Option<NodeId>,
}

impl NmtRequest {
    /// Whether it is either reset, and for `node` or for all.
    pub fn resets(self, node: NodeId) -> bool {
        matches!(
            self.command,
            NmtCommand::ResetNode | NmtCommand::ResetCommunication
        ) && self.target.is_none_or(|target| target == node)
    }

    /// Reads an NMT frame. Padding after the two bytes is tolerated.
    #[inline]
    pub fn from_frame(frame: &Frame) -> Option<Self> {
        let [command, target, ..] = *frame.bytes();
        if frame.key() != CanId::NMT.0 || frame.dlc() < 2 || target > 127 {
            return None;
        }
        let command = match command {
            0x01 => NmtCommand::Start,
            0x02 => NmtCommand::Stop,
            0x80 => NmtCommand::EnterPreOperational,
            0x81 => NmtCommand::ResetNode,
            0x82 => NmtCommand::ResetCommunication,
            _ => return None,
        };
        Some(Self {
            command,
            target: NodeId::new(target),
        })
    }

    /// The frame.
    pub fn to_frame(self) -> Frame {
        let target = self.target.map_or(0, NodeId::get);
        Frame::from_words(
            CanId::NMT,
            [self.command as u32 | u32::from(target) << 8, 0],
            2,
        )
    }
}

/// A heartbeat, a guarding reply or a boot-up message.
///
/// ```text
/// 700h + node-ID: state, with the guarding toggle in bit 7
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Heartbeat {
    /// The sender.
    pub node: NodeId,
    /// Its state. [`NmtState::Initialising`] is the boot-up message.
    pub state: NmtState,
    /// Alternates in guarding replies, and is never set in a heartbeat.
    pub toggle: bool,
}

impl Heartbeat {
    /// Reads an error-control frame.
    #[inline]
    pub fn from_frame(frame: &Frame) -> Option<Self> {
        let node = frame.key().wrapping_sub(0x700);
        if node > 127 || frame.dlc() == 0 {
            return None;
        }
        let [byte, ..] = *frame.bytes();
        let state = match byte & 0x7F {
            0 => NmtState::Initialising,
            4 => NmtState::Stopped,
            5 => NmtState::Operational,
            127 => NmtState::PreOperational,
            _ => return None,
        };
        Some(Self {
            node: NodeId::new(node as u8)?,
            state,
            toggle: byte & 0x80 != 0,
        })
    }

    /// The frame.
    #[inline]
    pub fn to_frame(self) -> Frame {
        let byte = self.state as u32 | u32::from(self.toggle) << 7;
        Frame::from_words(CanId::heartbeat(self.node), [byte, 0], 1)
    }
}
