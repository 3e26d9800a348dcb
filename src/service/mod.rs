//! The protocol's state machines. A [`Node`](crate::Node) wires them to a dictionary; each also works
//! alone, through [`Service`].
//!
//! ```
//! use canopen_device::service::{Clock, Environment, HeartbeatProducer, Service};
//! use canopen_device::{Instant, NmtState, node_id};
//!
//! let mut clock = Clock::new();
//! let mut heartbeat = HeartbeatProducer::new(node_id!(5));
//! heartbeat.set_state(NmtState::Operational);
//! heartbeat.set_period_ms(100, &mut clock);
//! assert_eq!(clock.poll_at(), Some(Instant::from_millis(100)));
//!
//! clock.advance(Instant::from_millis(100), |clock| heartbeat.tick(clock));
//! assert_eq!(heartbeat.transmit(&mut clock).unwrap().to_string(), "705#05");
//! ```

mod clock;
mod emcy;
mod guarding;
mod heartbeat;
mod indicator;
mod lss;
mod nmt;
pub(crate) mod pdo;
mod period;
pub mod sdo;
mod sync;

pub use clock::Clock;
pub(crate) use clock::Timer;
pub use emcy::{EmcyProducer, TooManyErrors};
pub use guarding::{Guarding, GuardingEvent};
pub use heartbeat::{HeartbeatConsumer, HeartbeatEvent, HeartbeatProducer};
pub use indicator::{Indicator, Pattern};
pub use lss::{LssEnvironment, LssEvent, LssSlave, LssStoreOutcome};
pub use nmt::{NmtEvent, NmtSlave, Reset};
pub use pdo::{PdoParameters, Rpdo, RpdoEvent, Tpdo, TpdoEnvironment};
pub use period::Period;
pub use sync::{SyncEvent, SyncParameters, SyncService};

use crate::time::Instant;
use crate::wire::Frame;

/// What every service needs from its surroundings. Some need more, and extend this trait.
pub trait Environment {
    /// The clock that the service's timers run on.
    fn clock(&mut self) -> &mut Clock;

    /// Moves the clock to `now`. If a deadline has come, calls `tick`, which must tick every
    /// service that uses this clock, and returns its event.
    ///
    /// Call it before passing a service a frame too, or its timers start from an old time.
    fn advance<T>(&mut self, now: Instant, tick: impl FnOnce(&mut Self) -> Option<T>) -> Option<T>
    where
        Self: Sized,
    {
        self.clock().set(now);
        if !self.clock().is_due() {
            return None;
        }
        self.clock().note_long_pause();
        self.clock().begin_tick(Instant::NEVER);
        let event = tick(self);
        self.clock().end_tick();
        event
    }
}

impl Environment for Clock {
    #[inline]
    fn clock(&mut self) -> &mut Clock {
        self
    }
}

/// One state machine of the protocol, in the environment `E`.
///
/// Frames are pulled: after `receive` or `tick`, call `transmit` whenever there is room for one.
pub trait Service<E: Environment = Clock> {
    /// What the service reports to its owner.
    type Event;

    /// Handles a frame from the bus, if it is one for this service.
    fn receive(&mut self, frame: &Frame, environment: &mut E) -> Option<Self::Event> {
        let _ = (frame, environment);
        None
    }

    /// Runs the timers. Call it from [`Environment::advance`].
    fn tick(&mut self, environment: &mut E) -> Option<Self::Event> {
        let _ = environment;
        None
    }

    /// The next frame to send.
    fn transmit(&mut self, environment: &mut E) -> Option<Frame> {
        let _ = environment;
        None
    }
}

/// A whole participant of a bus, fed and drained frame by frame with no driver.
pub trait Station {
    /// Handles a frame from the bus. Drain `transmit` before the next one, where there is room.
    fn receive(&mut self, frame: &Frame, now: Instant);

    /// Does what is due, and gives the next frame to send. Call it until it returns `None`.
    fn transmit(&mut self, now: Instant) -> Option<Frame>;

    /// When `transmit` must next be called if no frame arrives. It may be in the past.
    fn poll_at(&self) -> Option<Instant>;

    /// Whether `receive` takes several frames in a row, with no `transmit` between them. Give such
    /// a station all frames that wait first, or a reply behind other frames may count as missing.
    fn receives_in_bulk(&self) -> bool {
        false
    }

    /// A poll has read all frames, and ends with no room in the driver for `frame`. `transmit` is not
    /// called until there is room, so run here the timeouts that cannot wait for that.
    fn held_back(&mut self, frame: &Frame, now: Instant) {
        let _ = (frame, now);
    }

    /// Hears that a frame from `transmit`, which had to wait for room, has now gone to the driver.
    /// The time for its reply counts from here.
    fn sent_late(&mut self, frame: &Frame, now: Instant) {
        let _ = (frame, now);
    }
}

impl<T: Station + ?Sized> Station for &mut T {
    fn receive(&mut self, frame: &Frame, now: Instant) {
        (**self).receive(frame, now);
    }

    fn transmit(&mut self, now: Instant) -> Option<Frame> {
        (**self).transmit(now)
    }

    fn poll_at(&self) -> Option<Instant> {
        (**self).poll_at()
    }

    fn receives_in_bulk(&self) -> bool {
        (**self).receives_in_bulk()
    }

    fn held_back(&mut self, frame: &Frame, now: Instant) {
        (**self).held_back(frame, now);
    }

    fn sent_late(&mut self, frame: &Frame, now: Instant) {
        (**self).sent_late(frame, now);
    }
}
