//! The stages by which a request becomes a stored set.

use super::records::{Leftovers, OldSet, Pass};
use super::request::Asker;
use crate::dictionary::{Entry, ObjectDictionary, index};
use crate::node::{Context, Hooks, Node};
use crate::storage::{Contents, Progress, Storage, StorageError};

/// The work of one poll, in steps that measure. It is about 32,000 instructions on a Cortex-M0+.
const EFFORT_PER_POLL: u32 = 128;
const EFFORT_OF_WRITING: u32 = 3;
/// Enough for the largest set in one poll.
const MOST_DOUBLINGS: u8 = 16;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd)]
enum Stage {
    Idle,
    Asked,
    Measuring,
    MakingRoom,
    Writing,
    Sealing,
}

#[repr(C)]
pub(super) struct Job {
    stage: Stage,
    /// Each new start doubles the work of a poll, so that a value which always changes cannot keep
    /// the save from ending.
    doublings: u8,
    pub leftovers: Leftovers,
    /// The new set says that it stands in for a damaged one.
    pub reports_damage: bool,
    pub pass: Pass,
}

impl Job {
    pub const NONE: Self = Self {
        stage: Stage::Idle,
        doublings: 0,
        leftovers: Leftovers::All,
        reports_damage: false,
        pass: Pass::NONE,
    };

    #[inline]
    pub fn is_under_way(&self) -> bool {
        self.stage != Stage::Idle
    }

    #[inline]
    pub fn is_writing(&self) -> bool {
        self.stage == Stage::Writing
    }

    /// The request has changed.
    pub fn begin(&mut self) {
        self.start_over();
        self.stage = Stage::Asked;
    }

    #[inline(never)]
    pub fn start_over(&mut self) {
        if self.stage > Stage::Asked {
            // Waiting for an erase is no work that is lost.
            if self.stage != Stage::MakingRoom && self.doublings < MOST_DOUBLINGS {
                self.doublings += 1;
            }
            self.stage = Stage::Asked;
        }
    }

    pub fn end(&mut self) {
        (self.stage, self.doublings) = (Stage::Idle, 0);
        (self.leftovers, self.reports_damage) = (Leftovers::All, false);
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Does one poll's share of the job.
    #[inline]
    pub(super) fn advance_job(&mut self) -> Result<Progress, StorageError> {
        if self.storage.is_busy() {
            return Ok(Progress::Waiting);
        }
        let progress = self.run_stages();
        let job = &mut self.cx.saving.job;
        job.leftovers = match (progress, job.leftovers) {
            (Ok(Progress::Restart), leftovers) => leftovers,
            (Err(StorageError::Full), Leftovers::All) => Leftovers::Own,
            // A set that cannot be read must not stand in the way of every later save.
            (Err(StorageError::Damaged), Leftovers::All | Leftovers::Own) => Leftovers::None,
            _ => return progress,
        };
        job.stage = Stage::Asked;
        Ok(Progress::Restart)
    }

    #[inline]
    fn run_stages(&mut self) -> Result<Progress, StorageError> {
        let contents = self.storage.open()?;
        let (cx, hooks, storage) = (&mut self.cx, &self.hooks, &mut self.storage);
        if cx.saving.job.stage <= Stage::Asked {
            cx.plan_job(contents)?;
        }
        let keeps_some = cx.saving.job.leftovers != Leftovers::None;
        let mut old = OldSet::new(if keeps_some { contents.len } else { 0 });
        let mut effort: u32 = 0;
        // A set that is written in one go is also measured in one.
        while effort.wrapping_shr(cx.saving.job.doublings.into()) < EFFORT_PER_POLL
            || !S::WRITES_IN_STEPS
        {
            let job = &mut cx.saving.job;
            let is_writing = job.is_writing();
            if job.stage != Stage::MakingRoom && !job.pass.is_done() {
                effort = effort.wrapping_add(if is_writing { EFFORT_OF_WRITING } else { 1 });
                cx.step_pass(hooks, storage, &mut old)?;
            } else if job.stage >= Stage::Writing {
                job.stage = Stage::Sealing;
                return storage.finish();
            } else {
                job.stage = Stage::MakingRoom;
                if !S::WRITES_IN_STEPS {
                    return storage.replace(job.pass.len(), &mut |sets| {
                        cx.saving.job.pass.begin_writing();
                        while !cx.saving.job.pass.is_done() {
                            cx.step_pass(hooks, sets, &mut old)?;
                        }
                        Ok(())
                    });
                }
                match storage.begin(job.pass.len())? {
                    Progress::Done => job.pass.begin_writing(),
                    progress => return Ok(progress),
                }
                job.stage = Stage::Writing;
            }
        }
        Ok(Progress::Continuing)
    }
}

impl<D: ObjectDictionary> Context<D> {
    /// Whether the job counts on the entry as it was: for the set's length, or as a written value.
    #[inline]
    pub(super) fn job_has_seen(&self, entry: &Entry) -> bool {
        let changes_len =
            self.is_stored_string(entry) || index::is_mapping(entry.address().index());
        let job = &self.saving.job;
        if changes_len {
            (Stage::Measuring..=Stage::Writing).contains(&job.stage)
        } else {
            job.is_writing() && self.pass_depends_on(entry)
        }
    }

    #[inline]
    fn plan_job(&mut self, old: Contents) -> Result<(), StorageError> {
        if !self.saving.request.is_from(Asker::LSS) {
            self.take_address();
        }
        let was_reported = self.has_damaged_settings();
        let is_damaged =
            old.is_damaged || was_reported || self.saving.job.leftovers == Leftovers::None;
        if self.has_stamp() {
            self.saving.differences.begin_job(is_damaged);
        }
        let (request, job) = (&self.saving.request, &mut self.saving.job);
        let settles_damage = request.settles_damage();
        // Nobody can have chosen to accept damage that this job is the first to find.
        job.reports_damage = is_damaged && !(settles_damage && was_reported);
        // Writing the older values again would bury the damaged set, which nobody has decided.
        if is_damaged && !settles_damage && !request.is_from(Asker::all()) {
            job.leftovers = Leftovers::None;
            return Err(StorageError::Damaged);
        }
        job.pass.begin_measuring();
        job.stage = Stage::Measuring;
        Ok(())
    }
}
