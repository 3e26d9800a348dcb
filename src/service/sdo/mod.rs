//! Service data objects: confirmed access to a dictionary.

mod objects;
mod server;
mod server_block;

pub use objects::{Commit, SdoObjects, Upload};
pub use server::SdoServer;
