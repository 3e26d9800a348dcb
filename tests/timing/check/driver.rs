//! A CAN controller that keeps the driver's contract, and takes its time.

use std::collections::VecDeque;

use canopen_device::{BitRate, BusState, CanDriver, CanId, Frame, nb};

use super::choices::{Chance, Conditions};
use super::wire::Wire;

#[derive(Debug)]
pub struct FiltersFailed;

pub struct Driver {
    conditions: Conditions,
    chance: Chance,
    wire: Wire,
    received: VecDeque<Frame>,
    /// Oldest first, each with the number of resets before it.
    mailboxes: Vec<(Frame, u32)>,
    jam_turns: u32,
    state: BusState,
    reported_state: BusState,
    /// What has reached the bus.
    pub sent: VecDeque<Frame>,
    pub has_overrun: bool,
    pub bit_rate: Option<BitRate>,
    pub filters: Vec<CanId>,
}

impl Driver {
    pub fn new(conditions: Conditions, wire: Wire) -> Self {
        Self {
            conditions,
            chance: Chance(conditions.seed ^ 0x100),
            wire,
            received: VecDeque::new(),
            mailboxes: Vec::new(),
            jam_turns: 0,
            state: BusState::Active,
            reported_state: BusState::Active,
            sent: VecDeque::new(),
            has_overrun: false,
            bit_rate: None,
            filters: Vec::new(),
        }
    }

    pub fn deliver(&mut self, frame: Frame) {
        self.received.push_back(frame);
    }

    pub fn has_frames_to_read(&self) -> bool {
        !self.received.is_empty()
    }

    pub fn frames_to_read(&self) -> usize {
        self.received.len()
    }

    pub fn has_frames_to_send(&self) -> bool {
        !self.mailboxes.is_empty()
    }

    pub fn first_to_send(&self) -> Option<Frame> {
        self.mailboxes.first().map(|(frame, _)| *frame)
    }

    pub fn go_bus_off(&mut self) {
        self.state = BusState::Off;
    }

    pub fn has_reported_bus_off(&self) -> bool {
        self.reported_state == BusState::Off
    }

    pub fn recover(&mut self) {
        self.drop_frames();
        self.state = BusState::Active;
    }

    fn drop_frames(&mut self) {
        for (frame, resets) in self.mailboxes.drain(..) {
            self.wire.dropped(&frame, resets);
        }
    }

    /// Lets some frames out, lowest identifier first, unless the bus is jammed.
    pub fn turn(&mut self) {
        if self.jam_turns > 0 || self.state == BusState::Off {
            self.jam_turns = self.jam_turns.saturating_sub(1);
            return;
        }
        for _ in 0..=self.chance.below(3) {
            let first = (0..self.mailboxes.len()).min_by_key(|at| self.mailboxes[*at].0.id());
            if let Some((frame, resets)) = first.map(|at| self.mailboxes.remove(at)) {
                self.send(frame, resets);
            }
        }
        if self.chance.percent(30) {
            self.jam_turns = self.chance.below(self.conditions.jam_turns + 1);
        }
    }

    fn send(&mut self, frame: Frame, resets: u32) {
        self.wire.sent(&frame, resets);
        self.sent.push_back(frame);
    }

    /// Takes out the newest frame of the lowest priority, if `frame` beats it.
    fn displace(&mut self, frame: &Frame) -> Option<Frame> {
        let weakest = (0..self.mailboxes.len()).max_by_key(|at| self.mailboxes[*at].0.id())?;
        let is_beaten = self.conditions.displaces && self.mailboxes[weakest].0.id() > frame.id();
        let (displaced, resets) = is_beaten.then(|| self.mailboxes.remove(weakest))?;
        self.wire.displaced(&displaced, resets);
        Some(displaced)
    }
}

impl CanDriver for Driver {
    type Error = FiltersFailed;

    fn receive(&mut self) -> nb::Result<Frame, FiltersFailed> {
        self.received.pop_front().ok_or(nb::Error::WouldBlock)
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, FiltersFailed> {
        if self.state == BusState::Off && self.has_reported_bus_off() {
            self.wire.offered_in_bus_off(frame);
        }
        let room = self.conditions.mailboxes.unwrap_or(usize::MAX);
        let mut displaced = None;
        if self.mailboxes.len() >= room {
            displaced = Some(self.displace(frame).ok_or(nb::Error::WouldBlock)?);
        }
        let resets = self.wire.taken(frame);
        if self.conditions.mailboxes.is_none() && self.state != BusState::Off {
            self.send(*frame, resets);
        } else {
            self.mailboxes.push((*frame, resets));
        }
        Ok(displaced)
    }

    fn is_transmit_idle(&mut self) -> bool {
        self.mailboxes.is_empty()
    }

    fn bus_state(&mut self) -> Option<BusState> {
        self.reported_state = self.state;
        Some(self.state)
    }

    fn take_overrun(&mut self) -> bool {
        std::mem::take(&mut self.has_overrun)
    }

    fn set_bit_rate(&mut self, rate: BitRate) -> Result<(), FiltersFailed> {
        if self.bit_rate.replace(rate) != Some(rate) {
            self.drop_frames();
        }
        Ok(())
    }

    fn set_filters(
        &mut self,
        ids: impl Iterator<Item = CanId> + Clone,
    ) -> Result<(), FiltersFailed> {
        if self.conditions.filters_fail && self.chance.percent(30) {
            return Err(FiltersFailed);
        }
        self.filters = ids.collect();
        Ok(())
    }
}
