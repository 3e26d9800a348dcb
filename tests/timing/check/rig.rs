//! A node with its driver, its flash and its firmware's loop, on virtual time.

use canopen_device::{BusState, Frame, Instant, NodeId, Storage, node_id};

use super::choices::{Chance, Conditions};
use super::driver::Driver;
use super::flash::Flash;
use super::station::Firmware;
use super::trace::Trace;
use super::wire::Wire;
use super::{Finding, NodeOf, Subject};

const FACTORY_ID: NodeId = node_id!(5);
const FRAMES_PER_POLL: usize = 64;
/// Far more than any wait of a script takes.
const MOST_TURNS: u32 = 8000;

pub struct Rig<S: Subject> {
    pub subject: S,
    pub node: Box<NodeOf<S>>,
    pub driver: Driver,
    pub wire: Wire,
    pub conditions: Conditions,
    pub chance: Chance,
    pub now: Instant,
    station: Option<Firmware>,
    frames_delivered: usize,
    /// Whether a frame may still wait: in the driver, or in the node until a reset is over.
    has_waiting_frames: bool,
    /// Whether a bus-off came while a reset waited, which then cleared it from 1003h.
    pub has_cleared_errors: bool,
    /// The loop polls only after an interrupt or a call of its own, and at `poll_at`.
    is_woken: bool,
}

impl<S: Subject> Rig<S> {
    pub fn new(variant: u8, conditions: Conditions) -> Self {
        let subject = S::new(variant, conditions != Conditions::IDEAL);
        Self::power_on(subject, Flash::new(conditions), conditions)
    }

    fn power_on(subject: S, flash: Flash<S>, conditions: Conditions) -> Self {
        let wire = Wire::default();
        let watchers = (wire.clone(), Trace::new(subject.probe()));
        let builder = subject.builder(FACTORY_ID).add_hooks(watchers);
        Self {
            subject,
            node: Box::new(builder.storage(flash).build()),
            driver: Driver::new(conditions, wire.clone()),
            wire,
            conditions,
            chance: Chance(conditions.seed),
            now: Instant::ZERO,
            station: conditions.is_station.then(Firmware::default),
            frames_delivered: 0,
            has_waiting_frames: false,
            has_cleared_errors: false,
            is_woken: true,
        }
    }

    pub fn power_cycled(self) -> Self {
        let flash = self.node.into_storage().power_cycled();
        Self::power_on(self.subject, flash, self.conditions)
    }

    pub fn deliver(&mut self, frame: Frame) {
        self.driver.deliver(frame);
        self.frames_delivered += 1;
        self.has_waiting_frames = true;
        self.wake();
    }

    /// The trace of the outputs, up to this moment.
    pub fn trace(&mut self) -> &mut Trace<S::Dictionary> {
        let ((_, (_, trace)), cx) = self.node.split();
        trace.look(cx);
        trace
    }

    /// The outputs have to take these levels, once the frames so far have been served.
    pub fn expect_levels(&mut self, levels: &[u64]) {
        let frames = self.frames_delivered;
        for level in levels.iter().filter(|it| **it == 0 || !S::IS_OFF_IN_DOUBT) {
            self.trace().expect(*level, frames);
        }
    }

    /// Whether the next poll may leave frames in the driver for lack of time or room.
    pub fn has_backlog(&self) -> bool {
        self.driver.frames_to_read()
            > self
                .station
                .as_ref()
                .map_or(FRAMES_PER_POLL, Firmware::room)
    }

    pub fn wake(&mut self) {
        self.is_woken = true;
    }

    pub fn has_polled(&self) -> bool {
        !self.is_woken
    }

    pub fn has_served_all_frames(&self) -> bool {
        !self.has_waiting_frames
    }

    /// The reset that waits is the last thing that the node has been told.
    pub fn note_no_frame_is_held(&mut self) {
        self.has_waiting_frames = false;
    }

    pub fn is_at_rest(&self) -> bool {
        let node = &self.node;
        let is_busy = node.is_saving() || node.is_reset_waiting() || node.is_waiting_to_transmit();
        self.has_polled()
            && self.has_served_all_frames()
            && !is_busy
            && !self.subject.is_busy(node)
            && !self.driver.has_frames_to_send()
            && node.bus_state() == BusState::Active
            && !self.is_due()
    }

    fn is_due(&self) -> bool {
        self.node.poll_at().is_some_and(|due| due <= self.now)
            || (self.station.as_ref()).is_some_and(|firmware| firmware.is_due(&self.driver))
    }

    fn poll(&mut self) {
        let resets = self.wire.resets();
        let (node, driver) = (&mut *self.node, &mut self.driver);
        match &mut self.station {
            Some(firmware) => firmware.pass::<S>(node, driver, self.now),
            // The only error is that of the filters, and the outcome shows whether they were set.
            None => _ = node.poll(driver, self.now),
        }
        let has_just_reset = self.wire.resets() != resets && self.is_due();
        let may_hold = self.station.as_ref().is_some_and(Firmware::may_hold_frames);
        self.has_waiting_frames &= self.driver.has_frames_to_read()
            || self.node.is_reset_waiting()
            || has_just_reset
            || may_hold;
    }

    /// One pass of the loop. If nothing else moves, it first sleeps, at most until `latest`.
    pub fn turn(&mut self, latest: Instant) -> Result<(), Finding> {
        if !self.is_woken && !self.driver.has_frames_to_send() && !self.node.storage().is_busy() {
            let due = self.node.poll_at().map_or(latest, |due| due.min(latest));
            self.now = self.now.max(due);
        }
        let pause_us = self.conditions.turn_us(&mut self.chance);
        self.now = self.now.plus_micros(pause_us);
        self.driver.turn();
        self.node.storage_mut().turn();
        if std::mem::take(&mut self.is_woken) || self.is_due() {
            self.poll();
        }
        self.subject.turn(&mut self.node, self.now);
        self.trace();
        self.wire.check()
    }

    pub fn run_until(
        &mut self,
        what: &str,
        is_done: impl Fn(&Self) -> bool,
    ) -> Result<(), Finding> {
        for _ in 0..MOST_TURNS {
            if is_done(self) {
                return Ok(());
            }
            self.turn(self.now.plus_millis(1))?;
        }
        Err(Finding {
            kind: "the node is stuck",
            detail: format!("waiting for {what}"),
        })
    }

    pub fn rest(&mut self) -> Result<(), Finding> {
        self.run_until("rest", Self::is_at_rest)
    }

    pub fn wait_ms(&mut self, millis: u32) -> Result<(), Finding> {
        self.rest()?;
        let end = self.now.plus_millis(millis);
        while self.now < end {
            self.turn(end)?;
            self.rest()?;
        }
        Ok(())
    }
}
