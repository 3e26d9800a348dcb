//! A CANopen device stack.
#![no_std]
#![deny(missing_docs)]

mod time;
pub mod wire;

pub use time::{Instant, WrappingClock};
pub use wire::{
    AbortCode, Address, BitRate, CanId, CobId, Emergency, ErrorCode, ErrorRegister, Frame,
    Identity, NmtCommand, NmtState, NodeId,
};
