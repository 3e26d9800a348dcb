//! 1020h: a manager's stamp, which must never stand beside other settings than it was written for.
//!
//! A changed setting clears the stamp in RAM. Every new set replaces the stored stamp, and leaves it
//! out unless all changed settings are in that set. A reset shows it only if none is left over.

use core::mem::MaybeUninit;

use super::request::Request;
use crate::dictionary::{Attributes, Entry, ObjectDictionary, index, overwrite};
use crate::node::Context;
use crate::storage::Groups;
use crate::wire::{Address, NmtState};

/// The groups in which a setting may differ from the stored one.
pub(super) struct Differences {
    unsaved: Groups,
    /// Those of them that have changed since the job began, and so may have missed its set.
    recent: Groups,
    /// Those of them with a changed setting that no save keeps. Only a reset ends that difference.
    unsavable: Groups,
}

impl Differences {
    pub const NONE: Self = Self {
        unsaved: Groups::empty(),
        recent: Groups::empty(),
        unsavable: Groups::empty(),
    };

    /// A damaged set cannot give the new one the groups that are not saved now.
    pub fn begin_job(&mut self, is_damaged: bool) {
        self.recent = Groups::empty();
        if is_damaged {
            self.unsaved = Groups::PARAMETERS;
        }
    }

    fn left_by(&self, request: &Request) -> Groups {
        (self.unsaved - request.saved().unwrap_or_default()) | self.unsavable
    }

    /// Whether the set for `request` has every setting as it is now.
    pub fn end_with(&self, request: &Request) -> bool {
        self.left_by(request).is_empty()
    }

    pub fn note_saved(&mut self, request: &Request) {
        self.unsaved = self.left_by(request) | self.recent;
    }
}

fn is_setting(entry: &Entry) -> bool {
    let is_configuration = match entry.address().index() {
        index::ERROR_HISTORY | index::STORE | index::RESTORE | index::STAMP => false,
        index::PROGRAM_DATA..=index::FLASH_STATUS => false,
        ..index::APPLICATION => true,
        _ => entry.is(Attributes::STORE | Attributes::AUTOSAVE),
    };
    is_configuration && entry.is(Attributes::WRITE) && !entry.is(Attributes::RETAIN)
}

impl<D: ObjectDictionary> Context<D> {
    #[inline]
    pub(crate) fn has_stamp(&self) -> bool {
        self.image.layout().options().verifies_configuration
    }

    #[inline]
    pub(super) fn is_stamp(&self, entry: &Entry) -> bool {
        self.has_stamp() && entry.address().index() == index::STAMP
    }

    /// `entry` gets another value than it had.
    #[inline]
    pub(crate) fn note_other_value(&mut self, entry: &Entry) {
        // What the firmware sets before the boot-up is part of how the device always starts.
        if !self.has_stamp() || self.nmt_state() == NmtState::Initialising {
            return;
        }
        match self.image.shared(entry.address()) {
            Some(shared) if !is_setting(entry) => self.note_if_setting(&shared.second),
            _ => self.note_if_setting(entry),
        }
    }

    #[inline]
    fn note_if_setting(&mut self, entry: &Entry) {
        if !is_setting(entry) {
            return;
        }
        let group = Groups::of_index(entry.address().index());
        if !entry.is(Attributes::PERSISTENT) {
            self.saving.differences.unsavable |= group;
            // The job may have counted the stamp in.
            self.saving.job.start_over();
        }
        self.note_difference(group);
    }

    /// The settings in use and the stored ones now differ in these groups.
    #[inline]
    pub(crate) fn note_difference(&mut self, groups: Groups) {
        let groups = groups & Groups::PARAMETERS;
        if self.has_stamp() && !groups.is_empty() {
            let differences = &mut self.saving.differences;
            differences.recent |= groups;
            if !differences.unsaved.contains(groups) {
                differences.unsaved |= groups;
                // The job may have counted the stamp in.
                self.saving.job.start_over();
            }
            self.clear_stamp();
        }
    }

    /// In a reset: these groups are loaded next.
    #[inline]
    pub(super) fn note_loading(&mut self, groups: Groups) {
        if self.has_stamp() {
            self.saving.differences.unsaved -= groups;
            self.saving.differences.unsavable -= groups;
        }
    }

    /// At the end of a reset, which has loaded the stored stamp.
    #[inline]
    pub(crate) fn review_stamp(&mut self) {
        if self.has_stamp() && !self.saving.differences.unsaved.is_empty() {
            self.clear_stamp();
        }
    }

    #[inline(never)]
    fn clear_stamp(&mut self) {
        for sub in 1..3 {
            let mut place = MaybeUninit::uninit();
            if let Some(entry) = self.image.get(Address::new(index::STAMP, sub), &mut place)
                && overwrite(self.image.room(entry), &[0; 4])
            {
                self.note_change(entry);
            }
        }
    }
}
