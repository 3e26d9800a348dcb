//! embassy-boot's signature check, as a check of an image.

use canopen_device::update::{ForThisProduct, ImageCheck, Label, NewImage, UpdateFault};
use embassy_boot::{BlockingFirmwareUpdater, FirmwareUpdaterConfig, FirmwareUpdaterError};
use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash};

/// Takes only an image that was signed with the private half of one key, and passes the check `C`.
///
/// The signature is checked after the download, while 1F57h says "busy". The node stands still
/// during that time, so a watchdog must allow for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Signed<C = ForThisProduct> {
    public_key: &'static [u8; 32],
    check: C,
}

impl<C: ImageCheck> Signed<C> {
    /// Adds the signature to `check`, which is usually [`ForThisProduct`].
    pub const fn new(public_key: &'static [u8; 32], check: C) -> Self {
        Self { public_key, check }
    }
}

fn signature_offset(image: &mut NewImage<'_>) -> Result<u32, UpdateFault> {
    let offset = Label::of(image)?.signature_offset();
    offset.ok_or(UpdateFault::BAD_SIGNATURE)
}

impl<C: ImageCheck> ImageCheck for Signed<C> {
    const VERIFIES: bool = true;

    fn check(&mut self, image: &mut NewImage<'_>) -> Result<(), UpdateFault> {
        self.check.check(image)?;
        signature_offset(image).map(drop)
    }

    fn verify(&mut self, image: &mut NewImage<'_>) -> Result<(), UpdateFault> {
        let (signed_len, mut signature) = (signature_offset(image)?, [0; 64]);
        image.read(signed_len, &mut signature)?;
        let (dfu, state) = (View(Some(image)), View(None));
        BlockingFirmwareUpdater::new(FirmwareUpdaterConfig { dfu, state }, &mut [0])
            .verify_and_mark_updated(self.public_key, &signature, signed_len)
            .map_err(|error| match error {
                FirmwareUpdaterError::Signature(_) => UpdateFault::BAD_SIGNATURE,
                _ => UpdateFault::FLASH,
            })?;
        if C::VERIFIES {
            self.check.verify(image)?;
        }
        Ok(())
    }
}

/// A partition that shows an image, or is blank, and keeps nothing that is written.
///
/// embassy-boot orders the swap in the same call that checks the signature. Here the swap must wait
/// for the master's "start", so that order goes to a blank view.
struct View<'a, 'b>(Option<&'a mut NewImage<'b>>);

impl ErrorType for View<'_, '_> {
    type Error = NorFlashErrorKind;
}

impl ReadNorFlash for View<'_, '_> {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        match &mut self.0 {
            Some(image) => image.read(offset, bytes).or(Err(NorFlashErrorKind::Other)),
            None => {
                bytes.fill(0xFF);
                Ok(())
            }
        }
    }

    fn capacity(&self) -> usize {
        u32::MAX as usize
    }
}

impl NorFlash for View<'_, '_> {
    const WRITE_SIZE: usize = 1;
    const ERASE_SIZE: usize = 1;

    fn erase(&mut self, _: u32, _: u32) -> Result<(), Self::Error> {
        Ok(())
    }

    fn write(&mut self, _: u32, _: &[u8]) -> Result<(), Self::Error> {
        Ok(())
    }
}
