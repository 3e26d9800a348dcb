//! The LSS slave of CiA 305.

use super::{Clock, Environment, Service, Timer};
use crate::wire::lss::{self, command};
use crate::wire::{BitRate, BitRates, CanId, Frame, IdentityPart, NodeId};

const ACCEPTED: u32 = 0;
const REFUSED: u32 = 1;
const STANDARD_TABLE: u8 = 0;
const FASTSCAN_RESTART: u8 = 0x80;

/// What an LSS slave needs to know of its device.
pub trait LssEnvironment: Environment {
    /// One of the numbers of 1018h.
    fn identity(&self, part: IdentityPart) -> u32;
    /// The node-ID in use.
    fn active_node_id(&self) -> NodeId;
    /// The bit rates that the device can switch to.
    fn bit_rates(&self) -> BitRates;
    /// Whether the master may take the node-ID away.
    fn may_unconfigure(&self) -> bool {
        true
    }
}

/// How an LSS store went, numbered as in its reply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum LssStoreOutcome {
    /// The values are safe.
    Stored = 0,
    /// The device has no storage.
    Unsupported = 1,
    /// The storage failed.
    Failed = 2,
}

/// What an LSS slave reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum LssEvent {
    /// It has entered the configuration state.
    Selected,
    /// It has gone back to the waiting state.
    Released,
    /// It has a new pending node-ID.
    NodeIdConfigured(NodeId),
    /// It has a new pending bit rate.
    BitRateConfigured(BitRate),
    /// The pending values are to be stored, and [`LssSlave::finish_store`] called.
    Store,
    /// The controller is to switch to this bit rate now.
    SwitchBitRate(BitRate),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
enum Silence {
    None,
    BeforeSwitch,
    AfterSwitch,
}

/// Lets a master find the device and set its node-ID and bit rate.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // A node reaches the first bytes in one instruction.
pub struct LssSlave {
    /// The first byte of the reply that waits, or 0.
    reply: u8,
    silence: Silence,
    is_selected: bool,
    pending_node_id: NodeId,
    /// How many steps of a selective switch have matched, and how many of an identification.
    selective_steps: u8,
    identify_steps: u8,
    fastscan_part: IdentityPart,
    pending_bit_rate: Option<BitRate>,
    reply_value: u32,
    timer: Timer,
    switch_delay_ms: u16,
}

impl LssSlave {
    /// A slave in the waiting state, with these pending values.
    pub const fn new(node_id: NodeId, bit_rate: Option<BitRate>) -> Self {
        Self {
            reply: 0,
            reply_value: 0,
            timer: Timer::OFF,
            switch_delay_ms: 0,
            silence: Silence::None,
            pending_node_id: node_id,
            pending_bit_rate: bit_rate,
            is_selected: false,
            selective_steps: 0,
            identify_steps: 0,
            fastscan_part: IdentityPart::VendorId,
        }
    }

    /// The node-ID that the next reset activates.
    pub const fn pending_node_id(&self) -> NodeId {
        self.pending_node_id
    }

    /// Sets the node-ID that the next reset activates.
    pub fn set_pending_node_id(&mut self, id: NodeId) {
        self.pending_node_id = id;
    }

    /// The bit rate that the master can activate.
    pub const fn pending_bit_rate(&self) -> Option<BitRate> {
        self.pending_bit_rate
    }

    /// Sets the bit rate that the master can activate.
    pub fn set_pending_bit_rate(&mut self, rate: BitRate) {
        self.pending_bit_rate = Some(rate);
    }

    /// Whether it is in the configuration state.
    pub const fn is_selected(&self) -> bool {
        self.is_selected
    }

    /// Whether the device must not send, because the bit rate is being switched.
    pub fn is_silent(&self) -> bool {
        self.silence != Silence::None
    }

    /// Whether a reply waits to be sent.
    pub const fn has_reply(&self) -> bool {
        self.reply != 0
    }

    /// Returns to the waiting state, as after an NMT reset.
    pub fn release(&mut self) {
        self.is_selected = false;
    }

    /// Answers the store request.
    pub fn finish_store(&mut self, outcome: LssStoreOutcome) {
        self.reply(command::STORE, outcome as u32);
    }

    #[inline]
    fn reply(&mut self, command: u8, value: u32) {
        (self.reply, self.reply_value) = (command, value);
    }

    #[inline]
    fn switch(&mut self, selected: bool) -> Option<LssEvent> {
        let event = if selected {
            LssEvent::Selected
        } else {
            LssEvent::Released
        };
        (core::mem::replace(&mut self.is_selected, selected) != selected).then_some(event)
    }

    /// The commands of the configuration state.
    #[inline]
    fn configure(
        &mut self,
        command: u8,
        value: u32,
        device: &mut impl LssEnvironment,
    ) -> Option<LssEvent> {
        let [first, second, ..] = value.to_le_bytes();
        match command {
            command::CONFIGURE_NODE_ID => {
                self.reply(command, REFUSED);
                let id = NodeId::new(first)
                    .filter(|id| id.is_configured() || device.may_unconfigure())?;
                (self.pending_node_id, self.reply_value) = (id, ACCEPTED);
                return Some(LssEvent::NodeIdConfigured(id));
            }
            command::CONFIGURE_BIT_TIMING => {
                self.reply(command, REFUSED);
                (first == STANDARD_TABLE).then_some(())?;
                let rate = device.bit_rates().at_index(second)?;
                (self.pending_bit_rate, self.reply_value) = (Some(rate), ACCEPTED);
                return Some(LssEvent::BitRateConfigured(rate));
            }
            command::ACTIVATE_BIT_TIMING => {
                self.switch_delay_ms = value as u16;
                self.be_silent(Silence::BeforeSwitch, device.clock());
            }
            command::STORE => return Some(LssEvent::Store),
            command::INQUIRE_VENDOR..=command::INQUIRE_SERIAL => {
                self.reply(command, identity(device, command - command::INQUIRE_VENDOR))
            }
            command::INQUIRE_NODE_ID => self.reply(command, device.active_node_id().get().into()),
            _ => {}
        }
        None
    }

    #[inline(never)]
    fn be_silent(&mut self, silence: Silence, clock: &mut Clock) {
        self.silence = silence;
        self.timer
            .start(clock, (u32::from(self.switch_delay_ms) * 1000).max(1));
    }

    /// Steps 0 and 1 give vendor and product, then two each a range of revisions and of serials.
    #[inline]
    fn identify(&mut self, step: u8, value: u32, device: &impl LssEnvironment) {
        let is_range = step >= 2;
        let own = identity(device, if is_range { step / 2 + 1 } else { step });
        let matches = own == value || (is_range && (own < value) == (step % 2 == 1));
        if advance(&mut self.identify_steps, step, matches) == 6 {
            self.reply(command::IDENTIFIED, 0);
        }
    }

    #[inline]
    fn fastscan(
        &mut self,
        frame: &Frame,
        guess: u32,
        device: &impl LssEnvironment,
    ) -> Option<LssEvent> {
        let [.., bit_checked, part, next] = *frame.bytes();
        let mut next = IdentityPart::new(next)?;
        IdentityPart::new(part)?;
        if bit_checked == FASTSCAN_RESTART {
            next = IdentityPart::VendorId;
        } else if part != self.fastscan_part as u8
            || (identity(device, part) ^ guess).checked_shr(bit_checked.into())? != 0
        {
            return None;
        }
        self.fastscan_part = next;
        self.reply(command::IDENTIFIED, 0);
        (bit_checked == 0 && (next as u8) < part).then(|| self.switch(true))?
    }

    /// As [`Service::tick`], which needs only the clock.
    #[inline]
    pub(crate) fn run_timer(&mut self, clock: &mut Clock) -> Option<LssEvent> {
        self.timer.fires(clock, 0).then_some(())?;
        if core::mem::replace(&mut self.silence, Silence::None) != Silence::BeforeSwitch {
            return None;
        }
        self.be_silent(Silence::AfterSwitch, clock);
        self.pending_bit_rate.map(LssEvent::SwitchBitRate)
    }

    /// The reply that waits.
    #[inline]
    pub(crate) fn reply_frame(&self) -> Option<Frame> {
        self.has_reply()
            .then(|| lss::join(CanId::LSS_RESPONSE, self.reply, self.reply_value, 0))
    }

    #[inline]
    pub(crate) fn note_reply_sent(&mut self) {
        self.reply = 0;
    }
}

/// The part of the identity with this number, counting from 0.
#[inline(never)]
fn identity(device: &impl LssEnvironment, number: u8) -> u32 {
    IdentityPart::new(number & 3).map_or(0, |part| device.identity(part))
}

/// Counts the steps that have matched in order. Step 0 starts over.
#[inline]
fn advance(matched: &mut u8, step: u8, matches: bool) -> u8 {
    let is_next = step == 0 || step == *matched;
    *matched = if matches && is_next {
        step.wrapping_add(1)
    } else {
        0
    };
    *matched
}

impl<E: LssEnvironment> Service<E> for LssSlave {
    type Event = LssEvent;

    #[inline]
    fn receive(&mut self, frame: &Frame, device: &mut E) -> Option<LssEvent> {
        // Going through `LssRequest` would take twice the flash.
        let (command, value) = lss::split(frame, CanId::LSS_REQUEST)?;
        let is_unconfigured = device.active_node_id().get() & self.pending_node_id.get()
            == NodeId::UNCONFIGURED.get();
        match command {
            command::SWITCH_GLOBAL if value as u8 <= 1 => return self.switch(value as u8 == 1),
            command::IDENTIFY_VENDOR..=command::IDENTIFY_HIGHEST_SERIAL => {
                self.identify(command - command::IDENTIFY_VENDOR, value, device)
            }
            command::IDENTIFY_UNCONFIGURED if is_unconfigured => {
                self.reply(command::UNCONFIGURED, 0)
            }
            _ if self.is_selected => return self.configure(command, value, device),
            command::SELECT_VENDOR..=command::SELECT_SERIAL => {
                let step = command - command::SELECT_VENDOR;
                if advance(
                    &mut self.selective_steps,
                    step,
                    identity(device, step) == value,
                ) == 4
                {
                    self.reply(command::SELECTED, 0);
                    return self.switch(true);
                }
            }
            command::FASTSCAN if is_unconfigured => return self.fastscan(frame, value, device),
            _ => {}
        }
        None
    }

    fn tick(&mut self, device: &mut E) -> Option<LssEvent> {
        self.run_timer(device.clock())
    }

    fn transmit(&mut self, _: &mut E) -> Option<Frame> {
        self.reply_frame().inspect(|_| self.note_reply_sent())
    }
}
