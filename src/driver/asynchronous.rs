//! What an async task needs of its controller and its clock.

use core::future::Future;

use super::CanDriver;
use crate::time::Instant;

/// A [`CanDriver`] that a task can wait on.
pub trait AsyncCanDriver: CanDriver {
    /// Waits until there is a frame to receive. To end also when a frame has been sent or the bus
    /// state has changed lets the node act on that at once, and not at its next deadline.
    ///
    /// The future is often dropped before it ends. That must not lose a frame.
    fn wait(&mut self) -> impl Future<Output = ()>;
}

/// The executor's clock and timer.
pub trait AsyncClock {
    /// The present moment.
    fn now(&mut self) -> Instant;

    /// Waits until [`now`](Self::now) is `deadline` or later: round up to the timer's tick.
    /// The deadline may be in the past.
    fn sleep_until(&mut self, deadline: Instant) -> impl Future<Output = ()>;
}
