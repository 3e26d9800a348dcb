//! The one order of input: the frames that waited, then the losses that came after them, then the timers.

mod held;
mod losses;
mod poll;
mod route;
mod run;
mod station;
mod timers;

pub(crate) use held::Held;

use super::Context;
use super::lifecycle::Course;
use crate::dictionary::ObjectDictionary;
use crate::driver::BusState;
use crate::time::Instant;

/// Timeouts wait until the driver is empty, but for no more polls than this: 1024 frames. With no
/// bound, a flood would keep them from ever running.
const POLLS_BEFORE_TIMEOUTS: u8 = 16;

/// The most frames that one poll takes from the driver.
const FRAMES_PER_POLL: usize = 64;

/// What the end of a poll has to see to. With none of them, a poll ends as soon as the driver is empty.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Later(u8);

bitflags::bitflags! {
    impl Later: u8 {
        const TIMERS = 1 << 0;
        /// The controller is off the bus, even if that has not had its turn yet.
        const BUS_OFF = 1 << 1;
        /// The losses that wait have older input before them, which may undo what they have led to.
        const OLDER_INPUT = 1 << 2;
        /// Frames may be unread: for a reset that waits, behind the driver's errors, or in the firmware's care.
        const UNREAD = 1 << 3;
        /// The last poll has taken as many frames as it may.
        const BACKLOG = 1 << 4;
        /// The frames that wait may be older than power-on, or than something that the hooks know of.
        const DOUBT = 1 << 5;
        /// The firmware has the frames that wait, and the node cannot see them.
        const NO_DRIVER = 1 << 6;
        /// This poll reads no more.
        const DONE_READING = 1 << 7;
    }
}

/// What one poll has got from the driver.
#[derive(Clone, Copy)]
struct Reading {
    /// How many more frames it could have taken.
    frames_left: usize,
    losses: Course,
}

impl Reading {
    const NOTHING: Self = Self {
        frames_left: FRAMES_PER_POLL,
        losses: Course::NONE,
    };
}

#[repr(C)]
pub(crate) struct Inbound {
    bus_state: BusState,
    /// For how many more polls the timeouts wait for the end of a backlog.
    polls_left: u8,
    /// How many frames wait for the end of a reset.
    held: u8,
    /// Measured: ahead of the zeros above, it has a routine linked that clears unaligned bytes.
    later: Later,
    /// The moment that the hooks want to be woken at.
    alarm: Instant,
    /// When the driver was last found empty, with no frame held.
    empty_at: Instant,
}

impl Inbound {
    #[inline]
    pub const fn new() -> Self {
        Self {
            later: Later::DOUBT,
            bus_state: BusState::Active,
            polls_left: 0,
            held: 0,
            empty_at: Instant::ZERO,
            alarm: Instant::NEVER,
        }
    }

    /// Whether the controller is off the bus, even if the node has not acted on that yet.
    pub fn is_bus_off(&self) -> bool {
        self.later.contains(Later::BUS_OFF)
    }

    /// Has this poll go on to its timers and its step of a save.
    #[inline]
    pub fn ask_for_timers(&mut self) {
        self.later.insert(Later::TIMERS);
    }

    pub fn is_done_reading(&self) -> bool {
        self.later.contains(Later::DONE_READING)
    }

    pub fn holds_frames(&self) -> bool {
        self.held != 0
    }

    /// Whether this poll has left frames in the driver that the next ones will read.
    fn has_left_frames(&self) -> bool {
        self.is_catching_up() || self.later & (Later::UNREAD | Later::NO_DRIVER) == Later::UNREAD
    }

    fn has_backlog(&self) -> bool {
        self.later.contains(Later::BACKLOG)
    }

    /// The node is run as a `Station`.
    fn note_no_driver(&mut self) {
        self.later.remove(Later::DOUBT);
        self.later.insert(Later::NO_DRIVER);
    }

    fn take(&mut self, what: Later) -> bool {
        let was_set = self.later.contains(what);
        self.later.remove(what);
        was_set
    }

    /// Whether frames wait in the driver that are to be read before any timeout.
    fn is_catching_up(&self) -> bool {
        self.polls_left != 0
    }
}

impl<D: ObjectDictionary> Context<D> {
    /// Takes note of how many frames this poll has read.
    #[inline]
    fn end_reading(&mut self, frames_left: usize) {
        let (is_reset_waiting, inbound) = (self.is_reset_waiting(), &mut self.inbound);
        if frames_left != FRAMES_PER_POLL {
            inbound.later.insert(Later::OLDER_INPUT);
        }
        if frames_left != 0 {
            inbound.polls_left = 0;
            inbound.later.remove(Later::BACKLOG);
            if !inbound.later.contains(Later::UNREAD) && !is_reset_waiting {
                inbound.empty_at = self.clock.now();
                inbound.later.remove(Later::DOUBT | Later::NO_DRIVER);
            }
        } else if inbound.has_backlog() {
            inbound.polls_left = inbound.polls_left.saturating_sub(1);
        } else {
            inbound.later.insert(Later::BACKLOG);
            inbound.polls_left = POLLS_BEFORE_TIMEOUTS - 1;
        }
    }

    /// The state that the driver last reported.
    pub fn bus_state(&self) -> BusState {
        self.inbound.bus_state
    }

    /// When the node last found the driver empty. The frame that it is handling arrived after that,
    /// and nothing more is known of its age.
    ///
    /// With no driver, it is the last call of [`Station::transmit`](crate::Station::transmit).
    pub fn frames_since(&self) -> Instant {
        self.inbound.empty_at
    }

    /// Whether frames may wait that are older than the [`Event::Overrun`](super::Event::Overrun) or
    /// bus-off that is being told. That is so unless this poll has emptied the driver and holds none back.
    pub fn has_unread_frames(&self) -> bool {
        self.inbound
            .later
            .intersects(Later::BACKLOG | Later::UNREAD)
            || self.is_reset_waiting()
    }

    /// Puts in doubt every frame that is served until the driver has next been emptied. Call it when
    /// something has happened that an older frame must not undo.
    pub fn doubt_waiting_frames(&mut self) {
        if self.has_driver() {
            self.inbound.later.insert(Later::DOUBT);
        }
    }

    /// Whether the driver has not been emptied since power-on or
    /// [`doubt_waiting_frames`](Self::doubt_waiting_frames). With no driver, whether the frame
    /// that is being served has waited for a reset, or goes ahead of an NMT command of the firmware.
    pub fn are_frames_in_doubt(&self) -> bool {
        self.inbound.later.contains(Later::DOUBT)
    }

    /// False while the node is run as a [`Station`](crate::Station), and so cannot see the frames that wait.
    pub fn has_driver(&self) -> bool {
        !self.inbound.later.contains(Later::NO_DRIVER)
    }

    /// Asks for one [`Event::Wake`](super::Event::Wake) at `moment` or before. Only the earliest
    /// request is kept, so on each wake ask again for whatever is still ahead.
    #[inline(never)]
    pub fn wake_at(&mut self, moment: Instant) {
        // A moment long past would look like a long pause, in which every timer has run out.
        self.inbound.alarm = self.inbound.alarm.min(moment.max(self.now()));
        self.clock.wake_by(self.inbound.alarm);
    }
}
