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
use crate::dictionary::ObjectDictionary;
use crate::driver::BusState;
use crate::time::Instant;

/// Timeouts wait until the driver is empty, but for no more polls than this: 1024 frames. With no
/// bound, a flood would keep them from ever running.
const POLLS_BEFORE_TIMEOUTS: u8 = 16;

/// What has its turn after the frames.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Later(u8);

bitflags::bitflags! {
    impl Later: u8 {
        const OVERRUN = 1 << 0;
        const BUS_OFF = 1 << 1;
        /// The node has acted on that loss while older frames were unread. It acts again after them.
        const OVERRUN_AGAIN = 1 << 2;
        const BUS_OFF_AGAIN = 1 << 3;
        const TIMERS = 1 << 4;
        /// This poll has taken as many frames as it may.
        const BACKLOG = 1 << 5;
        /// Frames may be unread: for a reset that waits, behind the driver's errors, or in the firmware's care.
        const UNREAD = 1 << 6;
    }
}

/// What is known of the frames that wait to be read.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Queue {
    /// They have arrived since `empty_at`.
    Emptied,
    /// They may be older than power-on, or than something that the hooks know of.
    InDoubt,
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

    /// Takes note of how this poll's reading has ended.
    #[inline]
    fn end_reading(&mut self, now: Instant) {
        if self.later.contains(Later::BACKLOG) {
            self.full_polls = self.full_polls.saturating_add(1);
            self.ask_for_timers();
        } else {
            self.full_polls = 0;
        }
        if !self.later.intersects(Later::BACKLOG | Later::UNREAD) {
            (self.empty_at, self.queue) = (now, Queue::Emptied);
        }
        self.later.remove(Later::BACKLOG);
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
