//! CAN frames, and the CANopen messages that they carry. Nothing here has state.

mod abort;
mod address;
mod bit_rate;
mod crc;
mod emcy;
mod frame;
mod id;
pub(crate) mod lss;
mod mpdo;
mod nmt;
mod sdo;
mod time_of_day;

pub use abort::AbortCode;
pub use address::Address;
pub use bit_rate::{BitRate, BitRates};
pub use crc::block_crc;
pub(crate) use crc::segment_crc;
pub use emcy::{Emergency, ErrorCode, ErrorRegister};
pub use frame::Frame;
pub use id::{CanId, CobId, InvalidNodeId, NodeId};
pub use lss::{Identity, IdentityPart, LssRequest, LssResponse};
pub use mpdo::{Mpdo, MpdoMode};
pub use nmt::{Heartbeat, NmtCommand, NmtRequest, NmtState};
pub(crate) use sdo::Fields as SdoFields;
pub use sdo::{BlockSegment, SdoRequest, SdoResponse};
pub use time_of_day::TimeOfDay;
