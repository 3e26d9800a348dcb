//! [sds]: crate::profile::eltex::sds
//! [power]: crate::profile::eltex::power_ionizer
//! [pro]: crate::profile::eltex::pro_ionizer
//!
#![doc = include_str!("../../../docs/eltex.md")]

mod bit_timing;
mod device;
mod faults;
mod firmware;
mod hours;
mod inbox;
mod logic;
mod objects;
mod release;
mod remote;
mod stalls;
#[cfg(any(feature = "power-ionizer", feature = "pro-ionizer"))]
mod supply;

#[cfg(feature = "power-ionizer")]
pub mod power_ionizer;
#[cfg(feature = "pro-ionizer")]
pub mod pro_ionizer;
#[cfg(feature = "sds")]
pub mod sds;

pub use bit_timing::BitTiming;
pub use device::Device;
pub use faults::{Fault, Severity};
pub use firmware::Firmware;
pub use logic::Logic;
pub use objects::{BurnIn, ReleaseCommand, Status};
pub use release::ReleaseMode;
pub use remote::Notice;
#[cfg(any(feature = "power-ionizer", feature = "pro-ionizer"))]
pub use supply::{
    DischargeMode, DischargeState, Monitoring, Operator, Supply, SupplyReadings, SupplyState,
    Switch, VoltageRange,
};

/// The node-ID that the devices leave the factory with.
pub const FACTORY_NODE_ID: crate::NodeId = crate::node_id!(99);

/// The vendor ID of Eltex, by which a controller knows a real device. Your product needs its own.
pub const VENDOR_ID: u32 = 0x24E;
