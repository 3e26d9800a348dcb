//! A NOR flash in RAM.

use embedded_storage::nor_flash::{
    ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash, check_erase, check_read, check_write,
};

/// A NOR flash of `SIZE` bytes in RAM, which refuses to write what is not erased.
#[derive(Clone, Debug)]
pub struct RamFlash<const SIZE: usize = 8192, const PAGE: usize = 2048, const WRITE: usize = 4> {
    bytes: [u8; SIZE],
    erases: u32,
}

impl<const SIZE: usize, const PAGE: usize, const WRITE: usize> RamFlash<SIZE, PAGE, WRITE> {
    /// An erased flash.
    pub const fn new() -> Self {
        Self {
            bytes: [0xFF; SIZE],
            erases: 0,
        }
    }

    /// Its contents.
    pub fn bytes(&self) -> &[u8; SIZE] {
        &self.bytes
    }

    /// Its contents, to load an image or to damage them.
    pub fn bytes_mut(&mut self) -> &mut [u8; SIZE] {
        &mut self.bytes
    }

    /// How many pages it has erased.
    pub fn erases(&self) -> u32 {
        self.erases
    }

    fn range(&mut self, offset: u32, len: usize) -> Result<&mut [u8], NorFlashErrorKind> {
        self.bytes
            .get_mut(offset as usize..)
            .and_then(|rest| rest.get_mut(..len))
            .ok_or(NorFlashErrorKind::OutOfBounds)
    }
}

impl<const SIZE: usize, const PAGE: usize, const WRITE: usize> Default
    for RamFlash<SIZE, PAGE, WRITE>
{
    fn default() -> Self {
        Self::new()
    }
}

impl<const SIZE: usize, const PAGE: usize, const WRITE: usize> ErrorType
    for RamFlash<SIZE, PAGE, WRITE>
{
    type Error = NorFlashErrorKind;
}

impl<const SIZE: usize, const PAGE: usize, const WRITE: usize> ReadNorFlash
    for RamFlash<SIZE, PAGE, WRITE>
{
    const READ_SIZE: usize = 1;

    fn read(&mut self, offset: u32, bytes: &mut [u8]) -> Result<(), Self::Error> {
        check_read(self, offset, bytes.len())?;
        bytes.copy_from_slice(self.range(offset, bytes.len())?);
        Ok(())
    }

    fn capacity(&self) -> usize {
        SIZE
    }
}

impl<const SIZE: usize, const PAGE: usize, const WRITE: usize> NorFlash
    for RamFlash<SIZE, PAGE, WRITE>
{
    const WRITE_SIZE: usize = WRITE;
    const ERASE_SIZE: usize = PAGE;

    fn erase(&mut self, from: u32, to: u32) -> Result<(), Self::Error> {
        check_erase(self, from, to)?;
        self.range(from, (to - from) as usize)?.fill(0xFF);
        self.erases += (to - from) / PAGE as u32;
        Ok(())
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        check_write(self, offset, bytes.len())?;
        let cells = self.range(offset, bytes.len())?;
        if cells.iter().any(|cell| *cell != 0xFF) {
            return Err(NorFlashErrorKind::Other);
        }
        cells.copy_from_slice(bytes);
        Ok(())
    }
}
