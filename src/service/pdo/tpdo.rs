//! When a PDO is sent.

use super::{EVENT_DRIVEN, LAST_SYNCHRONOUS, PdoParameters, REMOTE_SYNCHRONOUS};
use crate::service::{Clock, Environment, Service, Timer};
use crate::wire::{CanId, Frame};

/// Where a TPDO's data comes from.
pub trait TpdoEnvironment: Environment {
    /// Puts the mapped values as they are now into `data`, which starts as zeros.
    fn sample(&mut self, data: &mut [u8; 8]);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Due {
    No,
    /// The data that the last SYNC sampled.
    Sampled,
    /// Fresh data, because of the event timer.
    Timer,
    /// Fresh data, because of a change or a request.
    Event,
    /// One more frame of a multiplexed PDO.
    More,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Flags(u8);

bitflags::bitflags! {
    impl Flags: u8 {
        const ALLOWS_REMOTE = 1 << 0;
        const IGNORES_CHANGES = 1 << 1;
        /// It is on, and of type 0, 254 or 255.
        const FOLLOWS_EVENTS = 1 << 2;
    }
}

/// One transmit PDO. Its event says that a frame is ready.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // Keeps the small fields within reach of a Cortex-M0's byte loads.
pub struct Tpdo {
    due: Due,
    transmission_type: u8,
    /// SYNCs until the next frame. For type 0, 1 while an event waits for a SYNC.
    syncs_left: u8,
    /// The counter of the first SYNC to send at, or 0 once that has come.
    sync_start: u8,
    /// 0 while the PDO is off.
    len: u8,
    flags: Flags,
    /// 0 unless it is on and event-driven.
    event_timer_ms: u16,
    id: CanId,
    sample: [u8; 8],
    inhibit_us: u32,
    inhibit: Timer,
    event_timer: Timer,
}

impl Tpdo {
    /// A TPDO that is off.
    pub const OFF: Self = Self {
        due: Due::No,
        transmission_type: 0,
        syncs_left: 0,
        sync_start: 0,
        len: 0,
        flags: Flags::empty(),
        event_timer_ms: 0,
        id: CanId::NMT,
        sample: [0; 8],
        inhibit_us: 0,
        inhibit: Timer::OFF,
        event_timer: Timer::OFF,
    };

    /// Starts over with these parameters. A running inhibit time, and an event that waits for it, stay.
    #[inline]
    pub fn configure(&mut self, parameters: PdoParameters, clock: &mut Clock) {
        if self.start_over(parameters, clock) {
            self.trigger();
        }
    }

    /// As `configure`, but drops an event that waited, and tells whether there was one.
    #[inline]
    pub(crate) fn start_over(&mut self, parameters: PdoParameters, clock: &mut Clock) -> bool {
        let PdoParameters {
            cob_id,
            transmission_type,
            ..
        } = parameters;
        let has_event = self.due > Due::Timer
            || (self.follows_events() && self.transmission_type == 0 && self.syncs_left == 1);
        (self.transmission_type, self.syncs_left) = (transmission_type, transmission_type);
        self.sync_start = parameters.sync_start;
        (self.inhibit_us, self.sample) = (parameters.inhibit_us, [0; 8]);
        self.id = cob_id.can_id();
        (self.due, self.len, self.event_timer_ms) = (Due::No, 0, 0);
        let mut flags = self.flags & Flags::IGNORES_CHANGES;
        if cob_id.is_valid() && !cob_id.has_bit_30() {
            flags |= Flags::ALLOWS_REMOTE;
        }
        if parameters.is_active() {
            self.len = parameters.len.min(8);
            if self.is_event_driven() {
                self.event_timer_ms = parameters.event_timer_ms;
            }
            if self.is_event_driven() || transmission_type == 0 {
                flags |= Flags::FOLLOWS_EVENTS;
            }
        }
        self.flags = flags;
        self.event_timer.start_ms(clock, self.event_timer_ms);
        has_event
    }

    #[inline]
    pub(crate) fn turn_off(&mut self) {
        (self.due, self.len) = (Due::No, 0);
        self.flags &= Flags::IGNORES_CHANGES;
        (self.inhibit, self.event_timer) = (Timer::OFF, Timer::OFF);
    }

    pub(crate) fn set_send_on_change(&mut self, is_on: bool) {
        self.flags.set(Flags::IGNORES_CHANGES, !is_on);
    }

    /// Whether a change of a mapped value is an event for it.
    #[inline]
    pub(crate) fn follows_changes(&self) -> bool {
        !self.flags.contains(Flags::IGNORES_CHANGES) && self.follows_events()
    }

    /// Its identifier.
    #[inline]
    pub const fn id(&self) -> CanId {
        self.id
    }

    /// Whether [`trigger`](Self::trigger) has an effect: it is on, and of type 0, 254 or 255.
    #[inline]
    pub const fn follows_events(&self) -> bool {
        self.flags.contains(Flags::FOLLOWS_EVENTS)
    }

    /// Whether a frame could be sent now.
    #[inline]
    pub fn is_ready(&self) -> bool {
        self.due == Due::Sampled || (self.due != Due::No && !self.inhibit.is_running())
    }

    /// Whether the frame that is ready belongs to a SYNC's window.
    #[inline]
    pub(crate) fn is_bound_to_window(&self) -> bool {
        self.due == Due::Sampled && self.transmission_type <= LAST_SYNCHRONOUS
    }

    #[inline]
    pub(crate) const fn is_on(&self) -> bool {
        self.len != 0
    }

    pub(crate) fn allows_remote(&self) -> bool {
        self.flags.contains(Flags::ALLOWS_REMOTE)
    }

    /// Asks for a further frame of a multiplexed PDO, which leaves the event timer alone.
    pub(crate) fn send_more(&mut self) {
        if self.due == Due::No {
            self.due = Due::More;
        }
    }

    pub(crate) fn is_sending_more(&self) -> bool {
        self.due == Due::More
    }

    /// Reports an event: a mapped value has changed, or the firmware wants the PDO sent.
    #[inline(always)] // Measured: a call takes more flash.
    pub fn trigger(&mut self) {
        if self.transmission_type == 0 {
            self.syncs_left = 1;
        } else if self.follows_events() {
            self.due = Due::Event;
        }
    }

    /// Reports a SYNC with its counter, and tells whether a frame is ready because of it.
    #[inline]
    pub fn sync(&mut self, counter: Option<u8>, source: &mut impl TpdoEnvironment) -> bool {
        let wants_data = self.count_sync(counter);
        if wants_data {
            self.refresh(source);
        }
        wants_data && self.transmission_type <= LAST_SYNCHRONOUS
    }

    /// Counts a SYNC, and tells whether the data is to be sampled now.
    #[inline]
    pub(crate) fn count_sync(&mut self, counter: Option<u8>) -> bool {
        if self.len == 0 {
            return false;
        }
        if self.transmission_type <= LAST_SYNCHRONOUS && self.counts_down(counter) {
            self.due = Due::Sampled;
        } else if self.transmission_type == REMOTE_SYNCHRONOUS {
            self.syncs_left = 0;
        } else {
            return false;
        }
        true
    }

    /// The data of its frame. Bytes that nothing has written since `configure` are zeros.
    #[inline]
    pub(crate) fn data_mut(&mut self) -> &mut [u8; 8] {
        &mut self.sample
    }

    #[inline]
    fn counts_down(&mut self, counter: Option<u8>) -> bool {
        if self.sync_start != 0
            && self.transmission_type != 0
            && let Some(counter) = counter
        {
            if counter != self.sync_start {
                return false;
            }
            (self.sync_start, self.syncs_left) = (0, 1);
        }
        match self.syncs_left {
            0 => false,
            1 => {
                self.syncs_left = self.transmission_type;
                true
            }
            _ => {
                self.syncs_left -= 1;
                false
            }
        }
    }

    #[inline]
    pub(crate) const fn is_event_driven(&self) -> bool {
        self.transmission_type >= EVENT_DRIVEN
    }

    /// Takes a remote frame, and tells whether it was for this PDO.
    #[inline]
    pub(crate) fn request(&mut self, frame: &Frame) -> bool {
        if frame.key() != self.id.0 | Frame::REMOTE || !self.allows_remote() || self.len == 0 {
            return false;
        }
        if self.due == Due::No {
            let has_sample = self.transmission_type == REMOTE_SYNCHRONOUS && self.syncs_left == 0;
            self.due = if has_sample { Due::Sampled } else { Due::Event };
        }
        true
    }

    /// As [`Service::tick`], which needs no data.
    #[inline]
    pub(crate) fn run_timers(&mut self, clock: &mut Clock) {
        self.inhibit.fires(clock, 0);
        if self.event_timer.fires(clock, self.event_timer_ms) && self.due == Due::No {
            self.due = Due::Timer;
        }
    }

    /// Takes fresh data for the frame that is ready.
    #[inline]
    fn refresh(&mut self, source: &mut impl TpdoEnvironment) {
        self.sample = [0; 8];
        source.sample(&mut self.sample);
    }

    /// The frame that was ready has been sent.
    #[inline]
    pub(crate) fn note_sent(&mut self, clock: &mut Clock) {
        if !self.is_sampled() {
            self.start_timers(clock);
        }
        self.discard();
    }

    /// The frame that was ready is not to be sent.
    #[inline]
    pub(crate) fn discard(&mut self) {
        self.due = Due::No;
    }

    /// The frame that a SYNC has sampled has missed its window. The event of type 0 waits for the next.
    pub(crate) fn miss_window(&mut self) {
        self.discard();
        if self.transmission_type == 0 {
            self.trigger();
        }
    }

    #[inline]
    fn start_timers(&mut self, clock: &mut Clock) {
        if self.is_event_driven() {
            self.inhibit.start(clock, self.inhibit_us);
        }
        // A frame that the timer caused leaves it running, so that the period does not drift.
        if self.due == Due::Event {
            self.event_timer.start_ms(clock, self.event_timer_ms);
        }
    }

    /// Whether the frame that is ready has its data already.
    #[inline]
    pub(crate) fn is_sampled(&self) -> bool {
        self.due == Due::Sampled
    }

    /// The frame that is ready, once it has its data.
    #[inline]
    pub(crate) fn frame(&self) -> Frame {
        Frame::from_bytes(self.id, self.sample, self.len)
    }
}

impl<E: TpdoEnvironment> Service<E> for Tpdo {
    type Event = ();

    fn receive(&mut self, frame: &Frame, _: &mut E) -> Option<()> {
        (self.request(frame) && self.is_ready()).then_some(())
    }

    fn tick(&mut self, source: &mut E) -> Option<()> {
        self.run_timers(source.clock());
        self.is_ready().then_some(())
    }

    fn transmit(&mut self, source: &mut E) -> Option<Frame> {
        self.is_ready().then_some(())?;
        if !self.is_sampled() {
            self.refresh(source);
        }
        self.note_sent(source.clock());
        Some(self.frame())
    }
}
