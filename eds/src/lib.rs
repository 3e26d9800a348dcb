//! Reads, checks and writes CANopen device descriptions (EDS and DCF, CiA 306) on a host.
//!
//! ```
//! use canopen_device_eds::Eds;
//!
//! let text = "[1014]\nParameterName=EMCY\nDataType=7\nAccessType=rw\nDefaultValue=$NODEID+0x80";
//! let eds = Eds::parse("tiny.eds", text)?;
//! let emcy = eds.entry(0x1014, 0).and_then(|entry| entry.initial());
//! assert_eq!(emcy.and_then(|value| value.integer(5)), Some(0x85));
//! for finding in eds.check() {
//!     println!("{}: {finding}", finding.severity());
//! }
//! # Ok::<(), canopen_device_eds::Diagnostic>(())
//! ```

#![deny(missing_docs)]

mod check;
mod data_type;
mod diagnostic;
mod model;
mod pdo;
mod read;
mod standard;
mod value;
mod write;

pub use data_type::{DataType, Kind};
pub use diagnostic::{Diagnostic, Severity};
pub use model::{AccessType, Eds, Entry, Object, ObjectCode};
pub use read::{MAX_FILE_SIZE, MAX_IMPLIED_ENTRIES};
pub use value::Value;
