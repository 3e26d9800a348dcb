#![doc = include_str!("../../docs/controller.md")]

mod blocking;
mod heartbeat;
mod lss;
mod node_client;
mod pdo_map;
mod requests;
mod station;
mod watch;

pub use crate::service::HeartbeatEvent;
pub use crate::service::sdo::{SdoChannel, SdoClient, SdoData, SdoError};
pub use blocking::{Blocking, Error};
pub use lss::{LssError, LssMaster};
pub use node_client::NodeClient;
pub use pdo_map::{PdoMap, PdoMapError};
pub use requests::{Pending, Written};
pub use station::{Controller, QueueFull};
