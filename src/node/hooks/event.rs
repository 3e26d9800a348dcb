//! What a node tells its firmware.

use crate::driver::BusState;
use crate::service::{LssEvent, Reset};
use crate::storage::{Groups, StorageError};
use crate::wire::{AbortCode, Address, BitRate, NmtState, NodeId, TimeOfDay};

/// Something that has happened to a node, for [`Hooks::on_event`](crate::Hooks::on_event).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Event {
    /// Defaults and stored values have been loaded, and the boot-up comes next.
    ///
    /// [`Reset::PowerOn`] comes while the node is built, when it does not know the time yet.
    Reset(Reset),
    /// The node has entered this state.
    Nmt(NmtState),
    /// The moment given to [`Context::wake_at`](crate::Context::wake_at) has come.
    Wake,
    /// A SYNC with this counter. Synchronous RPDOs are applied, and TPDOs are sampled next.
    Sync(Option<u8>),
    /// A TIME message.
    Time(TimeOfDay),
    /// The RPDO with this number, counting from 1, has been applied.
    Rpdo(u16),
    /// An RPDO's value for this entry was refused, for this reason. Its other values apply.
    RpdoRefused(Address, AbortCode),
    /// The RPDO with this number has missed its deadline.
    RpdoOverdue(u16),
    /// A watched node has booted or changed state, or is heard for the first time or again.
    Heartbeat(NodeId, NmtState),
    /// A watched node's heartbeat has stopped.
    HeartbeatLost(NodeId),
    /// The master has stopped guarding this node.
    GuardingLost,
    /// The controller has changed state. A bus-off is told again after frames, commands or a reset
    /// that were older and had to wait, and is then followed by the present state.
    Bus(BusState),
    /// The controller has lost a received frame.
    Overrun,
    /// The bit rate is to change now. A driver that has
    /// [`set_bit_rate`](crate::CanDriver::set_bit_rate) needs nothing more.
    BitRate(BitRate),
    /// The LSS master has done something.
    Lss(LssEvent),
    /// These groups are safely saved.
    Saved(Groups),
    /// These groups will have their defaults after the next reset.
    Restored(Groups),
    /// Saving or loading has failed.
    StorageFailed(StorageError),
}
