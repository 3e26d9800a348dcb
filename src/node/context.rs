//! The part of a node that firmware and hooks work with.

use core::fmt;

use super::Slots;
use super::builder::Settings;
use super::channel::Transfer;
use super::errors::Errors;
use super::outbox::{Drain, Outbox, Pending};
use super::rpdo::RpdoSlot;
use super::save::Job;
use super::tpdo::TpdoSlot;
use crate::dictionary::{Capacity, Image, ObjectDictionary};
use crate::driver::BusState;
use crate::service::{
    Clock, EmcyProducer, Guarding, HeartbeatConsumer, HeartbeatProducer, Indicator, LssSlave,
    NmtEvent, NmtSlave, Pattern, Reset, SyncService,
};
use crate::time::Instant;
use crate::wire::{BitRate, BitRates, Emergency, Frame, NmtCommand, NmtState, NodeId};

/// A node's values, errors and state. [`Node`](super::Node) has all these methods too.
#[repr(C)] // A Cortex-M0 reaches 32 bytes, 32 half words or 32 words in one instruction.
pub struct Context<D: ObjectDictionary> {
    pub(super) outbox: Outbox,
    pub(super) has_event_tpdos: bool,
    pub(super) has_buffered_rpdos: bool,
    /// A deadline had come when this poll began.
    pub(super) owes_tick: bool,
    pub(super) has_booted: bool,
    pub(super) drain: Drain,
    pub(super) bus_state: BusState,
    pub(super) nmt: NmtSlave,
    pub(super) has_storage: bool,
    pub(super) starts_itself: bool,
    pub(super) sdo_servers_changed: bool,
    pub(super) bit_rate: Option<BitRate>,
    listening_at: Option<BitRate>,
    pub(super) requested_state: Option<NmtState>,
    pub(super) requested_reset: Option<Reset>,
    pub(super) lss: LssSlave,
    pub(super) transfers: Slots<D::SdoServers, Transfer>,
    /// Where the search for the next TPDO to send goes on.
    pub(super) next_tpdo: u16,
    pub(super) bit_rates: BitRates,
    pub(super) clock: Clock,
    /// One bit for the low five bits of the identifiers of NMT, SYNC and each RPDO, to pass over
    /// other nodes' frames.
    pub(super) filter: u32,
    pub(super) alarm: Instant,
    pub(super) time_key: u32,
    pub(super) heartbeat: HeartbeatProducer,
    pub(super) sync: SyncService,
    pub(super) guarding: Guarding,

    // From here on everything starts as zeros.
    pub(super) emcy: EmcyProducer<Slots<D::Errors, Emergency>>,
    pub(super) errors: Errors<D>,
    pub(super) job: Job,
    pub(super) consumers: Slots<D::HeartbeatConsumers, HeartbeatConsumer>,
    pub(super) rpdos: Slots<D::Rpdos, RpdoSlot>,
    /// Sorted by identifier.
    pub(super) tpdos: Slots<D::Tpdos, TpdoSlot>,
    pub(super) scratch: Slots<D::Scratch, u8>,
    pub(super) image: Image<D>,
}

impl<D: ObjectDictionary> Context<D> {
    #[inline(always)]
    pub(super) fn new(dictionary: D, settings: Settings, has_storage: bool) -> Self {
        let Settings {
            node_id,
            bit_rate,
            bit_rates,
            starts_itself,
        } = settings;
        let layout = dictionary.layout();
        Self {
            outbox: Outbox::new(),
            clock: Clock::due(),
            nmt: NmtSlave::new(node_id),
            has_event_tpdos: false,
            has_buffered_rpdos: false,
            filter: 0,
            next_tpdo: 0,
            bus_state: BusState::Active,
            has_storage,
            starts_itself,
            has_booted: false,
            drain: Drain::No,
            owes_tick: false,
            sdo_servers_changed: false,
            bit_rate,
            bit_rates,
            requested_state: None,
            requested_reset: None,
            time_key: Frame::NO_KEY,
            transfers: D::SdoServers::blanks(layout.sdo_servers()),
            sync: if layout.has_plain_sync() {
                SyncService::plain()
            } else {
                SyncService::new()
            },
            alarm: Instant::NEVER,
            // The node builds its heartbeats itself, and each reset gives guarding its node-ID.
            heartbeat: HeartbeatProducer::new(NodeId::UNCONFIGURED),
            guarding: Guarding::new(NodeId::UNCONFIGURED),
            lss: LssSlave::new(node_id, bit_rate),
            job: Job::NONE,
            listening_at: None,
            errors: Errors::new(layout.errors()),
            emcy: EmcyProducer::held(D::Errors::blanks(layout.errors())),
            consumers: D::HeartbeatConsumers::blanks(layout.heartbeat_consumers()),
            rpdos: D::Rpdos::blanks(layout.rpdos()),
            tpdos: D::Tpdos::blanks(layout.tpdos()),
            scratch: D::Scratch::blanks(layout.scratch_bytes()),
            image: Image::new(dictionary),
        }
    }

    /// The dictionary.
    pub fn dictionary(&self) -> &D {
        &self.image.dictionary
    }

    /// The time of the present poll, or of the last one.
    #[inline]
    pub fn now(&self) -> Instant {
        self.clock.now()
    }

    /// The node-ID in use.
    #[inline]
    pub fn node_id(&self) -> NodeId {
        self.nmt.node_id()
    }

    /// The NMT state.
    #[inline]
    pub fn nmt_state(&self) -> NmtState {
        self.nmt.state()
    }

    /// Gives the node an NMT command, which the next poll carries out. A reset waits until pending
    /// replies are on the bus and pending saves are done.
    ///
    /// A master's Stop or Pre-operational in that poll wins over a change of state from here.
    pub fn command(&mut self, command: NmtCommand) {
        match NmtEvent::of(command) {
            NmtEvent::Reset(reset) => self.request_reset(reset),
            NmtEvent::Entered(state) => {
                self.requested_state = Some(state);
                self.clock.wake_now();
            }
        }
    }

    /// Whether a reset has been commanded, and waits for a save or for frames to leave.
    pub fn is_reset_waiting(&self) -> bool {
        self.requested_reset.is_some()
    }

    /// The node-ID that the next reset activates.
    pub fn pending_node_id(&self) -> NodeId {
        self.lss.pending_node_id()
    }

    /// Sets the node-ID that the next reset activates, as LSS does.
    pub fn set_pending_node_id(&mut self, id: NodeId) {
        self.lss.set_pending_node_id(id);
    }

    /// The bit rate to run at, unless none was given to the builder, stored or set.
    pub fn bit_rate(&self) -> Option<BitRate> {
        self.bit_rate
    }

    /// The bit rate that LSS has configured but perhaps not activated.
    pub fn pending_bit_rate(&self) -> Option<BitRate> {
        self.lss.pending_bit_rate()
    }

    /// The bit rates that both the dictionary and the board support.
    pub fn bit_rates(&self) -> BitRates {
        self.bit_rates
    }

    /// Has the driver switch to `rate` once the SDO and LSS replies that are owed are on the bus.
    /// This ends listening.
    pub fn set_bit_rate(&mut self, rate: BitRate) {
        // The rate that a search finds is not a choice, so LSS must not store it.
        if self.listening_at().is_none() {
            self.lss.set_pending_bit_rate(rate);
        }
        if self.bit_rate.replace(rate) != Some(rate) {
            self.outbox.mark(Pending::BIT_RATE);
        }
        if self.listening_at().is_some() {
            self.set_listening(None);
        }
    }

    /// Has the driver only listen, at `rate`, to find out the bus's rate. The node sends nothing until
    /// [`set_bit_rate`](Self::set_bit_rate), and its hooks still hear of frames and wakes.
    ///
    /// Does nothing unless the dictionary's bit rates include [`BitRate::Automatic`].
    pub fn listen_at(&mut self, rate: BitRate) {
        if self.can_listen() {
            self.set_listening(Some(rate));
        }
    }

    /// The rate given to [`listen_at`](Self::listen_at), while the node listens.
    #[inline]
    pub fn listening_at(&self) -> Option<BitRate> {
        self.listening_at.filter(|_| self.can_listen())
    }

    #[inline(always)]
    fn can_listen(&self) -> bool {
        self.image
            .layout()
            .options()
            .bit_rates
            .contains(BitRate::Automatic)
    }

    fn set_listening(&mut self, rate: Option<BitRate>) {
        self.listening_at = rate;
        self.outbox.mark(Pending::BIT_RATE | Pending::FILTERS);
        self.update_gate();
    }

    /// Whether the node must not send at all.
    #[inline]
    pub(super) fn is_silent(&self) -> bool {
        self.lss.is_silent() || self.listening_at().is_some()
    }

    /// The state that the driver last reported.
    pub fn bus_state(&self) -> BusState {
        self.bus_state
    }

    /// The state of a node that 1016h watches, while its heartbeats arrive in time.
    pub fn heartbeat_of(&self, producer: NodeId) -> Option<NmtState> {
        self.consumers
            .as_ref()
            .iter()
            .find(|consumer| consumer.producer() == Some(producer))?
            .state()
    }

    /// Asks for one [`Event::Wake`](super::Event::Wake) at `moment` or before. Only the earliest
    /// request is kept, so on each wake ask again for whatever is still ahead.
    pub fn wake_at(&mut self, moment: Instant) {
        // A moment long past would look like a long pause, in which every timer has run out.
        self.alarm = self.alarm.min(moment.max(self.now()));
        self.clock.wake_by(self.alarm);
    }

    /// Has the node ask [`Hooks::next_frame`](super::Hooks::next_frame) for frames.
    pub fn request_transmit(&mut self) {
        self.outbox.mark(Pending::HOOKS);
    }

    /// Has the driver's filters set again, because [`Hooks::identifier`](super::Hooks::identifier)
    /// has changed.
    #[inline]
    pub fn refresh_filters(&mut self) {
        self.outbox.mark(Pending::FILTERS);
    }

    /// What the status LEDs show, as in CiA 303-3.
    pub fn indicator(&self) -> Indicator {
        let is_searching = self.bit_rate == Some(BitRate::Automatic);
        let is_configuring =
            is_searching || self.lss.is_selected() || !self.node_id().is_configured();
        let run = match self.nmt_state() {
            _ if self.bus_state == BusState::Off => Pattern::Off,
            _ if is_configuring => Pattern::Flickering,
            NmtState::Initialising => Pattern::Off,
            NmtState::PreOperational => Pattern::Blinking,
            NmtState::Stopped => Pattern::SingleFlash,
            NmtState::Operational => Pattern::On,
        };
        let is_flickering = run == Pattern::Flickering;
        Indicator {
            run,
            error: if is_flickering {
                Pattern::Flickering
            } else {
                self.errors.pattern()
            },
        }
    }
}

impl<D: ObjectDictionary> fmt::Debug for Context<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context")
            .field("node_id", &self.node_id())
            .field("state", &self.nmt_state())
            .finish_non_exhaustive()
    }
}

#[cfg(feature = "defmt")]
impl<D: ObjectDictionary> defmt::Format for Context<D> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(
            f,
            "node {=u8} in {}",
            self.node_id().get(),
            self.nmt_state()
        );
    }
}
