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
}

impl Firmware {
    pub fn may_hold_frames(&self) -> bool {
        self.held > 0
    }

    /// How many frames the next pass is sure to pass on.
    pub fn room(&self) -> usize {
        MOST_HELD - self.held
    }

    /// One pass of the loop. Tells whether the node has had its say after the last frame.
    pub fn pass<S: Subject>(
        &mut self,
        node: &mut NodeOf<S>,
        driver: &mut Driver,
        now: Instant,
    ) -> bool {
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
        if driver.take_overrun() {
            node.report_overrun();
        }
        self.drain::<S>(node, driver, now) && !driver.has_frames_to_read()
    }

    /// Asks for a frame whenever the last one is on its way. Tells whether the node had no more.
    fn drain<S: Subject>(
        &mut self,
        node: &mut NodeOf<S>,
        driver: &mut Driver,
        now: Instant,
    ) -> bool {
        for _ in 0..MOST_CALLS {
            if driver.has_frames_to_send() {
                break;
            }
            let frame = node.transmit(now);
            // After a reset, the node asks for the call that serves what it holds.
            if !node.is_reset_waiting() && node.poll_at().is_none_or(|due| due > now) {
                self.held = 0;
            }
            driver.bit_rate = node.bit_rate().or(driver.bit_rate);
            let Some(frame) = frame else {
                driver.filters = node.identifiers().collect();
                return true;
            };
            driver.transmit(&frame).expect("it is empty");
        }
        false
    }
}
