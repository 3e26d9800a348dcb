//! Power cuts, bus faults, long life and a full network. docs/reliability.md has the promises.

#[path = "../common/mod.rs"]
pub mod common;

mod bus_faults;
mod format;
mod long_life;
mod network;
mod power_cuts;
