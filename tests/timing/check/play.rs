//! Plays a script: step by step on the ideal rig, then as fast as the rule allows on the hostile one.

use std::ops::Range;

use canopen_device::dictionary::{Attributes, Entry};
use canopen_device::{BusState, CanId, NmtCommand, NmtState};

use super::choices::Conditions;
use super::master::{Answer, Request};
use super::outcome::{Outcome, Values};
use super::rig::Rig;
use super::step::{Step, Transfer, lss};
use super::{Finding, Subject};

const SWITCH_DELAY_MS: u8 = 100;

/// A step as the ideal rig played it, and what it did there.
pub struct Played {
    pub step: Step,
    pub answer: Answer,
    state_before: NmtState,
    resets_before: u32,
    changes_state: bool,
    changes_bit_rate: bool,
    changes_identifiers: bool,
    resets: bool,
    saves: bool,
    /// It changes something that only a later save would store.
    changes_parameters: bool,
    /// What the outputs go through.
    levels: Vec<u64>,
}

impl<S: Subject> Rig<S> {
    /// Does a step. An SDO transfer is only begun.
    fn start(&mut self, step: &Step) -> Result<Option<Request>, Finding> {
        match step {
            Step::Sdo(transfer) => return Ok(self.begin(transfer)),
            Step::Send(frame) => self.deliver(*frame),
            Step::Repeat(frame, times) => (0..*times).for_each(|_| self.deliver(*frame)),
            Step::SwitchBitRate(frame) => {
                self.deliver(lss(0x15, SWITCH_DELAY_MS, 0));
                frame.iter().for_each(|frame| self.deliver(*frame));
                self.wait_ms(3 * u32::from(SWITCH_DELAY_MS))?;
            }
            Step::Command(command) => self.node.command(*command),
            Step::Save(groups) => self.node.save(*groups),
            Step::Restore(groups) => self.node.restore_defaults(*groups),
            Step::Act(choice, number) => self.subject.act(&mut self.node, *choice, *number),
            Step::BusOff => self.bus_off()?,
            Step::Overrun => {
                if S::GUARDS_OUTPUTS {
                    // They stay guarded for a millisecond after the reset.
                    self.wait_ms(2)?;
                }
                self.driver.has_overrun = true;
                self.wake();
                self.wait_ms(1100)?;
            }
            Step::BreakFlash(is_broken) => {
                self.rest()?;
                self.node.storage_mut().is_broken = *is_broken;
            }
            Step::Wait(millis) => self.wait_ms(*millis)?,
            Step::PowerCycle => self.rest()?,
            Step::Rpdo(..) | Step::NmtToNode(_) | Step::RacingCommand(_) => {
                unreachable!("the ideal run has addressed every step")
            }
        }
        if is_call(step) {
            self.trace();
            self.wake();
        }
        Ok(None)
    }

    fn bus_off(&mut self) -> Result<(), Finding> {
        // Making outputs safe does not wait for a second poll, so RPDOs further back would be left out.
        self.run_until("the end of a backlog", |rig| !rig.has_backlog())?;
        self.driver.go_bus_off();
        self.wake();
        self.run_until("a look at the bus", |rig| rig.driver.has_reported_bus_off())?;
        for _ in 0..self.chance.below(4) {
            self.turn(self.now.plus_millis(1))?;
        }
        self.driver.recover();
        // A driver does not tell which of its frames came before the bus-off, and which after.
        self.run_until("the recovery", |rig| {
            rig.has_served_all_frames() && rig.node.bus_state() == BusState::Active
        })
    }

    fn identifiers(&self) -> Vec<CanId> {
        self.node.identifiers().collect()
    }

    fn pending_address(&self) -> impl PartialEq + use<S> {
        (self.node.pending_node_id(), self.node.pending_bit_rate())
    }

    /// `values` are those before the step, and become those after it.
    fn play_alone(&mut self, step: Step, values: &mut Values) -> Result<Played, Finding> {
        let (state_before, resets) = (self.node.nmt_state(), self.wire.resets());
        let (saves, address) = (self.node.storage().saves, self.pending_address());
        let (bit_rate, identifiers) = (self.node.bit_rate(), self.identifiers());
        self.trace().take_changes();
        let answer = match self.start(&step)? {
            Some(request) => self.finish(request)?,
            None if is_lss(&step) => self.lss_answer()?,
            None => Answer::None,
        };
        self.wait_ms(1)?;
        self.check_for_stray_replies()?;
        let before = std::mem::replace(values, self.values());
        let played = Played {
            state_before,
            resets_before: resets,
            changes_state: self.node.nmt_state() != state_before,
            changes_bit_rate: self.node.bit_rate() != bit_rate,
            changes_identifiers: self.identifiers() != identifiers,
            resets: self.wire.resets() != resets,
            saves: self.node.storage().saves != saves,
            changes_parameters: self.pending_address() != address
                || before.difference(values, is_parameter).is_some(),
            levels: self.trace().take_changes(),
            step,
            answer,
        };
        // A write whose save fails is aborted, but stays in effect until the next reset.
        let has_failed_save = played.saves && self.node.storage().is_broken;
        if let Some(transfer) = written(&played.step)
            && matches!(played.answer, Answer::Failed(_))
            && !has_failed_save
        {
            let change = before.difference(values, must_survive_abort(transfer));
            let effect = (played.saves || played.resets).then(|| "a save or a reset".into());
            if let Some(detail) = change.or(effect) {
                let kind = "an aborted write has an effect";
                return Err(Finding { kind, detail });
            }
        }
        Ok(played)
    }

    /// No frame is behind the reset that waits if the last step has asked for it.
    fn waits_to_reset_for(&self, last: Option<&Played>) -> bool {
        let is_last = |last: &Played| last.resets && last.resets_before == self.wire.resets();
        let is_read = !self.driver.has_frames_to_read() && self.node.is_reset_waiting();
        is_read && last.is_some_and(is_last)
    }

    /// Waits for as long as the order of `next` and the steps before it would be open.
    fn keep_order(&mut self, next: &Played, last: Option<&Played>) -> Result<(), Finding> {
        // The node cannot know whether a call came before or after a frame that waits in the driver.
        let follows_call = last.is_some_and(|last| is_call(&last.step));
        if follows_call && !is_call(&next.step) {
            self.run_until("a poll", Self::has_polled)?;
            // With no storage it reads nothing while a reset waits, so any frame counts as older.
            if !S::HAS_STORAGE && last.is_some_and(|last| enters_state(&last.step)) {
                self.run_until("the reset", |rig| !rig.node.is_reset_waiting())?;
            }
        }
        if is_call(&next.step) {
            self.run_until("the frames to be served", |rig| {
                rig.has_served_all_frames() || rig.waits_to_reset_for(last)
            })?;
            self.note_no_frame_is_held();
        }
        // Of the firmware's commands that wait, a Start is passed over, and so is a Pre-operational before a reset.
        if let (Some(last), Step::Command(_)) = (last, &next.step)
            && let Step::Command(command) = last.step
            && (command == NmtCommand::Start
                || (command == NmtCommand::EnterPreOperational && next.resets))
        {
            self.run_until("a poll", |rig| {
                rig.has_polled() && !rig.node.is_reset_waiting()
            })?;
        }
        // A reset joins the one that waits, whose effect on the outputs is then never seen.
        if matches!(next.step, Step::Command(NmtCommand::ResetNode))
            && self.node.is_reset_waiting()
            && self.trace().check().is_err()
        {
            self.run_until("the reset", |rig| !rig.node.is_reset_waiting())?;
        }
        // A command takes its place in the order. Any other call acts at once, on the node as it is.
        if is_call(&next.step) && !matches!(next.step, Step::Command(_)) {
            if last.is_some_and(|last| matches!(last.step, Step::Command(_))) {
                self.run_until("a poll", Self::has_polled)?;
            }
            self.run_until("the NMT state", |rig| {
                let is_there = rig.node.nmt_state() == next.state_before;
                (is_there && !rig.node.is_reset_waiting()) || rig.is_at_rest()
            })?;
        }
        Ok(())
    }

    fn check_answer(&self, played: &Played, answer: &Answer) -> Result<(), Finding> {
        let is_same = match (&played.step, &played.answer, answer) {
            (Step::Sdo(transfer), Answer::Confirmed(_), Answer::Confirmed(_))
                if self.subject.follows_the_clock(transfer.address) =>
            {
                true
            }
            (_, ideal, hostile) => ideal == hostile,
        };
        is_same.then_some(()).ok_or_else(|| Finding {
            kind: "an answer differs",
            detail: format!("{}: {:?}, then {answer:?}", played.step, played.answer),
        })
    }

    fn answer(&mut self, played: &Played, request: Option<Request>) -> Result<Answer, Finding> {
        match request {
            Some(request) => self.finish(request),
            None if played.answer != Answer::None => self.lss_answer(),
            None => Ok(Answer::None),
        }
    }

    /// Whether a boot-up is still to come that the ideal rig had sent before this step.
    fn owes_boot_up(&self, played: &Played) -> bool {
        let may_reset = self.node.is_reset_waiting() || !self.has_served_all_frames();
        (may_reset && self.wire.resets() < played.resets_before) || self.wire.owes_boot_up()
    }
}

fn is_parameter(entry: &Entry) -> bool {
    let attributes = entry.attributes();
    attributes.intersects(Attributes::STORE | Attributes::RETAIN)
        && !attributes.contains(Attributes::AUTOSAVE)
}

fn is_call(step: &Step) -> bool {
    use Step::{Act, Command, Restore, Save};
    matches!(step, Command(_) | Save(_) | Restore(_) | Act(..))
}

fn enters_state(step: &Step) -> bool {
    use NmtCommand::{EnterPreOperational, Start, Stop};
    matches!(step, Step::Command(Start | Stop | EnterPreOperational))
}

fn is_lss(step: &Step) -> bool {
    matches!(step, Step::Send(frame) if frame.id() == CanId::LSS_REQUEST)
}

/// Whether this is a frame with no reply that is not for every node.
fn is_addressed(step: &Step) -> bool {
    let (Step::Send(frame) | Step::Repeat(frame, _)) = step else {
        return false;
    };
    let is_broadcast = frame.id() == CanId::NMT && frame.data()[1] == 0;
    !is_broadcast && !is_lss(step)
}

fn written(step: &Step) -> Option<&Transfer> {
    match step {
        Step::Sdo(transfer) if transfer.data.is_some() => Some(transfer),
        _ => None,
    }
}

/// Every writable entry, but for an `in_place` one that is being written: it has no second copy.
fn must_survive_abort(transfer: &Transfer) -> impl Fn(&Entry) -> bool {
    |entry| {
        let has = |attribute| entry.attributes().contains(attribute);
        has(Attributes::WRITE)
            && !(has(Attributes::IN_PLACE) && entry.address() == transfer.address)
    }
}

/// Whether a second master may do `next` while the first waits for the reply to `first`.
fn may_overlap(first: &Played, next: &Played) -> bool {
    let Some(write) = written(&first.step).filter(|write| write.is_one_frame()) else {
        return false;
    };
    let is_apart = match &next.step {
        Step::Sdo(other) => other.server != write.server && other.address.index() != 0x1201,
        step => is_call(step) || matches!(step, Step::Send(_)),
    };
    let ends_transfers = |it: &Played| it.resets || it.changes_state || it.changes_bit_rate;
    is_apart && write.address.index() != 0x1201 && !ends_transfers(first) && !ends_transfers(next)
}

/// Adds each step to `history`. A search for the bit rate goes by the clock, so it ends the script.
pub fn ideal<S: Subject>(
    variant: u8,
    steps: &[Step],
    history: &mut Vec<Played>,
) -> Result<Outcome, Finding> {
    let mut rig = Rig::<S>::new(variant, Conditions::IDEAL);
    rig.rest()?;
    let mut values = rig.values();
    for step in steps {
        if rig.node.listening_at().is_some() {
            break;
        }
        history.push(rig.play_alone(step.addressed(&rig.node), &mut values)?);
        if matches!(step, Step::PowerCycle) {
            rig = rig.power_cycled();
            rig.rest()?;
            values = rig.values();
        }
    }
    rig.outcome()
}

pub fn hostile<S: Subject>(
    variant: u8,
    conditions: Conditions,
    history: &[Played],
    race: &Range<usize>,
) -> Result<Outcome, Finding> {
    let mut rig = Rig::<S>::new(variant, conditions);
    rig.rest()?;
    let (mut last, mut open_request) = (None, None);
    // Whether a save may be under way that nobody has waited for.
    let mut may_be_saving = false;
    // The same for one in a step that resets. A device may start it when it boots.
    let mut may_save_at_boot = false;
    let mut must_await_boot_up = false;
    for (position, played) in history.iter().enumerate() {
        let is_racing = race.contains(&position);
        let is_bus_off = matches!(played.step, Step::BusOff);
        // No other frame may join a race, but a bus-off has its own place in the order.
        if !race.is_empty() && [race.start, race.end].contains(&position) {
            rig.run_until("all to be served", |rig| {
                let is_served = rig.has_served_all_frames() && !rig.node.is_reset_waiting();
                rig.has_polled() && (is_served || is_bus_off)
            })?;
        }
        while !is_racing && !rig.chance.percent(conditions.burst_percent) {
            rig.turn(rig.now)?;
        }
        // A set holds the values of some moment of its save. Only a reset ends that time early.
        if (may_be_saving || may_save_at_boot) && played.changes_parameters && !played.resets {
            rig.rest()?;
            (may_be_saving, may_save_at_boot) = (false, false);
        }
        // Until a reset has brought new identifiers, the filters would keep their frames out.
        if is_addressed(&played.step) && std::mem::take(&mut must_await_boot_up) {
            rig.run_until("the boot-up", |rig| {
                rig.has_served_all_frames() && !rig.node.is_reset_waiting()
            })?;
        }
        must_await_boot_up |=
            played.resets && (played.changes_identifiers || rig.subject.loses_early_pdos());
        // A Stop does not wait for a reset, even for one that takes the node-ID away.
        if played.state_before == NmtState::Initialising && played.step.is_stop() {
            rig.run_until("the end of the reset", |rig| {
                rig.has_polled() && rig.has_served_all_frames() && !rig.node.is_reset_waiting()
            })?;
        }
        if !is_racing {
            rig.keep_order(played, last)?;
        }
        if is_bus_off
            && S::GUARDS_OUTPUTS
            && rig.owes_boot_up(played)
            && rig.trace().check().is_err()
        {
            rig.run_until("the held frames", Rig::has_served_all_frames)?;
        }
        rig.has_cleared_errors |= is_bus_off && rig.owes_boot_up(played);
        if is_bus_off && S::HAS_STORAGE && rig.waits_to_reset_for(last) {
            rig.note_no_frame_is_held();
        }
        let is_early = matches!(played.step, Step::Sdo(_)) && rig.owes_boot_up(played);
        rig.expect_levels(&played.levels);
        let request = rig.start(&played.step)?;
        let next = history.get(position + 1).filter(|_| !is_early);
        if open_request.is_none() && next.is_some_and(|next| may_overlap(played, next)) {
            open_request = Some((played, request));
            may_be_saving |= played.saves;
        } else {
            let mut answer = rig.answer(played, request)?;
            // A request that comes before the boot-up may time out. The master then repeats it.
            if is_early && answer == Answer::None {
                let request = rig.start(&played.step)?;
                answer = rig.answer(played, request)?;
            }
            rig.check_answer(played, &answer)?;
            if let Some((earlier, request)) = open_request.take() {
                let answer = rig.answer(earlier, request)?;
                rig.check_answer(earlier, &answer)?;
            }
            rig.check_for_stray_replies()?;
            may_be_saving &= !played.resets;
            may_save_at_boot |= played.resets && played.saves;
            may_be_saving |= played.saves && played.answer == Answer::None;
        }
        if rig.is_at_rest() {
            rig.trace().check()?;
        }
        if matches!(played.step, Step::PowerCycle) {
            rig = rig.power_cycled();
            rig.rest()?;
        }
        last = Some(played);
    }
    rig.rest()?;
    rig.trace().check()?;
    rig.outcome()
}
