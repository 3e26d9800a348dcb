//! [drive]: crate::profile::drive
//! [encoder]: crate::profile::encoder
//!
#![doc = include_str!("../../../docs/io.md")]

mod analogue_inputs;
mod config;
mod declaration;
mod digital_inputs;
mod fault;
mod firmware;
mod logic;
mod objects;
mod outputs;
mod pins;
mod remote;
mod reset_wait;

pub use analogue_inputs::Triggers;
pub use config::{Channels, Config};
pub use declaration::BasicIo;
pub use fault::Fault;
pub use firmware::{Firmware, NoSuchChannel};
pub use logic::Logic;
pub use pins::{NoPins, Pins};
pub use remote::{AnalogueReadings, DigitalReadings, Message};
