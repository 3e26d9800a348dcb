//! [drive]: crate::profile::drive
//! [io]: crate::profile::io
//! [lenord]: crate::profile::lenord
//!
#![doc = include_str!("../../../docs/encoder.md")]

mod config;
mod cyclic;
mod declaration;
mod firmware;
mod hours;
mod logic;
mod motion;
mod remote;
mod scale;
mod values;

pub use config::{Config, Resolution};
pub use declaration::{BasicEncoder, EncoderDictionary};
pub use firmware::Firmware;
pub use logic::Logic;
pub use motion::{MovingAverage, Rate, Tachometer};
pub use remote::Message;
pub use values::{Alarms, AreaState, CLEAR_PRESET, OperatingParameters, Warnings};
