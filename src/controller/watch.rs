//! The controller's watch on heartbeats.

use super::{Controller, HeartbeatEvent};
use crate::service::{Clock, Environment, HeartbeatConsumer, Service};
use crate::time::Instant;
use crate::wire::{Frame, Heartbeat, NmtState, NodeId};

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Watched {
    consumer: HeartbeatConsumer,
    /// What has happened and not been reported. Flags cannot overflow as a queue would.
    was_lost: bool,
    has_booted: bool,
    has_new_state: bool,
}

impl Watched {
    const fn new(entry: u32) -> Self {
        Self {
            consumer: HeartbeatConsumer::new(entry),
            was_lost: false,
            has_booted: false,
            has_new_state: false,
        }
    }

    fn note(&mut self, event: Option<HeartbeatEvent>) {
        match event {
            Some(HeartbeatEvent::Lost(_)) => self.was_lost = true,
            Some(HeartbeatEvent::State(_, NmtState::Initialising)) => self.has_booted = true,
            Some(HeartbeatEvent::State(..)) => self.has_new_state = true,
            None => {}
        }
    }

    /// In an order in which the last event is the one that holds now.
    fn take_event(&mut self) -> Option<HeartbeatEvent> {
        use core::mem::take;
        let node = self.consumer.producer()?;
        if !(self.has_booted && self.consumer.is_lost()) && take(&mut self.was_lost) {
            return Some(HeartbeatEvent::Lost(node));
        }
        if take(&mut self.has_booted) {
            return Some(HeartbeatEvent::State(node, NmtState::Initialising));
        }
        let state = take(&mut self.has_new_state).then(|| self.consumer.state())??;
        (state != NmtState::Initialising).then_some(HeartbeatEvent::State(node, state))
    }
}

/// A place for every node-ID, so that watching cannot fail.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Watches {
    clock: Clock,
    may_have_events: bool,
    nodes: [Watched; 127],
}

fn place_of(node: NodeId) -> usize {
    usize::from(node.get()).wrapping_sub(1)
}

impl Watches {
    pub const NONE: Self = Self {
        clock: Clock::new(),
        may_have_events: false,
        nodes: [Watched::new(0); 127],
    };

    pub fn receive(&mut self, frame: &Frame, now: Instant) {
        let Some(heartbeat) = Heartbeat::from_frame(frame) else {
            return;
        };
        self.clock.set(now);
        if self.clock.is_long_overdue() {
            self.tick(now);
        }
        if let Some(watched) = self.nodes.get_mut(place_of(heartbeat.node)) {
            let event = watched.consumer.receive(frame, &mut self.clock);
            self.may_have_events |= event.is_some();
            watched.note(event);
        }
    }

    pub fn tick(&mut self, now: Instant) {
        self.clock.advance(now, |clock| {
            for watched in &mut self.nodes {
                let event = watched.consumer.tick(clock);
                self.may_have_events |= event.is_some();
                watched.note(event);
            }
            None::<()>
        });
    }

    pub fn poll_at(&self) -> Option<Instant> {
        self.clock.poll_at()
    }
}

impl<const REQUESTS: usize, const BYTES: usize> Controller<REQUESTS, BYTES> {
    /// Watches a node from its next heartbeat on, and reports it lost when `timeout_ms` pass without
    /// one. A timeout of 0 ends the watch.
    pub fn watch(&mut self, node: NodeId, timeout_ms: u16) {
        if let Some(watched) = self.watches.nodes.get_mut(place_of(node)) {
            *watched = Watched::new(u32::from(node.get()) << 16 | u32::from(timeout_ms));
        }
    }

    /// The state of a watched node, while its heartbeats arrive in time.
    pub fn state_of(&self, node: NodeId) -> Option<NmtState> {
        self.watches.nodes.get(place_of(node))?.consumer.state()
    }

    /// News of a watched node: it has booted, changed state or been lost.
    ///
    /// A loss or a boot-up is kept until it is taken. Of several changes of state, the last is.
    pub fn next_event(&mut self) -> Option<HeartbeatEvent> {
        let watches = &mut self.watches;
        watches.may_have_events.then_some(())?;
        let event = watches.nodes.iter_mut().find_map(Watched::take_event);
        watches.may_have_events = event.is_some();
        event
    }
}
