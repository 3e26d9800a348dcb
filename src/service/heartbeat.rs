//! The heartbeat producer and consumer.

use super::{Clock, Service, Timer};
use crate::dictionary::Blank;
use crate::wire::{Frame, Heartbeat, NmtState, NodeId};

/// Sends the node's state at a steady period. Its event says that a heartbeat is due.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct HeartbeatProducer {
    timer: Timer,
    period_ms: u16,
    /// `None` only in `BLANK`.
    node: Option<NodeId>,
    state: NmtState,
    is_due: bool,
}

impl HeartbeatProducer {
    /// A producer that is off.
    pub const fn new(node: NodeId) -> Self {
        Self {
            node: Some(node),
            state: NmtState::PreOperational,
            ..Self::BLANK
        }
    }

    /// Starts a different period from now, or turns the producer off with 0.
    pub fn set_period_ms(&mut self, period_ms: u16, clock: &mut Clock) {
        if period_ms != self.period_ms {
            (self.period_ms, self.is_due) = (period_ms, false);
            self.timer.start_ms(clock, period_ms);
        }
    }

    /// Sets the state that heartbeats report.
    pub fn set_state(&mut self, state: NmtState) {
        self.state = state;
    }

    /// Whether a heartbeat is due, for an owner that builds the frame itself.
    #[inline]
    pub(crate) fn is_due(&self) -> bool {
        self.is_due
    }

    #[inline]
    pub(crate) fn note_sent(&mut self) {
        self.is_due = false;
    }

    #[inline]
    pub(crate) fn turn_off(&mut self) {
        (self.timer, self.period_ms, self.is_due) = (Timer::OFF, 0, false);
    }
}

impl Blank for HeartbeatProducer {
    const BLANK: Self = Self {
        timer: Timer::OFF,
        period_ms: 0,
        node: None,
        state: NmtState::Initialising,
        is_due: false,
    };
}

impl Service for HeartbeatProducer {
    type Event = ();

    fn tick(&mut self, clock: &mut Clock) -> Option<()> {
        self.timer
            .fires(clock, self.period_ms)
            .then(|| self.is_due = true)
    }

    fn transmit(&mut self, _: &mut Clock) -> Option<Frame> {
        let heartbeat = Heartbeat {
            node: self.node?,
            state: self.state,
            toggle: false,
        };
        core::mem::take(&mut self.is_due).then(|| heartbeat.to_frame())
    }
}

/// What a heartbeat consumer reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum HeartbeatEvent {
    /// The producer has booted or changed state, or is heard for the first time or again.
    State(NodeId, NmtState),
    /// The producer's heartbeat is overdue.
    Lost(NodeId),
}

/// `Unheard` comes first, so that a consumer which is off is all zeros.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Watch {
    Unheard,
    Lost,
    /// A heartbeat has come while a reset waited, so the watch starts with the boot-up.
    Early,
    /// Alive, and in this state.
    Initialising,
    Stopped = 4,
    Operational = 5,
    PreOperational = 127,
}

impl Watch {
    const fn alive(state: NmtState) -> Self {
        match state {
            NmtState::Initialising => Self::Initialising,
            NmtState::Stopped => Self::Stopped,
            NmtState::Operational => Self::Operational,
            NmtState::PreOperational => Self::PreOperational,
        }
    }
}

/// Watches one producer, from its first heartbeat on.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)]
pub struct HeartbeatConsumer {
    timer: Timer,
    timeout_ms: u16,
    producer: Option<NodeId>,
    watch: Watch,
}

impl HeartbeatConsumer {
    /// From an entry of 1016h: the node-ID in bits 16 to 23, and the time in ms below them.
    /// It watches nobody if the time is 0 or the node-ID is not 1 to 127.
    pub const fn new(entry: u32) -> Self {
        Self {
            timer: Timer::OFF,
            timeout_ms: entry as u16,
            producer: Self::producer_of(entry),
            watch: Watch::Unheard,
        }
    }

    /// Whom an entry of 1016h has watched.
    #[inline(never)]
    pub(crate) const fn producer_of(entry: u32) -> Option<NodeId> {
        let node = (entry >> 16) as u8;
        if entry as u16 != 0 && node <= 127 {
            NodeId::new(node)
        } else {
            None
        }
    }

    /// Whom it watches.
    #[inline]
    pub const fn producer(&self) -> Option<NodeId> {
        self.producer
    }

    /// The producer's state, while its heartbeats arrive in time.
    pub const fn state(&self) -> Option<NmtState> {
        Some(match self.watch {
            Watch::Unheard | Watch::Lost | Watch::Early => return None,
            Watch::Initialising => NmtState::Initialising,
            Watch::Stopped => NmtState::Stopped,
            Watch::Operational => NmtState::Operational,
            Watch::PreOperational => NmtState::PreOperational,
        })
    }

    /// Whether the producer's heartbeat has stopped.
    pub const fn is_lost(&self) -> bool {
        matches!(self.watch, Watch::Lost)
    }

    /// Takes a heartbeat of its producer that is to count after a reset.
    #[inline]
    pub(crate) fn hear_early(&mut self) {
        self.watch = Watch::Early;
    }

    /// Watches no more, until it is configured.
    #[inline]
    pub(crate) fn stop(&mut self) {
        (self.timer, self.timeout_ms) = (Timer::OFF, 0);
        if self.watch != Watch::Early {
            *self = Self::BLANK;
        }
    }

    /// As `new`, but an early heartbeat of the same producer starts the watch.
    #[inline]
    pub(crate) fn configure(&mut self, entry: u32, clock: &mut Clock) {
        let old = core::mem::replace(self, Self::new(entry));
        if old.watch == Watch::Early && old.producer == self.producer {
            // It stays early, as it may have come behind a second reset as well.
            self.watch = Watch::Early;
            self.timer.start_ms(clock, self.timeout_ms);
        }
    }

    /// Takes a heartbeat of its producer, and tells whether that is news.
    #[inline]
    pub(crate) fn hear(&mut self, state: NmtState, clock: &mut Clock) -> bool {
        // A boot-up is no heartbeat: it neither starts the watch nor makes up for a missing beat.
        if state == NmtState::Initialising {
            if self.state().is_some() {
                self.watch = Watch::Initialising;
            }
            return true;
        }
        self.timer.start_ms(clock, self.timeout_ms);
        core::mem::replace(&mut self.watch, Watch::alive(state)) != self.watch
    }
}

impl Blank for HeartbeatConsumer {
    const BLANK: Self = Self::new(0);
}

impl Service for HeartbeatConsumer {
    type Event = HeartbeatEvent;

    fn receive(&mut self, frame: &Frame, clock: &mut Clock) -> Option<HeartbeatEvent> {
        let Heartbeat { node, state, .. } = Heartbeat::from_frame(frame)?;
        (self.producer == Some(node) && self.hear(state, clock))
            .then_some(HeartbeatEvent::State(node, state))
    }

    #[inline]
    fn tick(&mut self, clock: &mut Clock) -> Option<HeartbeatEvent> {
        self.timer
            .fires(clock, 0)
            .then(|| self.watch = Watch::Lost)?;
        self.producer.map(HeartbeatEvent::Lost)
    }
}
