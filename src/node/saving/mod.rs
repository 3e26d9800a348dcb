//! Saves values and restores defaults, without holding up the bus.
//!
//! Requests join one [`Request`] in their order. A [`Job`] turns that into a new set, and starts
//! over if the request or a value that it has written changes. So a set is the dictionary at one moment.

mod choice;
mod job;
mod load;
mod records;
mod request;
mod stamp;

use core::mem::MaybeUninit;

use job::Job;
use request::{Asker, Request, Single};
use stamp::Differences;

use super::errors::Fault;
use super::outbound::Pending;
use super::{Context, Event, Hooks, Node};
use crate::dictionary::{Attributes, Entry, Has, ObjectDictionary};
use crate::log::log;
use crate::service::LssEvent;
use crate::storage::{Groups, Progress, Storage, StorageError};
use crate::wire::{AbortCode, Address};

/// How often to look at a storage that is waiting for something.
const RETRY_US: u32 = 2000;

/// [`Context::prepare_save_for_change`], which only a node with a storage links.
type ChangeGuard<D> = fn(&mut Context<D>, &Entry, &[u8]) -> bool;

#[repr(C)]
pub(crate) struct Saving<D: ObjectDictionary> {
    request: Request,
    /// `None` on a node with no storage.
    guard: Option<ChangeGuard<D>>,
    /// A request has come since `begin_write`, and is that write's.
    was_asked: bool,
    differences: Differences,
    job: Job,
}

impl<D: ObjectDictionary> Saving<D> {
    #[inline]
    pub const fn new(has_storage: bool) -> Self {
        Self {
            guard: if has_storage {
                Some(Context::prepare_save_for_change)
            } else {
                None
            },
            was_asked: false,
            differences: Differences::NONE,
            job: Job::NONE,
            request: Request::NONE,
        }
    }

    #[inline]
    pub fn has_storage(&self) -> bool {
        self.guard.is_some()
    }

    /// Whether a master waits for its reply.
    pub fn is_awaited(&self) -> bool {
        self.request.is_from(Asker::SDO | Asker::LSS)
    }

    /// Whether every change of a value has to go through [`Context::note_change`].
    #[inline]
    pub fn watches_values(&self) -> bool {
        self.job.is_writing()
    }

    /// In a reset: the values that a job has seen are gone.
    pub fn start_over(&mut self) {
        self.job.start_over();
    }

    /// An entry is about to be written. A save that is asked for from here on is that write's.
    #[inline]
    pub fn begin_write(&mut self) {
        self.was_asked = false;
    }
}

impl<D: ObjectDictionary> Context<D> {
    /// Saves these groups in the next polls, as 1010h does. [`Event::Saved`] or
    /// [`Event::StorageFailed`] follows. Does nothing on a node with no storage.
    pub fn save(&mut self, groups: Groups) {
        if self.begin_request(groups) {
            self.saving.request.save(groups);
            if groups.contains(Groups::LSS) {
                self.take_address();
            }
        }
    }

    /// Saves one entry that is declared `store`, `autosave` or `retain`. Two can wait at a time,
    /// and up to 32 `autosave` entries as well. For a further one, its whole group is saved.
    /// A write to another entry that waits for a save, such as one to 1010h, takes one of these places.
    pub fn save_entry(&mut self, entry: impl Into<Address>) {
        if self.begin_request(Groups::all()) {
            let mut found = Entry::placeholder(entry.into());
            let address = found.address();
            if let Some(entry) = self.image.get(address, &mut MaybeUninit::uninit()) {
                found = *entry;
            }
            let entry = self.member(&found);
            let (request, singles) = self.request_and_singles();
            request.save_entry(entry, singles);
        }
    }

    /// Removes these groups from the storage, as 1011h does, so that the next reset gives them
    /// their defaults. [`Event::Restored`] or [`Event::StorageFailed`] follows.
    pub fn restore_defaults(&mut self, groups: Groups) {
        if self.begin_request(groups) {
            let (request, singles) = self.request_and_singles();
            request.restore(groups, singles);
            self.note_difference(groups);
        }
    }

    /// Has a save that is under way start over, because [`Hooks::stored_number`] has changed.
    pub fn restart_save(&mut self) {
        self.saving.job.start_over();
    }

    /// Whether a save or a restore is under way.
    #[inline]
    pub fn is_saving(&self) -> bool {
        self.saving.job.is_under_way()
    }

    /// Whether the stored settings were found damaged or could not be read, so that a reset gives
    /// older ones or defaults. That lasts until parameters are saved or restored.
    pub fn has_damaged_settings(&self) -> bool {
        self.errors.has(Fault::Storage)
    }

    #[inline]
    fn begin_request(&mut self, groups: Groups) -> bool {
        let is_taken = self.saving.has_storage() && !groups.is_empty();
        if is_taken {
            self.saving.was_asked = true;
            self.saving.job.begin();
            self.clock.wake_now();
            self.inbound.ask_for_timers();
        }
        is_taken
    }

    /// Has a save of [`Groups::LSS`] store the address that is pending now.
    #[inline(never)]
    fn take_address(&mut self) {
        let (id, rate) = (self.pending_node_id(), self.pending_bit_rate());
        self.saving.request.set_address(id, rate);
    }

    #[inline]
    fn singles(&self) -> &[Single] {
        let bytes = self
            .scratch
            .as_ref()
            .get(self.image.layout().singles_start()..);
        bytes.unwrap_or_default().as_chunks().0
    }

    #[inline]
    fn request_and_singles(&mut self) -> (&mut Request, &mut [Single]) {
        let bytes = self
            .scratch
            .as_mut()
            .get_mut(self.image.layout().singles_start()..);
        (
            &mut self.saving.request,
            bytes.unwrap_or_default().as_chunks_mut().0,
        )
    }

    /// Tells whether the write to `address` has asked for a save, and so must be told of its end.
    /// If it `has_reply`, that waits for the save.
    #[inline]
    pub(crate) fn end_write(&mut self, address: Address, has_reply: bool) -> bool {
        let was_asked = self.saving.was_asked;
        if was_asked {
            let mut asker = Asker::WRITE;
            asker.set(Asker::SDO, has_reply);
            self.note_asking_write(address, asker);
        }
        was_asked
    }

    #[inline(never)]
    fn note_asking_write(&mut self, address: Address, asker: Asker) {
        let (request, singles) = self.request_and_singles();
        request.add_write(address, asker, singles);
    }

    pub(crate) fn save_for_lss(&mut self) {
        self.save(Groups::LSS);
        self.saving.request.add_asker(Asker::LSS);
    }

    /// Whether `entry` may be given the value `data` now.
    #[inline]
    pub(crate) fn save_allows_change(&mut self, entry: &Entry, data: &[u8]) -> bool {
        let has_stored = self.image.layout().uses(Attributes::PERSISTENT);
        match self.saving.guard {
            Some(guard) if has_stored && self.is_saving() => guard(self, entry, data),
            _ => true,
        }
    }

    fn prepare_save_for_change(&mut self, entry: &Entry, data: &[u8]) -> bool {
        // The save was asked for before the reset, and would have this value outlast it.
        if self.is_about_to_load(entry) {
            return false;
        }
        if !self.image.has_value(entry, data) {
            self.note_change(entry);
        }
        true
    }

    #[inline]
    fn is_stored_string(&self, entry: &Entry) -> bool {
        self.image.has(Has::STORED_STRINGS) && !entry.is_number()
    }

    /// The value of `entry` has changed, or a download into its place has begun or ended.
    pub(crate) fn note_change(&mut self, entry: &Entry) {
        if self.job_has_seen(entry) && self.saves(entry) {
            self.saving.job.start_over();
        }
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Tells the hooks. A save that they ask for is the LSS master's, and not the device's own.
    #[inline]
    pub(crate) fn notify_for_lss(&mut self, event: LssEvent) {
        if S::IS_PRESENT {
            self.cx.saving.was_asked = false;
        }
        self.notify(Event::Lss(event));
        if S::IS_PRESENT && self.cx.saving.was_asked {
            self.cx.saving.request.add_asker(Asker::LSS_HOOK);
        }
    }

    /// Takes one step of the save that is under way, and tells whether that has ended it.
    #[inline]
    pub(crate) fn step_save(&mut self) -> bool {
        S::IS_PRESENT
            && self.cx.is_saving()
            && self.cx.lifecycle.allows_saving()
            && self.take_step_of_save()
    }

    #[inline(never)]
    fn take_step_of_save(&mut self) -> bool {
        let progress = self.advance_job();
        let clock = &mut self.cx.clock;
        match progress {
            Ok(Progress::Continuing | Progress::Restart) => clock.wake_now(),
            Ok(Progress::Waiting) => clock.wake_in(RETRY_US),
            result => {
                self.end_save(result.map(|_| ()));
                return true;
            }
        }
        false
    }

    /// Keeps the polls coming for a save whose step is left out of this one.
    pub(crate) fn schedule_save(&mut self) {
        if S::IS_PRESENT && self.cx.is_saving() && self.cx.lifecycle.allows_saving() {
            self.cx.clock.wake_now();
        }
    }

    /// Fails a save for which a reset has waited long enough.
    pub(crate) fn abandon_save(&mut self) {
        if S::IS_PRESENT && self.cx.is_saving() {
            self.end_save(Err(StorageError::Hardware));
        }
    }

    /// Answers each asker, and then tells the hooks.
    #[inline(never)]
    fn end_save(&mut self, result: Result<(), StorageError>) {
        let cx = &mut self.cx;
        if cx.saving.job.reports_damage {
            cx.raise_fault(Fault::Storage, 0);
        } else if result.is_ok() {
            cx.clear_fault(Fault::Storage);
        }
        cx.saving.job.end();
        cx.lifecycle.note_save_ended();
        cx.outbox.mark(Pending::REVIEW);
        let (request, singles) = cx.request_and_singles();
        let request = request.end(singles);
        if result.is_ok() && cx.has_stamp() {
            cx.saving.differences.note_saved(&request);
        }
        if request.is_from(Asker::SDO) {
            let abort = H::SAVE_FAILURE.unwrap_or(AbortCode::HARDWARE);
            self.finish_downloads(result.map_err(|_| abort));
        }
        if request.is_from(Asker::LSS) {
            self.finish_lss_store(result);
        }
        for position in 0..self.cx.singles().len() {
            if let Some(address) = self.cx.singles().get(position).and_then(request::write_of) {
                self.hooks.on_write_saved(&mut self.cx, address, result);
            }
        }
        let (next, singles) = self.cx.request_and_singles();
        next.free_singles(singles);
        if let Err(error) = result {
            log!(error, "saving failed: {}", error);
            return self.notify(Event::StorageFailed(error));
        }
        if !request.restored().is_empty() {
            self.notify(Event::Restored(request.restored()));
        }
        if let Some(groups) = request.saved() {
            self.notify(Event::Saved(groups));
        }
    }
}
