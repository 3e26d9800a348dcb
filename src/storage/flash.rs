//! Power-fail-safe storage on NOR flash.

use core::ops::Range;

use embedded_storage::nor_flash::NorFlash;

use super::banks::Banks;
use super::memory::{Aligned, LARGEST_READ, Memory};
use super::{Contents, Fill, Progress, Storage, StorageError, replace_in_steps};

const LARGEST_WRITE: usize = 512;
/// The largest write unit of the flash inside common microcontrollers.
const OWN_BUFFER: usize = 32;

/// [`Storage`] in a region of NOR flash that is split into two banks.
///
/// Sets are appended to one bank until it is full. Only then is the other erased, one page per
/// poll, so the newest set is never touched. If the flash writes more than 32 bytes at a time, see
/// [`with_write_buffer`](Self::with_write_buffer).
#[derive(Debug)]
pub struct FlashStorage<F> {
    banks: Banks<F>,
    unit: Aligned<OWN_BUFFER>,
}

impl<F: NorFlash> FlashStorage<F> {
    /// Uses `region`, in the flash's own offsets. Of an odd number of pages the last is left alone.
    ///
    /// # Errors
    /// If the region is not two or more whole erase pages inside the flash. Also if the write size
    /// is not a power of two up to 512, or the read size one up to 32.
    pub fn new(flash: F, region: Range<u32>) -> Result<Self, StorageError> {
        let page = F::ERASE_SIZE as u32;
        let bank_len = region
            .end
            .saturating_sub(region.start)
            .checked_div(page)
            .unwrap_or(0)
            / 2
            * page;
        let is_usable = bank_len != 0
            && region.start.is_multiple_of(page)
            && region.end.is_multiple_of(page)
            && region.end as usize <= flash.capacity()
            && F::WRITE_SIZE.is_power_of_two()
            && F::WRITE_SIZE <= LARGEST_WRITE
            && F::READ_SIZE.is_power_of_two()
            && F::READ_SIZE <= LARGEST_READ
            && (region.start | bank_len).is_multiple_of(F::UNIT);
        if !is_usable {
            return Err(StorageError::BadRegion);
        }
        Ok(Self {
            banks: Banks::new(flash, region.start, bank_len),
            unit: Aligned::new(),
        })
    }

    /// Leaves erasing to the firmware, for a flash on which even one page takes too long.
    ///
    /// The firmware asks [`pending_erase`](Self::pending_erase) after a poll, erases in the
    /// background or in a task of lower priority, and calls [`finish_erase`](Self::finish_erase).
    /// The node keeps running meanwhile, and the save does not touch the flash.
    #[must_use]
    pub fn with_external_erase(mut self) -> Self {
        self.banks.leaves_erasing = true;
        self
    }

    /// Adds a buffer of `N` bytes, for a flash that writes more than 32 at a time.
    ///
    /// Without it, such a flash gets each set in one poll, through a buffer on the stack. An `N`
    /// below the flash's write size does not compile.
    #[must_use]
    pub fn with_write_buffer<const N: usize>(self) -> BufferedFlashStorage<F, N> {
        const {
            assert!(
                N >= F::UNIT as usize,
                "the buffer must hold 16 bytes and one write unit"
            )
        };
        BufferedFlashStorage {
            storage: self,
            unit: Aligned::new(),
        }
    }

    /// What a save is waiting to have erased.
    pub fn pending_erase(&self) -> Option<Range<u32>> {
        self.banks.pending_erase()
    }

    /// Reports how the pending erase went.
    pub fn finish_erase<E>(&mut self, result: Result<(), E>) {
        if let Some(range) = self.pending_erase() {
            self.banks.note_erase(range.end, result.is_ok());
        }
    }

    /// The flash. Leave the region alone.
    pub fn flash(&self) -> &F {
        &self.banks.flash
    }

    /// The flash. Leave the region alone, but for a [pending erase](Self::pending_erase).
    pub fn flash_mut(&mut self) -> &mut F {
        &mut self.banks.flash
    }

    /// Gives the flash back.
    pub fn into_flash(self) -> F {
        self.banks.flash
    }
}

impl<F: NorFlash> Storage for FlashStorage<F> {
    const WRITES_IN_STEPS: bool = F::WRITE_SIZE <= OWN_BUFFER;

    fn replace(&mut self, len: u32, fill: Fill<'_>) -> Result<Progress, StorageError> {
        if Self::WRITES_IN_STEPS {
            return replace_in_steps(self, len, fill);
        }
        let (banks, unit) = (&mut self.banks, Aligned::new());
        replace_in_steps(&mut OnStack { banks, unit }, len, fill)
    }

    fn open(&mut self) -> Result<Contents, StorageError> {
        self.banks.open()
    }

    fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError> {
        self.banks.read(offset, buffer)
    }

    fn is_busy(&self) -> bool {
        self.banks.pending_erase().is_some()
    }

    fn begin(&mut self, len: u32) -> Result<Progress, StorageError> {
        self.banks.begin(&mut self.unit, len)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), StorageError> {
        self.banks.append(&mut self.unit, bytes)
    }

    fn finish(&mut self) -> Result<Progress, StorageError> {
        self.banks.finish(&mut self.unit)
    }
}

/// A [`FlashStorage`] with a write buffer of `N` bytes, from
/// [`with_write_buffer`](FlashStorage::with_write_buffer).
#[derive(Debug)]
pub struct BufferedFlashStorage<F, const N: usize> {
    storage: FlashStorage<F>,
    unit: Aligned<N>,
}

impl<F, const N: usize> BufferedFlashStorage<F, N> {
    /// The storage, for its flash and its pending erase.
    pub fn inner(&self) -> &FlashStorage<F> {
        &self.storage
    }

    /// The storage, for its flash and its pending erase.
    pub fn inner_mut(&mut self) -> &mut FlashStorage<F> {
        &mut self.storage
    }

    /// Gives the storage back.
    pub fn into_inner(self) -> FlashStorage<F> {
        self.storage
    }
}

impl<F: NorFlash, const N: usize> Storage for BufferedFlashStorage<F, N> {
    const WRITES_IN_STEPS: bool = true;

    fn replace(&mut self, len: u32, fill: Fill<'_>) -> Result<Progress, StorageError> {
        replace_in_steps(self, len, fill)
    }

    fn open(&mut self) -> Result<Contents, StorageError> {
        self.storage.banks.open()
    }

    fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError> {
        self.storage.banks.read(offset, buffer)
    }

    fn is_busy(&self) -> bool {
        self.storage.banks.pending_erase().is_some()
    }

    fn begin(&mut self, len: u32) -> Result<Progress, StorageError> {
        self.storage.banks.begin(&mut self.unit, len)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), StorageError> {
        self.storage.banks.append(&mut self.unit, bytes)
    }

    fn finish(&mut self) -> Result<Progress, StorageError> {
        self.storage.banks.finish(&mut self.unit)
    }
}

/// The banks with a write buffer that lasts for one `replace`.
struct OnStack<'a, F> {
    banks: &'a mut Banks<F>,
    unit: Aligned<LARGEST_WRITE>,
}

impl<F: NorFlash> Storage for OnStack<'_, F> {
    fn replace(&mut self, len: u32, fill: Fill<'_>) -> Result<Progress, StorageError> {
        replace_in_steps(self, len, fill)
    }

    fn open(&mut self) -> Result<Contents, StorageError> {
        self.banks.open()
    }

    fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError> {
        self.banks.read(offset, buffer)
    }

    fn is_busy(&self) -> bool {
        self.banks.pending_erase().is_some()
    }

    fn begin(&mut self, len: u32) -> Result<Progress, StorageError> {
        self.banks.begin(&mut self.unit, len)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), StorageError> {
        self.banks.append(&mut self.unit, bytes)
    }

    fn finish(&mut self) -> Result<Progress, StorageError> {
        self.banks.finish(&mut self.unit)
    }
}
