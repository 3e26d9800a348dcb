//! What the node is doing, and the one order in which it obeys NMT commands.

mod course;
mod reset;
mod scope;

pub(crate) use course::Course;
pub(crate) use scope::Scope;

use super::outbound::Pending;
use super::{Context, Event, Hooks, Node};
use crate::dictionary::{Has, ObjectDictionary, index};
use crate::log::log;
use crate::service::{NmtEvent, NmtSlave, Reset, Timer};
use crate::storage::Storage;
use crate::wire::{Frame, NmtCommand, NmtState, NodeId};

/// The most steps of a course that are taken at a time. A hook may answer each with another.
const STEPS_AT_A_TIME: u8 = 12;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// Its values are being loaded, or it waits for its first poll.
    Loading,
    /// It has no node-ID, and serves only LSS.
    Unconfigured,
    /// No other frame may leave until the driver has taken the boot-up.
    Booting,
    Running,
}

#[repr(C)]
pub(crate) struct Lifecycle {
    /// Runs from the first poll in which a reset has to wait.
    patience: Timer,
    phase: Phase,
    wait: reset::Wait,
    /// What was commanded through the API. In a hook, it comes before the next frame.
    commanded: Course,
    /// What comes before the next frame, as soon as no reset waits.
    before_frames: Course,
    /// What came between polls, or at the end of one. The frames that waited are older, and come first.
    after_frames: Course,
    /// A Stop that the waiting reset replaces or holds up. It comes at once, because it makes outputs safe.
    before_reset: Course,
    starts_itself: bool,
    /// The reset that will end this phase, once the node owes nothing more. Until then nothing is served.
    reset: Option<Reset>,
    nmt: NmtSlave,
    /// Whether no other reset has joined the last one. Measured: as a zero, it costs 200 bytes.
    is_reset_alone: bool,
}

impl Lifecycle {
    #[inline]
    pub const fn new(node_id: NodeId, starts_itself: bool) -> Self {
        Self {
            patience: Timer::OFF,
            phase: Phase::Loading,
            wait: reset::Wait::FULL,
            commanded: Course::NONE,
            before_frames: Course::NONE,
            after_frames: Course::NONE,
            before_reset: Course::NONE,
            starts_itself,
            reset: None,
            nmt: NmtSlave::new(node_id),
            is_reset_alone: true,
        }
    }

    pub fn is_loading(&self) -> bool {
        self.phase == Phase::Loading
    }

    pub fn owes_boot_up(&self) -> bool {
        self.phase == Phase::Booting
    }

    pub fn note_boot_up_sent(&mut self) {
        self.phase = Phase::Running;
    }

    /// The senders that this phase lets send.
    pub fn senders(&self) -> Pending {
        if self.is_loading() {
            Pending::empty()
        } else if self.reset.is_some() {
            Pending::REPLIES | Pending::HEARTBEAT
        } else {
            Pending::SENDERS
        }
    }

    /// No poll is under way, so a command that waits was given outside one.
    pub fn end_pause(&mut self) {
        let commanded = self.commanded.take();
        // The frames come after a reset, and must not find that the node has started itself.
        if commanded & (Course::AFTER_RESET | Course::START) == Course::AFTER_RESET {
            self.before_frames.push(commanded);
        }
        self.after_frames.push(commanded);
    }

    /// The hooks have had a call while older frames wait, so their commands are to follow those.
    pub fn put_commands_after_frames(&mut self) {
        if self.commanded.intersects(Course::COMMANDS) {
            self.end_pause();
        }
    }

    /// Gives losses their place behind all that waits.
    pub fn queue(&mut self, losses: Course) {
        self.after_frames.insert(losses);
    }

    pub fn has_commands_after_frames(&self) -> bool {
        self.after_frames.intersects(Course::COMMANDS)
    }

    /// Whether a reset has to show in which state the frames leave the node, before a command can follow them.
    pub fn is_undecided(&self) -> bool {
        self.reset.is_some() && self.after_frames.has_contested_command()
    }

    /// The frames have been served, so what came after them is next. Of that, only the kinds in `steps`
    /// are taken. If older frames `may_remain`, all of it is to follow those as well.
    pub fn end_frames(&mut self, steps: Course, may_remain: bool) {
        let course = self.after_frames;
        self.after_frames = if may_remain {
            course | Course::CONTESTED
        } else {
            Course::NONE
        };
        (self.before_frames).push(course.resolve(self.nmt.state()) & steps);
    }

    /// What a hook has commanded behind a reset comes after what it commands in the reset.
    #[inline]
    fn put_commands_behind_reset(&mut self) {
        self.before_frames.push(self.commanded.take());
    }

    /// Empty if there is none, or if a reset waits.
    #[inline]
    fn next_step(&mut self) -> Course {
        if self.reset.is_some() {
            self.put_commands_behind_reset();
            return Course::NONE;
        }
        // What a hook has answered to one step comes before the next.
        let rest = core::mem::replace(&mut self.before_frames, self.commanded.take());
        self.before_frames.push(rest);
        self.before_frames.pop()
    }
}

impl<D: ObjectDictionary> Context<D> {
    /// The node-ID in use.
    #[inline]
    pub fn node_id(&self) -> NodeId {
        self.lifecycle.nmt.node_id()
    }

    /// The NMT state.
    #[inline]
    pub fn nmt_state(&self) -> NmtState {
        self.lifecycle.nmt.state()
    }

    /// Gives the node an NMT command. Commands are carried out in their order. Of several that wait,
    /// the node enters the state that allows the least and then the last. A reset replaces those before it,
    /// but the node still goes through a Stop among them.
    ///
    /// One from a hook is carried out before the next frame. One from outside a poll comes after the
    /// frames that wait. So does a hook's answer to a wake, a timeout or a frame that a waiting reset drops.
    /// If a master's command is among those frames, it is not known which was first. Then no Stop is
    /// left out, and the node ends in the state that allows less. Behind more frames than one poll
    /// reads, commands are carried out again after each poll.
    ///
    /// A reset comes before the frames that wait, so a Start among them starts the node again. It first
    /// waits, for 5 s at most, until saves are done and replies are on the bus.
    ///
    /// Every command [puts the frames that wait in doubt](Self::doubt_waiting_frames).
    pub fn command(&mut self, command: NmtCommand) {
        self.doubt_waiting_frames();
        self.clock.wake_now();
        // An older Start must not undo what a hook rules out. Outside a poll, `end_pause` takes this back.
        if command != NmtCommand::Start {
            self.lifecycle.after_frames.insert(Course::CONTESTED);
        }
        match NmtEvent::of(command) {
            NmtEvent::Reset(reset) => {
                self.request_reset(reset);
                self.lifecycle.commanded = Course::AFTER_RESET;
            }
            NmtEvent::Entered(state) => {
                self.lifecycle.commanded.push(Course::to(state));
                self.outbox.mark(Pending::COMMAND);
            }
        }
    }

    /// Whether a reset has been commanded, and waits for a save or for frames to leave.
    #[inline]
    pub fn is_reset_waiting(&self) -> bool {
        self.lifecycle.reset.is_some()
    }

    /// Whether SDO, SYNC and TIME work in this state.
    #[inline]
    pub(crate) fn is_communicating(&self) -> bool {
        self.nmt_state() as u8 > NmtState::Stopped as u8
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    pub(crate) fn receive_nmt(&mut self, frame: &Frame) {
        let Some(command) = self.cx.lifecycle.nmt.command_in(frame) else {
            return;
        };
        self.cx.lifecycle.after_frames.insert(Course::CONTESTED);
        match NmtEvent::of(command) {
            NmtEvent::Reset(reset) if self.cx.nmt_state() != NmtState::Initialising => {
                self.cx.request_reset(reset);
                // A master does not wait for a reply when it resets, so the mailboxes need not run empty.
                self.try_reset(true);
            }
            NmtEvent::Entered(state) => {
                if state == NmtState::Stopped {
                    self.cancel_transfers();
                }
                self.change_state(state, false);
            }
            NmtEvent::Reset(_) => {}
        }
    }

    /// Takes the steps that come before the next frame, unless a reset waits.
    pub(crate) fn obey(&mut self) {
        for _ in 0..STEPS_AT_A_TIME {
            let step = self.cx.lifecycle.next_step();
            if step.is_empty() {
                self.cx.outbox.take(Pending::COMMAND);
                return;
            }
            match step.state() {
                Some(state) => self.change_state(state, false),
                None => self.act_on(step),
            }
        }
    }

    #[inline(never)]
    fn change_state(&mut self, state: NmtState, after_error: bool) {
        if self.cx.lifecycle.nmt.enter(state) {
            self.follow_state(state, after_error);
        }
    }

    /// A change `after_error` still lets the EMCY for that error out.
    fn follow_state(&mut self, state: NmtState, after_error: bool) {
        log!(info, "NMT state {}", state);
        if state == NmtState::Stopped {
            self.close_transfers();
            self.cx.restart_sync_counter();
            // Only 1029h has an error stop the node.
            let is_for_error = after_error && self.cx.image.has(Has::ERROR_BEHAVIOUR);
            self.cx.hold_emergencies(is_for_error);
        } else {
            self.cx.release_emergencies();
        }
        self.cx.review_kept_frame(state);
        self.cx.configure_tpdos(0);
        self.cx.review_rpdos();
        self.notify(Event::Nmt(state));
    }

    /// Does what 1029h says after a communication error.
    pub(crate) fn apply_error_behaviour(&mut self) {
        let behaviour = if self.cx.image.has(Has::ERROR_BEHAVIOUR) {
            self.cx.image.word(index::ERROR_BEHAVIOUR, 1)
        } else {
            0
        };
        match behaviour {
            0 => self.leave_operational(),
            2 => self.change_state(NmtState::Stopped, true),
            _ => {}
        }
    }

    fn leave_operational(&mut self) {
        if self.cx.nmt_state() == NmtState::Operational {
            self.change_state(NmtState::PreOperational, false);
        }
    }
}
