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

/// What the end of a poll has to see to.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Later(u8);

bitflags::bitflags! {
    impl Later: u8 {
        const TIMERS = 1 << 0;
        /// The driver has reported a bus-off, which has its turn after the frames.
        const BUS_OFF = 1 << 1;
        /// The losses that wait have older input before them, which may undo what they have led to.
        const OLDER_INPUT = 1 << 2;
        /// Frames may be unread: for a reset that waits, behind the driver's errors, or in the firmware's care.
        const UNREAD = 1 << 3;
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

/// What is known of the frames that wait to be read.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Queue {
    /// They may be older than power-on, or than something that the hooks know of.
    InDoubt,
    /// They have arrived since `empty_at`.
    Emptied,
    /// The firmware has the queue, and the node cannot see it.
    Unseen,
}

#[repr(C)]
pub(crate) struct Inbound {
    later: Later,
    bus_state: BusState,
    /// How many polls in a row have left frames in the driver.
    full_polls: u8,
    queue: Queue,
    held: held::Places,
    /// When the driver was last found empty, with no frame held.
    empty_at: Instant,
    /// The moment that the hooks want to be woken at.
    alarm: Instant,
}

impl Inbound {
    #[inline]
    pub const fn new() -> Self {
        Self {
            later: Later::empty(),
            bus_state: BusState::Active,
            full_polls: 0,
            queue: Queue::InDoubt,
            held: held::Places::FREE,
            empty_at: Instant::ZERO,
            alarm: Instant::NEVER,
        }
    }

    /// Whether the controller is off the bus, even if the node has not acted on that yet.
    pub fn is_bus_off(&self) -> bool {
        self.bus_state == BusState::Off || self.later.contains(Later::BUS_OFF)
    }

    /// Has this poll go on to its timers and its step of a save.
    #[inline]
    pub fn ask_for_timers(&mut self) {
        self.later.insert(Later::TIMERS);
    }

    pub fn holds_frames(&self) -> bool {
        !self.held.is_empty()
    }

    /// Takes note of how many frames this poll has read.
    #[inline]
    fn end_reading(&mut self, frames_left: usize, now: Instant) {
        if frames_left != FRAMES_PER_POLL {
            self.later.insert(Later::OLDER_INPUT);
        }
        if frames_left == 0 {
            self.full_polls += u8::from(self.full_polls < POLLS_BEFORE_TIMEOUTS);
        } else {
            self.full_polls = 0;
            if !self.later.contains(Later::UNREAD) {
                (self.empty_at, self.queue) = (now, Queue::Emptied);
            }
        }
    }

    fn take(&mut self, what: Later) -> bool {
        let was_set = self.later.contains(what);
        self.later.remove(what);
        was_set
    }

    /// Whether frames wait in the driver that are to be read before any timeout.
    fn is_catching_up(&self) -> bool {
        (1..POLLS_BEFORE_TIMEOUTS).contains(&self.full_polls)
    }
}

impl<D: ObjectDictionary> Context<D> {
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
        self.inbound.full_polls != 0
            || self.inbound.later.contains(Later::UNREAD)
            || self.is_reset_waiting()
    }

    /// Puts in doubt every frame that is served until the driver has next been emptied. Call it when
    /// something has happened that an older frame must not undo.
    pub fn doubt_waiting_frames(&mut self) {
        if self.has_driver() {
            self.inbound.queue = Queue::InDoubt;
            self.inbound.ask_for_timers();
        }
    }

    /// Whether the driver has not been emptied since power-on or
    /// [`doubt_waiting_frames`](Self::doubt_waiting_frames). Always false with no driver.
    pub fn are_frames_in_doubt(&self) -> bool {
        self.inbound.queue == Queue::InDoubt
    }

    /// False while the node is run as a [`Station`](crate::Station), and so cannot see the frames that wait.
    pub fn has_driver(&self) -> bool {
        self.inbound.queue != Queue::Unseen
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
