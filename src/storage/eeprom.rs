//! Power-fail-safe storage on EEPROM and FRAM.

use core::ops::Range;

use super::format::{CHECKSUM_LEN, MARKER_LEN, Marker, OPENING, SEAL, Set, Writer, round_up};
use super::memory::{Memory, Piece};
use super::{Contents, Fill, Progress, Storage, StorageError, replace_in_steps};

/// The two markers, which stand before the set.
const HEAD_LEN: u32 = 2 * MARKER_LEN;

#[derive(Debug)]
struct Cells<E>(E);

impl<E: embedded_storage::Storage> Memory for Cells<E> {
    const READ_UNIT: usize = 1;
    const UNIT: u32 = MARKER_LEN;

    fn read_units(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError> {
        let result = self.0.read(offset, buffer);
        result.map_err(|_| StorageError::Hardware)
    }

    fn write_unit(&mut self, offset: u32, unit: &[u8]) -> Result<(), StorageError> {
        // A write takes milliseconds and wears the cells, and most of a set stays as it was.
        if self.holds(offset, unit) {
            return Ok(());
        }
        let result = self.0.write(offset, unit);
        result.map_err(|_| StorageError::Hardware)
    }
}

/// What the two slots hold.
#[derive(Debug, Default)]
struct Slots {
    newest: Set,
    /// The highest sequence number on any marker, and on any seal.
    last_begun: u32,
    last_sealed: u32,
}

/// [`Storage`] in a region of an EEPROM or FRAM that is split into two slots.
///
/// A new set goes into the slot that does not hold the newest. Bytes that are already right are
/// not written again.
#[derive(Debug)]
pub struct EepromStorage<E> {
    cells: Cells<E>,
    start: u32,
    slot_len: u32,
    slots: Option<Slots>,
    new: Option<Writer>,
    unit: Piece,
}

impl<E: embedded_storage::Storage> EepromStorage<E> {
    /// Uses `region`, in the memory's own offsets.
    ///
    /// A power cut can spoil the whole page that an EEPROM is writing. So the region must start,
    /// end and have its middle on page boundaries. That cannot be checked here.
    ///
    /// # Errors
    /// If the region is not inside the memory or has less than 96 bytes. Also if its start is not
    /// a multiple of 16, or its length not a multiple of 32.
    pub fn new(memory: E, region: Range<u32>) -> Result<Self, StorageError> {
        let len = region.end.saturating_sub(region.start);
        let is_usable = len / 2 > HEAD_LEN
            && len.is_multiple_of(2 * MARKER_LEN)
            && region.start.is_multiple_of(MARKER_LEN)
            && region.end as usize <= memory.capacity();
        if !is_usable {
            return Err(StorageError::BadRegion);
        }
        Ok(Self {
            cells: Cells(memory),
            start: region.start,
            slot_len: len / 2,
            slots: None,
            new: None,
            unit: Piece::new(),
        })
    }

    /// The memory. Leave the region alone.
    pub fn memory(&self) -> &E {
        &self.cells.0
    }

    /// The memory. Leave the region alone.
    pub fn memory_mut(&mut self) -> &mut E {
        &mut self.cells.0
    }

    /// Gives the memory back.
    pub fn into_memory(self) -> E {
        self.cells.0
    }

    fn fits(&self, len: u32) -> bool {
        round_up(len.saturating_add(HEAD_LEN + CHECKSUM_LEN), MARKER_LEN) <= self.slot_len
    }

    fn slots(&mut self) -> Result<&mut Slots, StorageError> {
        let slots = match self.slots.take() {
            Some(slots) => slots,
            None => self.search()?,
        };
        Ok(self.slots.insert(slots))
    }

    fn search(&mut self) -> Result<Slots, StorageError> {
        let (mut slots, mut piece) = (Slots::default(), Piece::new());
        for slot in [self.start, self.start + self.slot_len] {
            self.cells.read_piece(slot + MARKER_LEN, &mut piece)?;
            if let Some(seal) = Marker::parse(&piece) {
                slots.last_sealed = slots.last_sealed.max(seal.sequence);
            }
            self.cells.read_piece(slot, &mut piece)?;
            let Some(opening) = Marker::parse(&piece) else {
                continue;
            };
            slots.last_begun = slots.last_begun.max(opening.sequence);
            let set = Set {
                sequence: opening.sequence,
                offset: slot + HEAD_LEN,
                len: opening.len,
            };
            if opening.kind == OPENING
                && set.sequence > slots.newest.sequence
                && self.fits(set.len)
                && set.is_intact(&mut self.cells, &mut piece)?
            {
                slots.newest = set;
            }
        }
        slots.last_begun = slots.last_begun.max(slots.last_sealed);
        Ok(slots)
    }
}

impl<E: embedded_storage::Storage> Storage for EepromStorage<E> {
    const WRITES_IN_STEPS: bool = true;

    fn open(&mut self) -> Result<Contents, StorageError> {
        let slots = self.slots()?;
        Ok(Contents {
            len: slots.newest.len,
            is_damaged: slots.last_sealed > slots.newest.sequence,
        })
    }

    fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError> {
        let newest = self.slots()?.newest;
        newest.read(&mut self.cells, offset, buffer)
    }

    fn replace(&mut self, len: u32, fill: Fill<'_>) -> Result<Progress, StorageError> {
        replace_in_steps(self, len, fill)
    }

    fn begin(&mut self, len: u32) -> Result<Progress, StorageError> {
        self.new = None;
        if !self.fits(len) {
            return Err(StorageError::Full);
        }
        let (first, second) = (self.start, self.start + self.slot_len);
        let slots = self.slots()?;
        let has_unfinished = slots.last_begun > slots.newest.sequence;
        let is_first_taken = slots.newest.offset == first + HEAD_LEN;
        let slot = if is_first_taken { second } else { first };
        let sequence = slots.last_begun.checked_add(1);
        slots.last_begun = sequence.ok_or(StorageError::Damaged)?;
        let set = Set {
            sequence: slots.last_begun,
            offset: slot + HEAD_LEN,
            len,
        };
        // The first bytes of the new set could otherwise mend a set that was never confirmed.
        if has_unfinished && !self.cells.keeps(slot, &Piece::new()) {
            return Err(StorageError::Hardware);
        }
        self.new = Some(Writer::new(set, set.offset));
        Ok(Progress::Done)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), StorageError> {
        let mut writer = self.new.take().ok_or(StorageError::Hardware)?;
        if bytes.len() > writer.missing() as usize {
            return Err(StorageError::Full);
        }
        writer.put(&mut self.cells, &mut self.unit, bytes);
        if writer.has_failed() {
            return Err(StorageError::Hardware);
        }
        self.new = Some(writer);
        Ok(())
    }

    fn finish(&mut self) -> Result<Progress, StorageError> {
        let whole = self.new.take().filter(|writer| writer.missing() == 0);
        let mut writer = whole.ok_or(StorageError::Hardware)?;
        let (cells, unit) = (&mut self.cells, &mut self.unit);
        writer.put_checksum(cells, unit, MARKER_LEN);
        writer.at = writer.set.offset - HEAD_LEN;
        writer.put_marker(cells, unit, OPENING);
        writer.put_marker(cells, unit, SEAL);
        if writer.has_failed() {
            return Err(StorageError::Hardware);
        }
        self.slots()?.newest = writer.set;
        Ok(Progress::Done)
    }
}
