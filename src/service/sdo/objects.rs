//! What an SDO server asks of the objects behind it.

use crate::dictionary::Options;
use crate::service::Environment;
use crate::wire::{AbortCode, Address};

/// How an upload starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Upload {
    /// The whole value and its length, 1 to 4 bytes. The transfer is over.
    Word(u32, u8),
    /// The value is to be read, and has this size if that is known.
    Bytes(Option<u32>),
}

/// When a download may be confirmed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Commit {
    /// Now.
    Done,
    /// When the owner calls [`SdoServer::finish`](super::SdoServer::finish).
    Later,
}

/// The objects behind one [`SdoServer`](super::SdoServer), one transfer at a time.
///
/// Every error is sent to the client as an abort.
#[allow(clippy::missing_errors_doc)]
pub trait SdoObjects: Environment {
    /// The transfers to offer, and the timeout.
    fn options(&self) -> Options;

    /// Starts an upload. The answer may be [`Upload::Word`] only if `allow_word` is set.
    fn begin_upload(&mut self, address: Address, allow_word: bool) -> Result<Upload, AbortCode>;

    /// Fills `buffer` from `offset` on, and returns how much: less than all only at the value's end.
    /// The same bytes may be asked for again.
    fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<usize, AbortCode>;

    /// A whole expedited download of the first `len` of `bytes`. If it is not `sized`, those may
    /// include padding after the value.
    fn download(
        &mut self,
        address: Address,
        bytes: &[u8; 4],
        len: usize,
        sized: bool,
    ) -> Result<Commit, AbortCode>;

    /// Starts a download, of `size` bytes if the client says so.
    fn begin_download(&mut self, address: Address, size: Option<u32>) -> Result<(), AbortCode>;

    /// Takes the next bytes, which follow the `offset` bytes before them.
    fn write(&mut self, offset: u32, data: &[u8]) -> Result<(), AbortCode>;

    /// Makes the `len` bytes written the new value.
    fn commit(&mut self, len: u32) -> Result<Commit, AbortCode>;

    /// Ends the transfer, if there is one. A download that was not committed is discarded.
    fn end(&mut self);
}
