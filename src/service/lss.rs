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
    fastscan_part: u8,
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
            fastscan_part: 0,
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

    /// The commands of the configuration state.
    #[inline]
    fn configure(
        &mut self,
        frame: &Frame,
        own: u32,
        device: &mut impl LssEnvironment,
    ) -> Option<LssEvent> {
        let [command, first, second, ..] = *frame.bytes();
        // Measured: one `match` for all commands takes a jump table.
        if command >= command::STORE {
            match command {
                command::STORE => return Some(LssEvent::Store),
                command::INQUIRE_VENDOR..=command::INQUIRE_SERIAL => self.reply(command, own),
                command::INQUIRE_NODE_ID => {
                    self.reply(command, device.active_node_id().get().into())
                }
                _ => {}
            }
            return None;
        }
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
                self.switch_delay_ms = u16::from_le_bytes([first, second]);
                self.be_silent(Silence::BeforeSwitch, device.clock());
            }
            _ => {}
        }
        None
    }

    fn be_silent(&mut self, silence: Silence, clock: &mut Clock) {
        self.silence = silence;
        self.timer
            .start(clock, (u32::from(self.switch_delay_ms) * 1000).max(1));
    }

    /// The commands by which a master finds, selects and releases a slave.
    #[inline(never)]
    fn answer_search(&mut self, frame: &Frame, own: u32, is_unconfigured: bool) {
        let [command, a, b, c, d, ..] = *frame.bytes();
        let value = u32::from_le_bytes([a, b, c, d]);
        let reply = match command {
            command::SWITCH_GLOBAL if a <= 1 => {
                self.is_selected = a != 0;
                return;
            }
            command::IDENTIFY_VENDOR..=command::IDENTIFY_HIGHEST_SERIAL
                if self.identify(command - command::IDENTIFY_VENDOR, value, own) =>
            {
                command::IDENTIFIED
            }
            command::IDENTIFY_UNCONFIGURED if is_unconfigured => command::UNCONFIGURED,
            _ if self.is_selected => return,
            command::SELECT_VENDOR..=command::SELECT_SERIAL
                if self.select(command - command::SELECT_VENDOR, own == value) =>
            {
                command::SELECTED
            }
            command::FASTSCAN if is_unconfigured && self.fastscan(frame, own ^ value) => {
                command::IDENTIFIED
            }
            _ => return,
        };
        self.reply(reply, 0);
    }

    /// Tells whether all steps of a selective switch have matched.
    #[inline]
    fn select(&mut self, step: u8, matches: bool) -> bool {
        let is_complete = advance(&mut self.selective_steps, step, matches) == 4;
        if is_complete {
            self.is_selected = true;
        }
        is_complete
    }

    /// Steps 0 and 1 give vendor and product, then two each a range of revisions and of serials.
    /// Tells whether all have matched.
    #[inline]
    fn identify(&mut self, step: u8, value: u32, own: u32) -> bool {
        let matches = match step {
            0 | 1 => own == value,
            _ if step.is_multiple_of(2) => own >= value,
            _ => own <= value,
        };
        advance(&mut self.identify_steps, step, matches) == 6
    }

    /// Tells whether the step is to be answered. `wrong_bits` are those of the master's guess.
    #[inline]
    fn fastscan(&mut self, frame: &Frame, wrong_bits: u32) -> bool {
        let [.., bit_checked, part, next] = *frame.bytes();
        // The parts are 0 to 3, so this checks both numbers.
        if IdentityPart::new(part | next).is_none() {
            return false;
        }
        if bit_checked == FASTSCAN_RESTART {
            self.fastscan_part = 0;
            return true;
        }
        let matches =
            part == self.fastscan_part && wrong_bits.checked_shr(bit_checked.into()) == Some(0);
        if matches {
            self.fastscan_part = next;
            if bit_checked == 0 && next < part {
                self.is_selected = true;
            }
        }
        matches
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

/// The part of the identity that a request is about. Any part, if it is about none.
#[inline]
fn identity(device: &impl LssEnvironment, frame: &Frame) -> u32 {
    let [command, .., scanned, _] = *frame.bytes();
    let number = match command {
        ..=command::SELECT_SERIAL => command.wrapping_sub(command::SELECT_VENDOR),
        command::FASTSCAN => scanned,
        command::INQUIRE_VENDOR.. => command - command::INQUIRE_VENDOR,
        _ => match command.wrapping_sub(command::IDENTIFY_VENDOR) {
            step @ ..2 => step,
            // Two steps each give the range of the revision and of the serial number.
            step => step / 2 + 1,
        },
    };
    IdentityPart::new(number & 3).map_or(0, |part| device.identity(part))
}

/// Counts the steps that have matched in order. Step 0 starts over.
#[inline(always)] // Measured: its two calls take more flash than two copies.
fn advance(matched: &mut u8, step: u8, matches: bool) -> u8 {
    let expected = if step == 0 { 0 } else { *matched };
    *matched = 0;
    if step == expected && matches {
        *matched = step.wrapping_add(1);
    }
    *matched
}

impl<E: LssEnvironment> Service<E> for LssSlave {
    type Event = LssEvent;

    #[inline]
    fn receive(&mut self, frame: &Frame, device: &mut E) -> Option<LssEvent> {
        // Going through `LssRequest` would take twice the flash.
        lss::split(frame, CanId::LSS_REQUEST)?;
        let is_unconfigured = device.active_node_id().get() & self.pending_node_id.get()
            == NodeId::UNCONFIGURED.get();
        let (own, was_selected) = (identity(device, frame), self.is_selected);
        self.answer_search(frame, own, is_unconfigured);
        match (was_selected, self.is_selected) {
            (true, true) => self.configure(frame, own, device),
            (true, false) => Some(LssEvent::Released),
            (false, true) => Some(LssEvent::Selected),
            (false, false) => None,
        }
    }

    fn tick(&mut self, device: &mut E) -> Option<LssEvent> {
        self.run_timer(device.clock())
    }

    fn transmit(&mut self, _: &mut E) -> Option<Frame> {
        self.reply_frame().inspect(|_| self.note_reply_sent())
    }
}
