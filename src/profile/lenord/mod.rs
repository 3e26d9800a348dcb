#![doc = include_str!("../../../docs/lenord.md")]

mod areas;
mod communication;
mod config;
mod declaration;
mod faults;
mod gel235;
mod logic;
mod outputs;
mod search;
mod settings;
mod speed;
mod values;

pub use areas::{AreaFunction, AreaReference, AreaStatus};
pub use config::{Config, Switches};
pub use declaration::{Gel235, Gel2035, Gel2352, Gel2352St};
pub use faults::Fault;
pub use logic::{Gel, GelNode, Model};
pub use outputs::{Data, DataFunction, Output, PdoType, Reading, WordFunction};
pub use values::{Direction, GearMode, RpmGate, SpeedUnit, StatusLed};
