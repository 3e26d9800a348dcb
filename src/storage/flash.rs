//! Power-fail-safe storage on NOR flash.

use core::ops::Range;

use embedded_storage::nor_flash::NorFlash;

use super::flash_format::{
    self as format, CHECKSUM_LEN, LARGEST_READ, MARKER_LEN, Marker, Set, Survey,
};
use super::{Contents, Fill, Progress, Replacement, Storage, StorageError};

const LARGEST_WRITE: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Erase {
    Idle,
    /// The spare bank is erased up to this offset.
    At(u32),
    Finished,
    Failed,
}

/// [`Storage`] in a region of NOR flash that is split into two banks.
///
/// Sets are appended to one bank until it is full. Only then is the other erased, one page per
/// poll, so the newest set is never touched.
#[derive(Debug)]
pub struct FlashStorage<F> {
    flash: F,
    start: u32,
    bank_len: u32,
    survey: Option<Survey>,
    erase: Erase,
    erases_itself: bool,
    /// A write has failed, so the next starts in a freshly erased bank.
    avoids_bank: bool,
}

impl<F: NorFlash> FlashStorage<F> {
    /// Sets start on this boundary, and take a multiple of it.
    const UNIT: u32 = if F::WRITE_SIZE > MARKER_LEN as usize {
        F::WRITE_SIZE as u32
    } else {
        MARKER_LEN
    };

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
            && (region.start | bank_len).is_multiple_of(Self::UNIT);
        if !is_usable {
            return Err(StorageError::BadRegion);
        }
        Ok(Self {
            flash,
            start: region.start,
            bank_len,
            survey: None,
            erase: Erase::Idle,
            erases_itself: true,
            avoids_bank: false,
        })
    }

    /// Leaves erasing to the firmware, for a flash on which even one page takes too long.
    ///
    /// The firmware asks [`pending_erase`](Self::pending_erase) after a poll, erases in the
    /// background or in a task of lower priority, and calls [`finish_erase`](Self::finish_erase).
    /// The node keeps running meanwhile, and the save does not touch the flash.
    #[must_use]
    pub fn with_external_erase(self) -> Self {
        Self {
            erases_itself: false,
            ..self
        }
    }

    /// What a save is waiting to have erased.
    pub fn pending_erase(&self) -> Option<Range<u32>> {
        let (Erase::At(from), Some(survey), false) = (self.erase, &self.survey, self.erases_itself)
        else {
            return None;
        };
        Some(from..self.bank_end(1 - self.current_bank(survey)))
    }

    /// Reports how the pending erase went.
    pub fn finish_erase<E>(&mut self, result: Result<(), E>) {
        if self.pending_erase().is_some() {
            self.erase = if result.is_ok() {
                Erase::Finished
            } else {
                Erase::Failed
            };
        }
    }

    /// The flash. Leave the region alone.
    pub fn flash(&self) -> &F {
        &self.flash
    }

    /// The flash. Leave the region alone, but for a [pending erase](Self::pending_erase).
    pub fn flash_mut(&mut self) -> &mut F {
        &mut self.flash
    }

    /// Gives the flash back.
    pub fn into_flash(self) -> F {
        self.flash
    }

    fn survey(&mut self) -> Result<Survey, StorageError> {
        let survey = match self.survey {
            Some(survey) => survey,
            None => Survey::of(&mut self.flash, self.start, self.bank_len)?,
        };
        Ok(*self.survey.insert(survey))
    }

    fn bank_end(&self, bank: usize) -> u32 {
        self.start + self.bank_len + if bank == 0 { 0 } else { self.bank_len }
    }

    fn current_bank(&self, survey: &Survey) -> usize {
        survey
            .newest
            .is_some_and(|set| set.offset >= self.bank_end(0))
            .into()
    }

    fn round_up(len: u32) -> u32 {
        len.saturating_add(Self::UNIT - 1) & !(Self::UNIT - 1)
    }

    /// Takes one step toward an erased spare bank, and is `Done` once there is one.
    fn erase_spare(&mut self, bank: Range<u32>) -> Result<Progress, StorageError> {
        let from = match core::mem::replace(&mut self.erase, Erase::Idle) {
            Erase::Finished => return Ok(Progress::Done),
            Erase::Failed => return Err(StorageError::Hardware),
            // The whole bank, even if it reads as blank: an erase that was cut short can look so.
            Erase::Idle => bank.start,
            Erase::At(offset) => offset,
        };
        if !self.erases_itself {
            self.erase = Erase::At(from);
            return Ok(Progress::Waiting);
        }
        let to = from + F::ERASE_SIZE as u32;
        self.flash
            .erase(from, to)
            .map_err(|_| StorageError::Hardware)?;
        self.erase = if to < bank.end {
            Erase::At(to)
        } else {
            Erase::Finished
        };
        Ok(Progress::Continuing)
    }

    /// Writes a set at `offset`, and returns the offset after it.
    fn write<const BUFFER: usize>(
        &mut self,
        offset: u32,
        marker: Marker,
        old: Option<Set>,
        fill: Fill<'_>,
    ) -> Result<u32, StorageError> {
        let mut buffer = [0xFF; BUFFER];
        let unit = buffer
            .get_mut(..Self::UNIT as usize)
            .ok_or(StorageError::BadRegion)?;
        let mut writer = Writer {
            flash: &mut self.flash,
            old,
            offset,
            unit,
            filled: 0,
            crc: u32::MAX,
            left: marker.len,
        };
        writer.put(&marker.to_bytes())?;
        fill(&mut writer)?;
        writer.put(&(!writer.crc).to_le_bytes())?;
        writer.flush()?;
        if writer.left != 0 || !format::is_intact(writer.flash, offset + MARKER_LEN, marker.len)? {
            return Err(StorageError::Hardware);
        }
        let mut written = [0; MARKER_LEN as usize];
        format::read(writer.flash, offset, &mut written)?;
        if written != marker.to_bytes() {
            return Err(StorageError::Hardware);
        }
        writer.put(
            &Marker {
                is_seal: true,
                ..marker
            }
            .to_bytes(),
        )?;
        writer.flush()?;
        Ok(writer.offset)
    }
}

impl<F: NorFlash> Storage for FlashStorage<F> {
    fn open(&mut self) -> Result<Contents, StorageError> {
        let survey = self.survey()?;
        Ok(Contents {
            len: survey.newest.map_or(0, |set| set.len),
            is_damaged: survey.is_damaged(),
        })
    }

    fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError> {
        let set = self.survey()?.newest;
        read_set(&mut self.flash, set, offset, buffer)
    }

    fn replace(&mut self, len: u32, fill: Fill<'_>) -> Result<Progress, StorageError> {
        let mut survey = self.survey()?;
        let size = Self::round_up(len.saturating_add(MARKER_LEN + CHECKSUM_LEN))
            .saturating_add(Self::UNIT);
        if size > self.bank_len {
            return Err(StorageError::Full);
        }
        let mut bank = self.current_bank(&survey);
        let mut offset = Self::round_up(survey.blank_from[bank & 1]);
        if self.avoids_bank
            || self.erase != Erase::Idle
            || size > self.bank_end(bank).saturating_sub(offset)
        {
            bank = 1 - bank;
            offset = self.bank_end(bank) - self.bank_len;
            let progress = self.erase_spare(offset..self.bank_end(bank))?;
            if progress != Progress::Done {
                return Ok(progress);
            }
        }
        let sequence = survey
            .last_begun
            .checked_add(1)
            .ok_or(StorageError::Damaged)?;
        let marker = Marker {
            is_seal: false,
            version: format::VERSION,
            sequence,
            len,
        };
        (self.survey, self.avoids_bank) = (None, true);
        survey.blank_from[bank & 1] = if Self::UNIT <= 32 {
            self.write::<32>(offset, marker, survey.newest, fill)?
        } else {
            self.write::<LARGEST_WRITE>(offset, marker, survey.newest, fill)?
        };
        let newest = Some(Set {
            sequence,
            offset: offset + MARKER_LEN,
            len,
        });
        (self.survey, self.avoids_bank) = (
            Some(Survey {
                newest,
                last_begun: sequence,
                last_sealed: sequence,
                ..survey
            }),
            false,
        );
        Ok(Progress::Done)
    }

    fn is_busy(&self) -> bool {
        self.pending_erase().is_some()
    }
}

fn read_set<F: NorFlash>(
    flash: &mut F,
    set: Option<Set>,
    offset: u32,
    buffer: &mut [u8],
) -> Result<(), StorageError> {
    let set = set.filter(|set| offset <= set.len && buffer.len() <= (set.len - offset) as usize);
    format::read(
        flash,
        set.ok_or(StorageError::Damaged)?.offset + offset,
        buffer,
    )
}

/// Gathers bytes into the units that the flash writes.
struct Writer<'a, F> {
    flash: &'a mut F,
    old: Option<Set>,
    offset: u32,
    unit: &'a mut [u8],
    filled: usize,
    crc: u32,
    left: u32,
}

impl<F: NorFlash> Writer<'_, F> {
    fn put(&mut self, bytes: &[u8]) -> Result<(), StorageError> {
        for byte in bytes {
            *self
                .unit
                .get_mut(self.filled)
                .ok_or(StorageError::BadRegion)? = *byte;
            self.filled += 1;
            if self.filled == self.unit.len() {
                self.flush()?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), StorageError> {
        if core::mem::take(&mut self.filled) != 0 {
            self.flash
                .write(self.offset, self.unit)
                .map_err(|_| StorageError::Hardware)?;
            self.offset += self.unit.len() as u32;
            self.unit.fill(0xFF);
        }
        Ok(())
    }
}

impl<F: NorFlash> Replacement for Writer<'_, F> {
    fn read_old(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError> {
        read_set(self.flash, self.old, offset, buffer)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), StorageError> {
        self.left = self
            .left
            .checked_sub(bytes.len() as u32)
            .ok_or(StorageError::Full)?;
        self.crc = format::crc32(self.crc, bytes);
        self.put(bytes)
    }
}
