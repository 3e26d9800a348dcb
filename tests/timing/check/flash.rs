//! Flash storage that makes a save wait, and fails when the script says so.

use std::marker::PhantomData;

use canopen_device::storage::{Contents, Fill, Progress, StorageError};
use canopen_device::testing::RamFlash;
use canopen_device::{FlashStorage, Storage};

use super::Subject;
use super::choices::{Chance, Conditions};

pub struct Flash<S> {
    storage: FlashStorage<RamFlash<16384>>,
    longest_wait: u32,
    chance: Chance,
    busy_turns: u32,
    /// Whether the present save has had its wait.
    has_waited: bool,
    pub is_broken: bool,
    /// How many saves have ended, well or not.
    pub saves: u32,
    subject: PhantomData<S>,
}

impl<S> Flash<S> {
    pub fn new(conditions: Conditions) -> Self {
        Self {
            storage: RamFlash::default().into_storage().unwrap(),
            longest_wait: conditions.flash_turns,
            chance: Chance(conditions.seed ^ 0x200),
            busy_turns: 0,
            has_waited: false,
            is_broken: false,
            saves: 0,
            subject: PhantomData,
        }
    }

    /// Forgets all but the contents.
    pub fn power_cycled(mut self) -> Self {
        self.storage = self.storage.into_flash().into_storage().unwrap();
        self
    }

    pub fn turn(&mut self) {
        self.busy_turns = self.busy_turns.saturating_sub(1);
    }

    /// Begins a wait, as for an erase in the background, once in each save.
    fn waits(&mut self) -> bool {
        if !std::mem::replace(&mut self.has_waited, true) {
            self.busy_turns = self.chance.below(self.longest_wait + 1);
        }
        self.busy_turns > 0
    }

    fn end(&mut self, result: Result<Progress, StorageError>) -> Result<Progress, StorageError> {
        if matches!(result, Ok(Progress::Done) | Err(_)) {
            (self.saves, self.has_waited) = (self.saves + 1, false);
        }
        result
    }
}

impl<S: Subject> Storage for Flash<S> {
    const IS_PRESENT: bool = S::HAS_STORAGE;
    const WRITES_IN_STEPS: bool = S::WRITES_IN_STEPS;

    fn open(&mut self) -> Result<Contents, StorageError> {
        self.storage.open()
    }

    fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError> {
        self.storage.read(offset, buffer)
    }

    fn replace(&mut self, len: u32, fill: Fill<'_>) -> Result<Progress, StorageError> {
        let result = match self.waits() {
            true => Ok(Progress::Waiting),
            false if self.is_broken => Err(StorageError::Hardware),
            false => self.storage.replace(len, fill),
        };
        self.end(result)
    }

    fn is_busy(&self) -> bool {
        self.busy_turns > 0
    }

    fn begin(&mut self, len: u32) -> Result<Progress, StorageError> {
        match self.waits() {
            true => Ok(Progress::Waiting),
            false if self.is_broken && self.chance.percent(50) => {
                self.end(Err(StorageError::Hardware))
            }
            false => self.storage.begin(len),
        }
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), StorageError> {
        // A save that is going to fail may also leave a torn step behind.
        if self.is_broken && self.longest_wait > 0 && self.chance.percent(30) {
            let seed = self.chance.below(u32::MAX).into();
            self.storage.flash_mut().cut_power_after(0, seed);
        }
        let result = self.storage.append(bytes);
        self.storage.flash_mut().restore_power();
        result.inspect_err(|_| (self.saves, self.has_waited) = (self.saves + 1, false))
    }

    fn finish(&mut self) -> Result<Progress, StorageError> {
        let result = if self.longest_wait > 0 && self.chance.percent(50) {
            Ok(Progress::Waiting)
        } else if self.is_broken {
            Err(StorageError::Hardware)
        } else {
            self.storage.finish()
        };
        self.end(result)
    }
}
