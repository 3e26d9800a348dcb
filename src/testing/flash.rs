//! A NOR flash in RAM.

use embedded_storage::nor_flash::{
    ErrorType, NorFlash, NorFlashErrorKind, ReadNorFlash, check_erase, check_read, check_write,
};

use super::random::Random;
use crate::storage::{FlashStorage, StorageError};

/// A NOR flash of `SIZE` bytes in RAM, whose power can be cut. It refuses to write what is not erased.
///
/// For other sizes, use `RamFlash::<1024, 256, 8>::default()`.
#[derive(Clone, Debug)]
pub struct RamFlash<const SIZE: usize = 8192, const PAGE: usize = 2048, const WRITE: usize = 4> {
    bytes: [u8; SIZE],
    erases: u32,
    steps: u32,
    /// The step in which the power goes, and what decides how that step is torn.
    cut: Option<(u32, Random)>,
}

impl RamFlash {
    /// An erased flash of the default sizes.
    pub fn new() -> Self {
        Self::default()
    }
}

impl<const SIZE: usize, const PAGE: usize, const WRITE: usize> RamFlash<SIZE, PAGE, WRITE> {
    /// Storage on the whole flash.
    ///
    /// # Errors
    /// As [`FlashStorage::new`].
    pub fn into_storage(self) -> Result<FlashStorage<Self>, StorageError> {
        FlashStorage::new(self, 0..SIZE as u32)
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

    /// How many steps it has begun. A step writes one unit or erases one page.
    pub fn steps(&self) -> u32 {
        self.steps
    }

    /// Cuts the power after `steps` more steps. The step after those is torn: by `seed`, it changes
    /// none, some or all of its bits. From then on writing and erasing fail.
    pub fn cut_power_after(&mut self, steps: u32, seed: u64) {
        self.cut = Some((self.steps.saturating_add(steps), Random::new(seed)));
    }

    /// Lets it work again.
    pub fn restore_power(&mut self) {
        self.cut = None;
    }

    /// One step that brings the cells from `offset` on to `values`.
    fn step(
        &mut self,
        offset: usize,
        values: impl Iterator<Item = u8>,
    ) -> Result<(), NorFlashErrorKind> {
        let cells = self.bytes.iter_mut().skip(offset).zip(values);
        let step = self.steps;
        self.steps = step.saturating_add(1);
        match &mut self.cut {
            Some((last, _)) if step > *last => {}
            Some((last, random)) if step == *last => {
                let (all, any) = (random.happens(250), random.happens(750));
                for (cell, value) in cells.filter(|_| any) {
                    *cell ^= (*cell ^ value) & if all { 0xFF } else { random.next() as u8 };
                }
            }
            _ => {
                cells.for_each(|(cell, value)| *cell = value);
                return Ok(());
            }
        }
        Err(NorFlashErrorKind::Other)
    }
}

impl<const SIZE: usize, const PAGE: usize, const WRITE: usize> Default
    for RamFlash<SIZE, PAGE, WRITE>
{
    fn default() -> Self {
        Self {
            bytes: [0xFF; SIZE],
            erases: 0,
            steps: 0,
            cut: None,
        }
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
        bytes
            .iter_mut()
            .zip(self.bytes.iter().skip(offset as usize))
            .for_each(|(byte, cell)| *byte = *cell);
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
        (from as usize..to as usize)
            .step_by(PAGE)
            .try_for_each(|page| {
                self.erases = self.erases.saturating_add(1);
                self.step(page, core::iter::repeat_n(0xFF, PAGE))
            })
    }

    fn write(&mut self, offset: u32, bytes: &[u8]) -> Result<(), Self::Error> {
        check_write(self, offset, bytes.len())?;
        if self
            .bytes
            .iter()
            .skip(offset as usize)
            .take(bytes.len())
            .any(|cell| *cell != 0xFF)
        {
            return Err(NorFlashErrorKind::Other);
        }
        let mut units = (offset as usize..SIZE)
            .step_by(WRITE)
            .zip(bytes.chunks(WRITE));
        units.try_for_each(|(offset, unit)| self.step(offset, unit.iter().copied()))
    }
}
