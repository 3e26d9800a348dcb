//! The text formats of the `canopen-sim` program, public so that they can be fuzzed.
//!
//! This is no stable interface: use the program.
#![doc(hidden)]

pub mod candump;
mod hex;
mod lines;
pub mod slcan;
