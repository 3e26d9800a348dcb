//! Firmware that runs its node as a `Station`, and does itself what a poll would do.

use canopen_device::{BusState, CanDriver, Instant, Station};

use super::driver::Driver;
use super::{NodeOf, Subject};

/// A station loses further frames behind a waiting reset, so they are left in the driver.
const MOST_HELD: usize = 2;
const MOST_CALLS: usize = 200;

#[derive(Default)]
pub struct Firmware {
    /// How many frames the node may be holding.
    held: usize,
    is_drained: bool,
}

impl Firmware {
    pub fn may_hold_frames(&self) -> bool {
        self.held > 0
    }

    /// How many frames the next pass is sure to pass on.
    pub fn room(&self) -> usize {
        MOST_HELD - self.held
    }

    /// Whether it has more to do, whatever `poll_at` says.
    pub fn is_due(&self, driver: &Driver) -> bool {
        !self.is_drained || driver.has_frames_to_read()
    }

    /// One pass of the loop.
    pub fn pass<S: Subject>(&mut self, node: &mut NodeOf<S>, driver: &mut Driver, now: Instant) {
        // The frames that wait are newer than the end of a bus-off, and older than a loss.
        if node.bus_state() == BusState::Off {
            node.set_bus_state(driver.bus_state().unwrap());
        }
        while self.room() > 0
            && let Ok(frame) = driver.receive()
        {
            self.held += usize::from(self.may_hold_frames() || node.is_reset_waiting());
            node.receive(&frame, now);
            self.drain::<S>(node, driver, now);
        }
        node.set_bus_state(driver.bus_state().unwrap());
        if !driver.has_frames_to_read() && driver.take_overrun() {
            node.report_overrun();
        }
        self.drain::<S>(node, driver, now);
    }

    /// Asks for a frame whenever the last one is on its way.
    fn drain<S: Subject>(&mut self, node: &mut NodeOf<S>, driver: &mut Driver, now: Instant) {
        self.is_drained = false;
        for _ in 0..MOST_CALLS {
            if let Some(waiting) = driver.first_to_send() {
                return node.held_back(&waiting, now);
            }
            let frame = node.transmit(now);
            // After a reset, the node asks for the call that serves what it holds.
            if !node.is_reset_waiting() && node.poll_at().is_none_or(|due| due > now) {
                self.held = 0;
            }
            driver.bit_rate = node.bit_rate().or(driver.bit_rate);
            let Some(frame) = frame else {
                (driver.filters, self.is_drained) = (node.identifiers().collect(), true);
                return;
            };
            driver.transmit(&frame).expect("it is empty");
        }
    }
}
