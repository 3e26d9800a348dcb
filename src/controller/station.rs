//! The controller's queues of frames, and its way to the bus.

use core::fmt;

use heapless::Deque;

use super::heartbeat::OwnHeartbeat;
use super::requests::Slot;
use super::watch::Watches;
use crate::driver::{CanDriver, Port};
use crate::service::Station;
use crate::service::sdo::Drain;
use crate::time::Instant;
use crate::wire::{CanId, Frame, NmtCommand, NmtRequest, NodeId};

const OUTBOX_FRAMES: usize = 16;
/// As many as one poll can take from the driver.
const INBOX_FRAMES: usize = Port::FRAMES_PER_POLL as usize;

/// Sixteen frames already wait to be sent. Poll, and try again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct QueueFull;

impl fmt::Display for QueueFull {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("too many frames wait to be sent")
    }
}

impl core::error::Error for QueueFull {}

/// The other end of the bus: reads, writes, commands and watches any number of devices.
///
/// It holds up to `REQUESTS` reads and writes of up to `BYTES` bytes each. Those for one device run
/// in the order in which they were made, and those for different devices at the same time.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Controller<const REQUESTS: usize = 8, const BYTES: usize = 64> {
    pub(super) slots: [Slot<BYTES>; REQUESTS],
    pub(super) next_serial: u64,
    /// What the last blocking call has left behind.
    pub(super) blocking_drain: Drain,
    pub(super) timeout_ms: u32,
    pub(super) port: Port,
    pub(super) watches: Watches,
    pub(super) heartbeat: Option<OwnHeartbeat>,
    /// Where the replies to a blocking call come. They would push other frames out of the inbox.
    pub(super) awaited_id: Option<CanId>,
    now: Instant,
    outbox: Frames<OUTBOX_FRAMES>,
    inbox: Frames<INBOX_FRAMES>,
    missed_frames: u32,
}

#[derive(Clone, Debug)]
struct Frames<const N: usize>(Deque<Frame, N>);

#[cfg(feature = "defmt")]
impl<const N: usize> defmt::Format for Frames<N> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "{=usize} frames", self.0.len());
    }
}

impl Controller {
    /// A controller for 8 requests of 64 bytes. For others, use `Controller::<16, 256>::default()`.
    pub const fn new() -> Self {
        Self::empty()
    }
}

impl<const REQUESTS: usize, const BYTES: usize> Default for Controller<REQUESTS, BYTES> {
    fn default() -> Self {
        Self::empty()
    }
}

impl<const REQUESTS: usize, const BYTES: usize> Controller<REQUESTS, BYTES> {
    const fn empty() -> Self {
        Self {
            slots: [Slot::FREE; REQUESTS],
            next_serial: 0,
            blocking_drain: Drain::NONE,
            timeout_ms: 1000,
            port: Port::new(),
            watches: Watches::NONE,
            heartbeat: None,
            awaited_id: None,
            now: Instant::ZERO,
            outbox: Frames(Deque::new()),
            inbox: Frames(Deque::new()),
            missed_frames: 0,
        }
    }

    /// Sets how long later requests wait for each reply. It is 1000 ms at first.
    pub const fn set_timeout_ms(&mut self, timeout_ms: u32) {
        self.timeout_ms = timeout_ms;
    }

    /// Queues any frame, such as a device's RPDO. Frames go out in order, ahead of SDO requests.
    ///
    /// # Errors
    /// If the queue is full.
    pub fn send(&mut self, frame: Frame) -> Result<(), QueueFull> {
        self.outbox.0.push_back(frame).or(Err(QueueFull))
    }

    /// Queues an NMT command for one node.
    ///
    /// # Errors
    /// If the queue is full.
    pub fn nmt(&mut self, node: NodeId, command: NmtCommand) -> Result<(), QueueFull> {
        let target = Some(node);
        self.send(NmtRequest { command, target }.to_frame())
    }

    /// Queues an NMT command for every node.
    ///
    /// # Errors
    /// If the queue is full.
    pub fn nmt_all(&mut self, command: NmtCommand) -> Result<(), QueueFull> {
        let target = None;
        self.send(NmtRequest { command, target }.to_frame())
    }

    /// Queues a SYNC with no counter, on 080h.
    ///
    /// # Errors
    /// If the queue is full.
    pub fn sync(&mut self) -> Result<(), QueueFull> {
        self.send(Frame::from_words(CanId::SYNC, [0; 2], 0))
    }

    /// The oldest received frame that was no reply to a request: a TPDO, an EMCY, a heartbeat.
    ///
    /// Take them all after each poll, and none is missed. Otherwise the newest 16 are kept.
    pub fn next_received(&mut self) -> Option<Frame> {
        self.inbox.0.pop_front()
    }

    /// How many frames were pushed out before [`next_received`](Self::next_received) took them.
    pub const fn missed_frames(&self) -> u32 {
        self.missed_frames
    }

    /// Takes up to 16 frames from the driver, sends what is due, and runs the timeouts. If more
    /// frames wait, the timeouts wait until they are read, for up to 1024 frames in a row.
    ///
    /// # Errors
    /// The driver's. No frame is lost, and polling can go on.
    pub fn poll<C: CanDriver>(&mut self, can: &mut C, now: Instant) -> Result<(), C::Error> {
        self.poll_with(&mut Nobody, can, now)
    }

    /// As [`poll`](Self::poll), and runs `other` on the same driver: an
    /// [`LssMaster`](super::LssMaster), or an [`SdoClient`](super::SdoClient) with long data.
    ///
    /// # Errors
    /// The driver's. No frame is lost, and polling can go on.
    pub fn poll_with<C: CanDriver>(
        &mut self,
        other: &mut impl Station,
        can: &mut C,
        now: Instant,
    ) -> Result<(), C::Error> {
        self.now = now;
        let mut port = core::mem::take(&mut self.port);
        let result = port.poll(&mut Both(self, other), can, now);
        self.port = port;
        // After a late poll, heartbeats and replies that came in time were still in the driver.
        if !self.port.is_catching_up() {
            self.run_timeouts(now);
        }
        result
    }

    /// When the next poll is due if no frame arrives first. It may be in the past.
    pub fn poll_at(&self) -> Option<Instant> {
        if let Some(due) = self.port.driver_due_at(self.now) {
            Some(due)
        } else if self.has_frames_to_send() {
            Some(self.now)
        } else {
            let heartbeat = self.heartbeat.as_ref().map(OwnHeartbeat::poll_at);
            let timers = [self.watches.poll_at(), heartbeat];
            timers
                .into_iter()
                .flatten()
                .chain(self.requests_due_at())
                .min()
        }
    }

    fn next_frame(&mut self, now: Instant) -> Option<Frame> {
        (self.heartbeat.as_mut().and_then(|own| own.transmit(now)))
            .or_else(|| self.outbox.0.pop_front())
            .or_else(|| self.next_request_frame(now))
    }

    fn run_timeouts(&mut self, now: Instant) {
        self.watches.tick(now);
        self.for_each_running(|client| client.tick(now));
    }

    /// For when there is room and nothing else to send. A full driver may hold an abort, and the
    /// time for a draining reply must not run out before that has left.
    fn frame_after_timeouts(&mut self, now: Instant) -> Option<Frame> {
        self.drains_mut().for_each(|drain| drain.tick(now));
        self.run_timeouts(now);
        self.next_frame(now)
    }

    pub(super) fn has_frames_to_send(&self) -> bool {
        !self.outbox.0.is_empty() || self.drains().any(Drain::has_farewell)
    }
}

impl<const REQUESTS: usize, const BYTES: usize> Station for Controller<REQUESTS, BYTES> {
    fn receive(&mut self, frame: &Frame, now: Instant) {
        self.watches.receive(frame, now);
        if self.receive_reply(frame, now) || self.awaited_id == Some(frame.id()) {
            return;
        }
        if self.inbox.0.is_full() {
            self.inbox.0.pop_front();
            self.missed_frames = self.missed_frames.saturating_add(1);
        }
        let _: Result<(), Frame> = self.inbox.0.push_back(*frame);
    }

    fn transmit(&mut self, now: Instant) -> Option<Frame> {
        (self.port.take())
            .inspect(|frame| self.sent_late(frame, now))
            .or_else(|| self.next_frame(now))
            .or_else(|| self.frame_after_timeouts(now))
    }

    fn poll_at(&self) -> Option<Instant> {
        Controller::poll_at(self)
    }

    fn held_back(&mut self, frame: &Frame, now: Instant) {
        self.watches.tick(now);
        self.for_each_running(|client| client.held_back(frame, now));
    }

    fn sent_late(&mut self, frame: &Frame, now: Instant) {
        self.blocking_drain.sent_late(frame, now);
        // A request may have lost its turn since the driver stalled.
        self.clients_mut()
            .for_each(|client| client.sent_late(frame, now));
    }

    fn receives_in_bulk(&self) -> bool {
        true
    }
}

/// A controller and another station on one driver. The controller has priority.
struct Both<'a, C, S>(&'a mut C, &'a mut S);

impl<S: Station, const REQUESTS: usize, const BYTES: usize> Station
    for Both<'_, Controller<REQUESTS, BYTES>, S>
{
    fn receive(&mut self, frame: &Frame, now: Instant) {
        self.0.receive(frame, now);
        self.1.receive(frame, now);
    }

    fn transmit(&mut self, now: Instant) -> Option<Frame> {
        (self.0.next_frame(now))
            .or_else(|| self.1.transmit(now))
            .or_else(|| self.0.frame_after_timeouts(now))
    }

    fn poll_at(&self) -> Option<Instant> {
        let heartbeat = self.0.heartbeat.as_ref().map(OwnHeartbeat::poll_at);
        // These frames are no timeouts, and need not wait for a backlog to be read.
        if self.0.has_frames_to_send() || heartbeat.is_some_and(|due| due <= self.0.now) {
            return Some(Instant::ZERO);
        }
        self.0.poll_at().into_iter().chain(self.1.poll_at()).min()
    }

    fn receives_in_bulk(&self) -> bool {
        self.1.receives_in_bulk()
    }

    fn held_back(&mut self, frame: &Frame, now: Instant) {
        self.0.held_back(frame, now);
        self.1.held_back(frame, now);
    }

    fn sent_late(&mut self, frame: &Frame, now: Instant) {
        self.0.sent_late(frame, now);
        self.1.sent_late(frame, now);
    }
}

pub(super) struct Nobody;

impl Station for Nobody {
    fn receive(&mut self, _: &Frame, _: Instant) {}

    fn transmit(&mut self, _: Instant) -> Option<Frame> {
        None
    }

    fn poll_at(&self) -> Option<Instant> {
        None
    }

    fn receives_in_bulk(&self) -> bool {
        true
    }
}
