//! When a PDO is sent.

use super::{EVENT_DRIVEN, LAST_SYNCHRONOUS, PdoParameters, REMOTE_SYNCHRONOUS};
use crate::service::{Clock, Environment, Service, Timer};
use crate::wire::{CanId, Frame};

/// Where a TPDO's data comes from.
pub trait TpdoEnvironment: Environment {
    /// Puts the mapped values as they are now into `data`, which starts as zeros.
    fn sample(&mut self, data: &mut [u8; 8]);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
        let cob_id = parameters.cob_id;
        self.id = cob_id.can_id();
        self.flags.set(
            Flags::ALLOWS_REMOTE,
            cob_id.is_valid() && !cob_id.has_bit_30(),
        );
        self.len = if parameters.is_active() {
            parameters.len.min(8)
        } else {
            0
        };
        self.transmission_type = parameters.transmission_type;
        self.syncs_left = parameters.transmission_type;
        self.sync_start = parameters.sync_start;
        self.inhibit_us = parameters.inhibit_us;
        self.event_timer_ms = parameters.event_timer_ms;
        if let Due::Event | Due::More = core::mem::replace(&mut self.due, Due::No) {
            self.trigger();
        }
        self.restart_event_timer(clock);
    }

    #[inline]
    pub(crate) fn turn_off(&mut self) {
        (self.due, self.len) = (Due::No, 0);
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
        self.len != 0 && (self.transmission_type == 0 || self.is_event_driven())
    }

    /// Whether a frame could be sent now.
    #[inline]
    pub fn is_ready(&self) -> bool {
        self.due != Due::No && (self.due == Due::Sampled || !self.inhibit.is_running())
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
    #[inline(never)]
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
        let is_remote = self.transmission_type == REMOTE_SYNCHRONOUS;
        if self.len == 0 || !(is_remote || self.counts_down(counter)) {
            return false;
        }
        self.sample = [0; 8];
        source.sample(&mut self.sample);
        if is_remote {
            self.syncs_left = 0;
        } else {
            self.due = Due::Sampled;
        }
        !is_remote
    }

    #[inline]
    fn counts_down(&mut self, counter: Option<u8>) -> bool {
        if self.transmission_type > LAST_SYNCHRONOUS {
            return false;
        }
        if let Some(counter) =
            counter.filter(|_| self.sync_start != 0 && self.transmission_type != 0)
        {
            if counter != self.sync_start {
                return false;
            }
            (self.sync_start, self.syncs_left) = (0, 1);
        }
        let is_turn = self.syncs_left == 1;
        self.syncs_left = if is_turn {
            self.transmission_type
        } else {
            self.syncs_left.saturating_sub(1)
        };
        is_turn
    }

    #[inline]
    pub(crate) const fn is_event_driven(&self) -> bool {
        self.transmission_type >= EVENT_DRIVEN
    }

    #[inline(never)]
    fn restart_event_timer(&mut self, clock: &mut Clock) {
        let is_timed = self.len != 0 && self.is_event_driven();
        self.event_timer.start(
            clock,
            if is_timed {
                u32::from(self.event_timer_ms) * 1000
            } else {
                0
            },
        );
    }

    /// As [`Service::receive`], which needs no data.
    pub(crate) fn request(&mut self, frame: &Frame) -> Option<()> {
        (self.len != 0 && self.allows_remote() && frame.key() == self.id.0 | Frame::REMOTE)
            .then_some(())?;
        let has_sample = self.transmission_type == REMOTE_SYNCHRONOUS && self.syncs_left == 0;
        if self.due == Due::No {
            self.due = if has_sample { Due::Sampled } else { Due::Event };
        }
        self.is_ready().then_some(())
    }

    /// As [`Service::tick`], which needs no data.
    pub(crate) fn run_timers(&mut self, clock: &mut Clock) -> Option<()> {
        self.inhibit.fires(clock, 0);
        if self
            .event_timer
            .fires(clock, u32::from(self.event_timer_ms) * 1000)
        {
            self.due = Due::Timer;
        }
        self.is_ready().then_some(())
    }
}

impl<E: TpdoEnvironment> Service<E> for Tpdo {
    type Event = ();

    fn receive(&mut self, frame: &Frame, _: &mut E) -> Option<()> {
        self.request(frame)
    }

    fn tick(&mut self, source: &mut E) -> Option<()> {
        self.run_timers(source.clock())
    }

    #[inline]
    fn transmit(&mut self, source: &mut E) -> Option<Frame> {
        self.is_ready().then_some(())?;
        let due = core::mem::replace(&mut self.due, Due::No);
        if due != Due::Sampled {
            self.sample = [0; 8];
            source.sample(&mut self.sample);
            if self.is_event_driven() {
                self.inhibit.start(source.clock(), self.inhibit_us);
            }
            // A frame that the timer caused leaves it running, so that the period does not drift.
            if due == Due::Event {
                self.restart_event_timer(source.clock());
            }
        }
        Some(Frame::from_bytes(self.id, self.sample, self.len))
    }
}
