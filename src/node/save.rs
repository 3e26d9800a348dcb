//! Saves values, and restores defaults, without holding up the bus.

use super::errors::Fault;
use super::outbox::Pending;
use super::{Context, Event, Hooks, Node};
use crate::dictionary::{Attributes, DataType, Entry, ObjectDictionary, little_endian};
use crate::log::log;
use crate::service::LssStoreOutcome;
use crate::storage::record::{self, Cursor, Header};
use crate::storage::{Groups, Progress, Replacement, Storage, StorageError};
use crate::wire::{AbortCode, Address, NmtState};

/// How often to look at a storage that is waiting for something.
const RETRY_US: u64 = 2000;

/// What the next set differs in from the stored one. Requests that come during a save join it.
#[derive(Clone, Copy)]
pub(super) struct Job {
    save: Groups,
    restore: Groups,
    /// Counts up with each request, so that a write can tell whether it caused one.
    requests: u8,
    pub owes_lss_reply: bool,
    /// What a master has commanded while a reset waited for the job. `Initialising` for nothing.
    pub state_after_reset: NmtState,
    /// The autosaved entries were asked for after the last restore, and so win over it.
    autosaves_last: bool,
    /// The set did not fit, so the records that only other firmware can load are left out.
    is_cramped: bool,
    /// All entries that are both `autosave` and `keep`. Saving them cannot undo a restore.
    saves_kept: bool,
    entry: Option<Address>,
}

impl Job {
    pub const NONE: Self = Self {
        save: Groups::empty(),
        restore: Groups::empty(),
        requests: 0,
        owes_lss_reply: false,
        state_after_reset: NmtState::Initialising,
        autosaves_last: false,
        is_cramped: false,
        saves_kept: false,
        entry: None,
    };

    #[inline]
    pub fn requests(&self) -> u8 {
        self.requests
    }

    #[inline]
    pub fn is_pending(&self) -> bool {
        !(self.save | self.restore).is_empty() || self.entry.is_some()
    }

    fn drops(&self, address: Address, attributes: Attributes) -> bool {
        let is_kept = attributes.intersects(Attributes::KEEP);
        let group = if attributes.contains(Attributes::RETAIN) {
            Groups::RETAINED
        } else {
            Groups::of_index(address.index())
        };
        self.restore.intersects(group) && !is_kept
    }

    fn saves(&self, entry: &Entry) -> bool {
        let mut groups = Groups::empty();
        groups.set(
            Groups::of_index(entry.address().index()),
            entry.is(Attributes::STORE | Attributes::AUTOSAVE),
        );
        groups.set(Groups::AUTOSAVED, entry.is(Attributes::AUTOSAVE));
        groups.set(Groups::RETAINED, entry.is(Attributes::RETAIN));
        (self.entry == Some(entry.address()) && !groups.is_empty())
            || (self.saves_kept && is_autosaved_and_kept(entry))
            || (self.autosaves_last && groups.contains(Groups::AUTOSAVED))
            || (self.save.intersects(groups) && !self.drops(entry.address(), entry.attributes()))
    }
}

fn is_autosaved_and_kept(entry: &Entry) -> bool {
    entry.is(Attributes::AUTOSAVE) && entry.is(Attributes::KEEP)
}

/// Finds the length of the new set before any of it is written.
struct Measure<'a, S>(&'a mut S, u32);

impl<S: Storage> Replacement for Measure<'_, S> {
    fn read_old(&mut self, offset: u32, buffer: &mut [u8]) -> Result<(), StorageError> {
        self.0.read(offset, buffer)
    }

    fn append(&mut self, bytes: &[u8]) -> Result<(), StorageError> {
        self.1 = self.1.saturating_add(bytes.len() as u32);
        Ok(())
    }
}

impl<D: ObjectDictionary> Context<D> {
    /// Saves these groups in the next polls, as 1010h does. [`Event::Saved`] or
    /// [`Event::StorageFailed`] follows. Does nothing on a node with no storage.
    pub fn save(&mut self, groups: Groups) {
        self.request(Job {
            save: self.job.save | groups,
            restore: self.job.restore - groups,
            autosaves_last: self.job.autosaves_last || groups.contains(Groups::AUTOSAVED),
            ..self.job
        });
    }

    /// Saves one entry that is declared `store`, `autosave` or `retain`. If another is already
    /// waiting, the entry's whole group is saved.
    pub fn save_entry(&mut self, entry: impl Into<Address>) {
        let address = entry.into();
        if self.job.entry.is_none_or(|waiting| waiting == address) {
            return self.request(Job {
                entry: Some(address),
                ..self.job
            });
        }
        let group = match self.image.find(address) {
            Ok(entry) if is_autosaved_and_kept(&entry) => {
                self.job.saves_kept = true;
                Groups::empty()
            }
            Ok(entry) if entry.is(Attributes::AUTOSAVE) => Groups::AUTOSAVED,
            Ok(entry) if entry.is(Attributes::RETAIN) => Groups::RETAINED,
            _ => Groups::of_index(address.index()),
        };
        self.save(group);
    }

    /// Removes these groups from the storage, as 1011h does, so that the next reset gives them
    /// their defaults. [`Event::Restored`] or [`Event::StorageFailed`] follows.
    pub fn restore_defaults(&mut self, groups: Groups) {
        let mut job = Job {
            restore: self.job.restore | groups,
            autosaves_last: false,
            ..self.job
        };
        job.entry = job.entry.filter(|address| {
            let entry = self.image.find(*address);
            entry.is_ok_and(|entry| !job.drops(*address, entry.attributes()))
        });
        self.request(job);
    }

    /// Whether a save or a restore is under way.
    pub fn is_saving(&self) -> bool {
        self.job.is_pending()
    }

    fn request(&mut self, job: Job) {
        if self.has_storage && job.is_pending() {
            self.job = Job {
                requests: job.requests.wrapping_add(1),
                ..job
            };
            self.clock.wake_now();
            self.update_gate();
        }
    }

    fn write_set(&self, old_len: u32, set: &mut dyn Replacement) -> Result<(), StorageError> {
        let saves_lss = (self.job.save - self.job.restore).contains(Groups::LSS);
        if saves_lss {
            let rate = self
                .pending_bit_rate()
                .map(|rate| (record::BIT_RATE, rate.index()));
            for (address, value) in rate
                .into_iter()
                .chain([(record::NODE_ID, self.pending_node_id().get())])
            {
                set.append(&Header::new(address, DataType::Unsigned8, false, 1).to_bytes())?;
                set.append(&[value])?;
            }
        }
        let saves = |entry: &Entry| self.job.saves(entry) && !self.is_being_overwritten(entry);
        for entry in self.image.entries_from(Address::new(0, 0)).filter(saves) {
            self.write_record(&entry, set)?;
        }
        // Records of entries that this firmware does not have stay, for the firmware that does.
        let mut cursor = Cursor::new(old_len);
        while let Some((header, offset)) =
            cursor.next(|offset, buffer| set.read_old(offset, buffer))?
        {
            let entry = self
                .image
                .find(header.address)
                .unwrap_or(Entry::placeholder(header.address));
            let is_replaced = saves(&entry) || (saves_lss && header.address.index() == 0);
            let is_foreign = header.address.index() != 0 && !entry.is(Attributes::PERSISTENT);
            let is_dropped = self.job.drops(header.address, entry.attributes())
                || (is_foreign && self.job.is_cramped);
            if !is_replaced && !is_dropped {
                copy_record(header, offset, set)?;
            }
        }
        Ok(())
    }

    fn write_record(&self, entry: &Entry, set: &mut dyn Replacement) -> Result<(), StorageError> {
        let mut value = self.image.bytes(entry);
        // A COB-ID that still has its default identifier follows the node-ID, whatever its control bits.
        let without_id = little_endian(value.get(..4).unwrap_or(value))
            .wrapping_sub(self.image.node_offset().into());
        let is_relative = entry.is(Attributes::NODE_RELATIVE)
            && entry.width() == 4
            && (without_id ^ little_endian(self.image.dictionary.default_of(*entry))) & 0x3FFF_FFFF
                == 0;
        let relative = without_id.to_le_bytes();
        if is_relative {
            value = relative.get(..value.len()).unwrap_or(value);
        }
        set.append(
            &Header::new(entry.address(), entry.data_type(), is_relative, value.len()).to_bytes(),
        )?;
        set.append(value)
    }
}

fn copy_record(header: Header, offset: u32, set: &mut dyn Replacement) -> Result<(), StorageError> {
    set.append(&header.to_bytes())?;
    let mut done = 0;
    while done < header.len {
        let mut chunk = [0; 16];
        let chunk = &mut chunk[..usize::from(header.len - done).min(16)];
        set.read_old(offset + u32::from(done), chunk)?;
        set.append(chunk)?;
        done += chunk.len() as u16;
    }
    Ok(())
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Takes one step of the pending job, if this poll has not taken one.
    #[inline]
    pub(super) fn step_storage(&mut self) {
        if S::IS_PRESENT && self.cx.outbox.take(Pending::STORAGE) && self.cx.job.is_pending() {
            match self.replace_set() {
                Ok(Progress::Continuing) => self.cx.clock.wake_now(),
                Ok(Progress::Waiting) => self.cx.clock.wake_by(self.cx.now().plus_micros(RETRY_US)),
                Err(StorageError::Full) if !self.cx.job.is_cramped => {
                    self.cx.job.is_cramped = true;
                    self.cx.clock.wake_now();
                }
                result => self.finish_job(result.map(|_| ())),
            }
        }
    }

    fn replace_set(&mut self) -> Result<Progress, StorageError> {
        if self.storage.is_busy() {
            return Ok(Progress::Waiting);
        }
        let mut old_len = self.storage.open()?.len;
        let mut measure = Measure(&mut self.storage, 0);
        let mut measured = self.cx.write_set(old_len, &mut measure);
        if measured == Err(StorageError::Damaged) {
            // A set that cannot be read must not stand in the way of every later save.
            (old_len, measure.1) = (0, 0);
            measured = self.cx.write_set(0, &mut measure);
        }
        let len = measured.map(|()| measure.1)?;
        self.storage
            .replace(len, &mut |set| self.cx.write_set(old_len, set))
    }

    fn finish_job(&mut self, result: Result<(), StorageError>) {
        let job = self.cx.job;
        self.cx.job = Job {
            requests: job.requests,
            state_after_reset: job.state_after_reset,
            ..Job::NONE
        };
        for server in self.servers.as_mut() {
            server.finish(result.map_err(|_| H::SAVE_FAILURE.unwrap_or(AbortCode::HARDWARE)));
        }
        if job.owes_lss_reply {
            self.cx.lss.finish_store(if result.is_ok() {
                LssStoreOutcome::Stored
            } else {
                LssStoreOutcome::Failed
            });
        }
        self.cx.outbox.mark(Pending::SDO | Pending::LSS);
        self.cx.update_gate();
        if let Err(error) = result {
            log!(error, "saving failed: {}", error);
            return self.notify(Event::StorageFailed(error));
        }
        self.cx.clear_fault(Fault::Storage);
        if !job.restore.is_empty() {
            self.notify(Event::Restored(job.restore));
        }
        if !job.save.is_empty() || job.entry.is_some() || job.saves_kept {
            self.notify(Event::Saved(job.save - job.restore));
        }
    }
}
