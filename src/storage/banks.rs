//! Appends sets to one bank of a flash, and erases the other when that one is full.

use core::ops::Range;

use embedded_storage::nor_flash::NorFlash;

use super::format::{MARKER_LEN, OPENING, SEAL, Set, Writer, round_up};
use super::memory::{Aligned, Memory};
use super::survey::{LONGEST_STEP, Survey, size_within};
use super::{Contents, Progress, StorageError};

/// A set is tried in its place, and then in three places of a freshly erased bank.
const ATTEMPTS: u8 = 4;

#[derive(Debug)]
#[repr(u8)]
enum State {
    /// The flash has to be searched.
    Unknown,
    Idle,
    /// The room is the part of the spare bank that is erased so far.
    Erasing,
    EraseFailed,
    /// A set was begun and is not safe.
    Writing(Writer),
}

#[derive(Debug)]
#[repr(C)] // The bytes come first, where a Cortex-M0 reaches them in one instruction.
pub struct Banks<F> {
    /// How often the set that is being saved could not be written.
    failures: u8,
    pub leaves_erasing: bool,
    state: State,
    start: u32,
    bank_len: u32,
    survey: Survey,
    pub flash: F,
}

impl<F: NorFlash> Banks<F> {
    pub fn new(flash: F, start: u32, bank_len: u32) -> Self {
        Self {
            state: State::Unknown,
            failures: 0,
            leaves_erasing: false,
            survey: Survey::new(start),
            start,
            bank_len,
            flash,
        }
    }

    /// Searches the flash unless that is done, and tells whether it could be read.
    #[inline(never)]
    fn is_known(&mut self) -> bool {
        if matches!(self.state, State::Unknown) {
            if !(self.survey).search(&mut self.flash, self.start, self.bank_len) {
                return false;
            }
            self.state = State::Idle;
        }
        true
    }

    #[inline]
    fn search_once(&mut self) -> Result<(), StorageError> {
        self.is_known().then_some(()).ok_or(StorageError::Hardware)
    }

    #[inline]
    pub fn open(&mut self) -> Result<Contents, StorageError> {
        self.search_once()?;
        Ok(Contents {
            len: self.survey.newest.len,
            is_damaged: self.survey.is_damaged(),
        })
    }

    #[inline]
    pub fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError> {
        self.search_once()?;
        let result = self.survey.newest.read(&mut self.flash, offset, buffer);
        if result == Err(StorageError::Hardware) && self.pending_erase().is_none() {
            // A set that has become unreadable must not fail every later save.
            self.state = State::Unknown;
        }
        result
    }

    pub fn pending_erase(&self) -> Option<Range<u32>> {
        let spare = self.survey.room.start;
        (matches!(self.state, State::Erasing) && self.leaves_erasing)
            .then(|| spare..spare + self.bank_len)
    }

    /// Takes note of how erasing the spare bank up to `to` went.
    #[inline]
    pub fn note_erase(&mut self, to: u32, is_erased: bool) {
        let room = &mut self.survey.room;
        if is_erased {
            room.end = to;
            if to - room.start == self.bank_len {
                self.state = State::Idle;
            }
        } else {
            (room.end, self.state) = (0, State::EraseFailed);
        }
    }

    #[inline]
    fn begin_erasing(&mut self) {
        // The whole bank, even if it reads as blank: an erase that was cut short can look so.
        let mut spare = self.start + self.bank_len;
        if self.survey.newest.offset > spare {
            spare = self.start;
        }
        (self.survey.room, self.state) = (spare..spare, State::Erasing);
    }

    /// Takes one step toward an erased spare bank.
    #[inline]
    fn erase(&mut self) -> Result<Progress, StorageError> {
        if matches!(self.state, State::Erasing) {
            if self.leaves_erasing {
                return Ok(Progress::Waiting);
            }
            let from = self.survey.room.end;
            let to = from + F::ERASE_SIZE as u32;
            let is_erased = self.flash.erase(from, to).is_ok();
            self.note_erase(to, is_erased);
            if is_erased {
                return Ok(Progress::Continuing);
            }
        }
        (self.state, self.failures) = (State::Idle, 0);
        Err(StorageError::Hardware)
    }

    pub fn begin<const N: usize>(
        &mut self,
        unit: &mut Aligned<N>,
        len: u32,
    ) -> Result<Progress, StorageError> {
        if N < F::UNIT as usize {
            return Err(StorageError::BadRegion);
        }
        self.search_once()?;
        let size = size_within::<F>(len, self.bank_len).ok_or(StorageError::Full)?;
        self.abandon_set();
        if matches!(self.state, State::Idle) {
            let Range { start, end } = self.survey.room;
            let room = end.saturating_sub(start);
            let mut set = Set {
                sequence: self.survey.last_sealed,
                offset: start + MARKER_LEN,
                len,
            };
            if size <= room {
                let sequence = self.survey.last_begun.checked_add(1);
                set.sequence = sequence.ok_or(StorageError::Damaged)?;
                (self.survey.last_begun, self.survey.room.start) = (set.sequence, start + size);
                self.write_marker(unit, set, OPENING);
                return Ok(Progress::Done);
            }
            if self.survey.is_damaged() && room != 0 {
                // The erase takes the damaged set away. A copy of its seal keeps the report, and
                // if that cannot be written the save matters more.
                self.write_marker(unit, set, SEAL);
            }
            self.begin_erasing();
        }
        self.erase()
    }

    #[inline]
    fn write_marker<const N: usize>(&mut self, unit: &mut Aligned<N>, set: Set, kind: u32) {
        self.state = State::Writing(Writer::new(set, set.offset - MARKER_LEN));
        if let State::Writing(writer) = &mut self.state {
            writer.put_marker(&mut self.flash, unit, kind);
        }
    }

    /// Finds the room that is left after a set that was not finished.
    #[inline(never)]
    fn abandon_set(&mut self) {
        let State::Writing(writer) = &self.state else {
            return;
        };
        let room = &mut self.survey.room;
        let start = writer.set.offset - MARKER_LEN;
        let has_opening = writer.at >= start + F::UNIT;
        if writer.has_failed() {
            self.failures = self.failures.wrapping_add(1);
            // Clear of the bad cells, and found by the search even if the failed set reads as blank.
            let farther = round_up(room.start, LONGEST_STEP);
            if self.failures == 1 {
                // The search has skipped most of this bank, which may be less blank than it seemed.
                room.end = 0;
            } else if farther < room.end || !has_opening {
                room.start = farther;
            }
        } else if F::UNIT > MARKER_LEN && !has_opening {
            // Nothing of it has reached the flash.
            room.start = start;
        }
        self.state = State::Idle;
    }

    #[inline]
    pub fn append<const N: usize>(
        &mut self,
        unit: &mut Aligned<N>,
        bytes: &[u8],
    ) -> Result<(), StorageError> {
        let State::Writing(writer) = &mut self.state else {
            return Err(StorageError::Hardware);
        };
        if bytes.len() > writer.missing() as usize {
            return Err(StorageError::Full);
        }
        writer.put(&mut self.flash, unit, bytes);
        Ok(())
    }

    #[inline]
    pub fn finish<const N: usize>(
        &mut self,
        unit: &mut Aligned<N>,
    ) -> Result<Progress, StorageError> {
        let (State::Writing(writer), flash) = (&mut self.state, &mut self.flash) else {
            return Err(StorageError::Hardware);
        };
        if !writer.has_failed() && writer.missing() != 0 {
            return Err(StorageError::Hardware);
        }
        writer.put_checksum(flash, unit, F::UNIT);
        writer.put_marker(flash, unit, SEAL);
        if !writer.has_failed() {
            (self.survey.newest, self.survey.last_sealed) = (writer.set, writer.set.sequence);
            (self.state, self.failures) = (State::Idle, 0);
            Ok(Progress::Done)
        } else if self.failures < ATTEMPTS - 1 {
            Ok(Progress::Restart)
        } else {
            // The next save abandons this set, and so starts with an erase.
            self.failures = 0;
            Err(StorageError::Hardware)
        }
    }
}
