//! Aids for testing firmware on a host.

mod flash;

pub use flash::RamFlash;
