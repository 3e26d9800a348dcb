//! A CANopen device stack.
#![no_std]
#![deny(missing_docs)]

pub mod controller;
mod declaration;
pub mod dictionary;
pub mod driver;
mod log;
mod node;
pub mod profile;
#[cfg(feature = "reference")]
pub mod reference;
pub mod service;
pub mod storage;
#[cfg(feature = "testing")]
pub mod testing;
mod time;
pub mod wire;

#[doc(hidden)]
pub use declaration::__private;
pub use dictionary::{Key, ObjectDictionary};
pub use driver::{BusState, CanDriver};
pub use node::{Context, Event, Hooks, NoHooks, Node, NodeBuilder, OnEvent, Source, Write};
pub use service::{Reset, Station};
pub use storage::{FlashStorage, Groups, NoStorage, Storage};
pub use time::{Instant, WrappingClock};
pub use wire::{
    AbortCode, Address, BitRate, CanId, CobId, Emergency, ErrorCode, ErrorRegister, Frame,
    Identity, NmtCommand, NmtState, NodeId,
};
