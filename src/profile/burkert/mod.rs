//! [mpdo]: crate::wire::Mpdo
//!
#![doc = include_str!("../../../docs/burkert.md")]

mod address;
mod controller;
mod declaration;
mod device;
mod led;
mod logbook;
mod logic;
mod meters;
mod real;
mod status;
mod values;
mod valve;
mod xml;

pub use controller::{control_value, sensor_value};
pub use declaration::Family;
#[doc(hidden)]
pub use declaration::{__are_consecutive, Keys as __Keys};
pub use device::{Config, Firmware};
pub use led::{Colour, ValvePosition};
pub use logic::Logic;
pub use status::{Diagnosis, TooManyDiagnoses};
pub use values::{
    Baudrate, BusMode, Call, LedMode, Namur, OperationStatus, ResetRequest, Terminator,
    TransferMemory,
};
pub use valve::{Message, Readings, Valve};

/// Bürkert's vendor ID, by which a controller knows their devices. A product needs its own.
pub const VENDOR_ID: u32 = 0x39;
