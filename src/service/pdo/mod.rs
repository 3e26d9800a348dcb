//! Process data objects: when they are sent and taken, and what they carry.

pub(crate) mod mapping;
mod rpdo;
mod tpdo;

pub use rpdo::{Rpdo, RpdoEvent};
pub use tpdo::{Tpdo, TpdoEnvironment};

use crate::wire::CobId;

/// A PDO's communication parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct PdoParameters {
    /// Sub-index 1.
    pub cob_id: CobId,
    /// Sub-index 2.
    pub transmission_type: u8,
    /// Sub-index 3, in µs. For TPDOs.
    pub inhibit_us: u32,
    /// Sub-index 5: a TPDO's period, or an RPDO's deadline.
    pub event_timer_ms: u16,
    /// Sub-index 6. For TPDOs.
    pub sync_start: u8,
    /// The length of the mapping in bytes. A PDO of no length does nothing.
    pub len: u8,
}

impl PdoParameters {
    /// An event-driven PDO of `len` bytes, with no timers.
    pub const fn new(cob_id: CobId, len: u8) -> Self {
        Self {
            cob_id,
            transmission_type: 255,
            inhibit_us: 0,
            event_timer_ms: 0,
            sync_start: 0,
            len,
        }
    }

    const fn is_active(&self) -> bool {
        self.cob_id.is_valid() && self.len != 0
    }
}

/// The highest transmission type that counts SYNCs.
pub(crate) const LAST_SYNCHRONOUS: u8 = 240;
/// Sampled at SYNC, sent on request.
pub(crate) const REMOTE_SYNCHRONOUS: u8 = 252;
/// This type and the next are sent on events.
pub(crate) const EVENT_DRIVEN: u8 = 254;
