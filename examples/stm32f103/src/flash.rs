//! The chip's own flash as a `NorFlash`, which the HAL does not offer.

use core::ops::Range;

use embedded_storage::nor_flash::{ErrorType, NorFlash, NorFlashErrorKind as Error, ReadNorFlash};
use stm32f1xx_hal::flash::{FlashSize, FlashWriter, Parts, SectorSize};

/// The pages that memory.x keeps free.
pub const SETTINGS: Range<u32> = 60 * 1024..64 * 1024;

pub struct Flash(pub Parts);

impl Flash {
    fn writer(&mut self) -> FlashWriter<'_> {
        self.0.writer(SectorSize::Sz1K, FlashSize::Sz64K)
    }
}

impl ErrorType for Flash {
    type Error = Error;
}

impl ReadNorFlash for Flash {
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Error> {
        // The HAL reads only from even offsets.
        let skip = offset as usize % 2;
        let writer = self.writer();
        let stored = writer.read(offset & !1, skip + bytes.len());
        bytes.copy_from_slice(&stored.or(Err(Error::OutOfBounds))?[skip..]);
        Ok(())
    }

    fn capacity(&self) -> usize {
        64 * 1024
    }
}

impl NorFlash for Flash {
    const WRITE_SIZE: usize = 2;
    const ERASE_SIZE: usize = 1024;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Error> {
        let len = to.checked_sub(from).ok_or(Error::OutOfBounds)?;
        self.writer()
            .erase(from, len as usize)
            .or(Err(Error::Other))
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Error> {
        self.writer().write(offset, bytes).or(Err(Error::Other))
    }
}
