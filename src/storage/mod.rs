//! Non-volatile memory for the parameters. [`FlashStorage`] works on any NOR flash.
//!
#![doc = include_str!("../../docs/storage.md")]

mod flash;
mod flash_format;
mod groups;
pub(crate) mod record;

pub use flash::FlashStorage;
pub use groups::Groups;

use core::fmt;

/// Why storage failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum StorageError {
    /// The memory reported an error, or did not keep what was written.
    Hardware,
    /// The newest set that was saved cannot be read back.
    Damaged,
    /// The set does not fit.
    Full,
    /// The region is not at least two whole erase pages inside the flash, or the flash reads or
    /// writes in units that are not supported.
    BadRegion,
}

impl fmt::Display for StorageError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Hardware => "the memory failed",
            Self::Damaged => "the saved parameters are damaged",
            Self::Full => "the parameters do not fit in the memory",
            Self::BadRegion => {
                "the region must be two or more whole erase pages of a supported flash"
            }
        })
    }
}

impl core::error::Error for StorageError {}

/// What a [`Storage`] holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Contents {
    /// The length of the newest intact set, or 0 if there is none.
    pub len: u32,
    /// Whether a newer set was saved, but cannot be read back.
    pub is_damaged: bool,
}

impl Contents {
    /// An intact set of `len` bytes.
    pub const fn new(len: u32) -> Self {
        Self {
            len,
            is_damaged: false,
        }
    }
}

/// How far a [`Storage::replace`] has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Progress {
    /// The new set is safe.
    Done,
    /// One slow step is done. The node attends to the bus and calls again at once.
    Continuing,
    /// Something else is at work. The node calls again in a few milliseconds.
    Waiting,
}

/// The old set and the new one, while one replaces the other.
#[allow(clippy::missing_errors_doc)]
pub trait Replacement {
    /// Reads from the old set.
    fn read_old(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError>;
    /// Adds to the new set.
    fn append(&mut self, bytes: &[u8]) -> Result<(), StorageError>;
}

/// Writes the bytes of a new set.
pub type Fill<'a> = &'a mut dyn FnMut(&mut dyn Replacement) -> Result<(), StorageError>;

/// Keeps one run of bytes, the set, and replaces it whole or not at all.
#[allow(clippy::missing_errors_doc)]
pub trait Storage {
    /// False only for [`NoStorage`], so that the code that saves and loads is not linked.
    #[doc(hidden)]
    const IS_PRESENT: bool = true;

    /// Finds the set.
    fn open(&mut self) -> Result<Contents, StorageError>;

    /// Reads from the set.
    fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError>;

    /// Works toward a new set of `len` bytes, and once there is room has `fill` write it.
    /// After a power cut at any moment, `open` must find the old set or the new one.
    fn replace(&mut self, len: u32, fill: Fill<'_>) -> Result<Progress, StorageError>;

    /// Whether the memory must be left alone for now, in the middle of a `replace`.
    fn is_busy(&self) -> bool {
        false
    }
}

/// The storage of a node that has none. It refuses 1010h, 1011h and the LSS store.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NoStorage;

impl Storage for NoStorage {
    const IS_PRESENT: bool = false;

    fn open(&mut self) -> Result<Contents, StorageError> {
        Ok(Contents::default())
    }

    fn read(&mut self, _: u32, _: &mut [u8]) -> Result<(), StorageError> {
        Err(StorageError::Hardware)
    }

    fn replace(&mut self, _: u32, _: Fill<'_>) -> Result<Progress, StorageError> {
        Err(StorageError::Full)
    }
}

impl<S: Storage> Storage for &mut S {
    const IS_PRESENT: bool = S::IS_PRESENT;

    fn open(&mut self) -> Result<Contents, StorageError> {
        (**self).open()
    }

    fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError> {
        (**self).read(offset, buffer)
    }

    fn replace(&mut self, len: u32, fill: Fill<'_>) -> Result<Progress, StorageError> {
        (**self).replace(len, fill)
    }

    fn is_busy(&self) -> bool {
        (**self).is_busy()
    }
}
