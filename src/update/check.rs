//! The firmware's check of an image.

use core::fmt;

use super::UpdateFault;
use crate::Identity;

type Read<'a> = dyn FnMut(u32, &mut [u8]) -> Result<(), UpdateFault> + 'a;

/// An image that has arrived whole and is in the flash.
pub struct NewImage<'a> {
    pub(super) size: u32,
    pub(super) crc: u32,
    pub(super) device: Identity,
    pub(super) read: &'a mut Read<'a>,
}

impl NewImage<'_> {
    /// Its number of bytes, at least 1.
    pub fn size(&self) -> u32 {
        self.size
    }

    /// The [CRC-32](super::crc32) of all its bytes.
    pub fn crc(&self) -> u32 {
        self.crc
    }

    /// 1018h of the device that has received it.
    pub fn device(&self) -> Identity {
        self.device
    }

    /// Fills `buffer` with its bytes from `offset` on. Neither needs to be aligned.
    ///
    /// # Errors
    /// [`UpdateFault::UNKNOWN_FORMAT`] if the image ends before those bytes do, or
    /// [`UpdateFault::FLASH`].
    pub fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), UpdateFault> {
        match self.size.checked_sub(offset) {
            Some(rest) if buffer.len() <= rest as usize => (self.read)(offset, buffer),
            _ => Err(UpdateFault::UNKNOWN_FORMAT),
        }
    }
}

impl fmt::Debug for NewImage<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NewImage")
            .field("size", &self.size)
            .field("crc", &self.crc)
            .finish_non_exhaustive()
    }
}

/// Decides whether an image may be started. A function of a [`NewImage`] is one too.
pub trait ImageCheck {
    /// Runs before the download is confirmed, so keep it short. A refusal aborts the download.
    ///
    /// # Errors
    /// What 1F57h is to report.
    fn check(&mut self, image: &mut NewImage<'_>) -> Result<(), UpdateFault>;

    /// Whether [`verify`](Self::verify) is to run.
    const VERIFIES: bool = false;

    /// Runs after the download is confirmed, while 1F57h says "busy". It is for work that takes
    /// longer than a master waits for a reply. The node stands still until it returns.
    ///
    /// # Errors
    /// What 1F57h is to report.
    fn verify(&mut self, image: &mut NewImage<'_>) -> Result<(), UpdateFault> {
        let _ = image;
        Ok(())
    }
}

/// Takes every image.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct AnyImage;

impl ImageCheck for AnyImage {
    fn check(&mut self, _: &mut NewImage<'_>) -> Result<(), UpdateFault> {
        Ok(())
    }
}

impl<F: FnMut(&mut NewImage<'_>) -> Result<(), UpdateFault>> ImageCheck for F {
    fn check(&mut self, image: &mut NewImage<'_>) -> Result<(), UpdateFault> {
        self(image)
    }
}
