#![doc = include_str!("../../../docs/encoder.md")]

mod config;
mod cyclic;
mod declaration;
mod hours;
mod logic;
mod motion;
mod scale;
mod values;

pub use config::{Config, Resolution};
pub use declaration::{BasicEncoder, EncoderDictionary};
pub use logic::{Encoder, EncoderNode};
pub use motion::{MovingAverage, Rate, Tachometer};
pub use values::{Alarms, AreaState, CLEAR_PRESET, OperatingParameters, Warnings, decode_position};
