//! The LSS slave of CiA 305.

use super::{Environment, Service, Timer};
use crate::wire::{BitRate, BitRates, Frame, IdentityPart, LssRequest, LssResponse, NodeId};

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
pub struct LssSlave {
    reply: Option<LssResponse>,
    timer: Timer,
    switch_delay_ms: u16,
    silence: Silence,
    pending_node_id: NodeId,
    pending_bit_rate: Option<BitRate>,
    is_selected: bool,
    /// How many steps of a selective switch have matched, and how many of an identification.
    selective_steps: u8,
    identify_steps: u8,
    fastscan_part: IdentityPart,
}

impl LssSlave {
    /// A slave in the waiting state, with these pending values.
    pub const fn new(node_id: NodeId, bit_rate: Option<BitRate>) -> Self {
        Self {
            reply: None,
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
        self.reply.is_some()
    }

    /// Returns to the waiting state, as after an NMT reset.
    pub fn release(&mut self) {
        self.is_selected = false;
    }

    /// Answers the store request: 0 for done, 1 for no storage, 2 for a storage fault.
    pub fn finish_store(&mut self, error_code: u8) {
        self.reply = Some(LssResponse::Stored(error_code));
    }

    fn switch(&mut self, selected: bool) -> Option<LssEvent> {
        (core::mem::replace(&mut self.is_selected, selected) != selected).then_some(if selected {
            LssEvent::Selected
        } else {
            LssEvent::Released
        })
    }

    fn configure(
        &mut self,
        request: LssRequest,
        device: &mut impl LssEnvironment,
    ) -> Option<LssEvent> {
        match request {
            LssRequest::ConfigureNodeId(id) => {
                let id =
                    NodeId::new(id).filter(|id| id.is_configured() || device.may_unconfigure());
                self.reply = Some(LssResponse::NodeIdConfigured(id.is_none().into()));
                self.pending_node_id = id?;
                return id.map(LssEvent::NodeIdConfigured);
            }
            LssRequest::ConfigureBitTiming { table, index } => {
                let rate = device.bit_rates().at_index(index).filter(|_| table == 0);
                self.reply = Some(LssResponse::BitTimingConfigured(rate.is_none().into()));
                self.pending_bit_rate = Some(rate?);
                return rate.map(LssEvent::BitRateConfigured);
            }
            LssRequest::ActivateBitTiming { delay_ms } => {
                self.switch_delay_ms = delay_ms;
                self.be_silent(Silence::BeforeSwitch, device);
            }
            LssRequest::Store => return Some(LssEvent::Store),
            LssRequest::InquireIdentity(part) => {
                self.reply = Some(LssResponse::Identity(part, device.identity(part)))
            }
            LssRequest::InquireNodeId => {
                self.reply = Some(LssResponse::NodeId(device.active_node_id().get()))
            }
            _ => {}
        }
        None
    }

    fn be_silent(&mut self, silence: Silence, device: &mut impl Environment) {
        self.silence = silence;
        self.timer.start(
            device.clock(),
            (u32::from(self.switch_delay_ms) * 1000).max(1),
        );
    }

    fn identify(&mut self, step: u8, value: u32, device: &impl LssEnvironment) {
        let own = device.identity(match step {
            0 => IdentityPart::VendorId,
            1 => IdentityPart::ProductCode,
            2 | 3 => IdentityPart::Revision,
            _ => IdentityPart::Serial,
        });
        let matches = match step {
            0 | 1 => own == value,
            2 | 4 => own >= value,
            _ => own <= value,
        };
        if advance(&mut self.identify_steps, step, matches) == 6 {
            self.reply = Some(LssResponse::Identified);
        }
    }
}

/// Counts the steps that have matched in order. Step 0 starts over.
fn advance(matched: &mut u8, step: u8, matches: bool) -> u8 {
    *matched = if matches && (step == 0 || step == *matched) {
        step.wrapping_add(1)
    } else {
        0
    };
    *matched
}

impl<E: LssEnvironment> Service<E> for LssSlave {
    type Event = LssEvent;

    #[inline(never)]
    fn receive(&mut self, frame: &Frame, device: &mut E) -> Option<LssEvent> {
        let is_unconfigured =
            !device.active_node_id().is_configured() && !self.pending_node_id.is_configured();
        match LssRequest::from_frame(frame)? {
            LssRequest::SwitchGlobal(selected) => return self.switch(selected),
            LssRequest::Identify { step, value } => self.identify(step, value, device),
            LssRequest::IdentifyUnconfigured if is_unconfigured => {
                self.reply = Some(LssResponse::Unconfigured)
            }
            request if self.is_selected => return self.configure(request, device),
            LssRequest::SwitchSelective(part, value)
                if advance(
                    &mut self.selective_steps,
                    part as u8,
                    device.identity(part) == value,
                ) == 4 =>
            {
                self.reply = Some(LssResponse::Selected);
                return self.switch(true);
            }
            LssRequest::Fastscan {
                bit_checked: 0x80, ..
            } if is_unconfigured => {
                self.fastscan_part = IdentityPart::VendorId;
                self.reply = Some(LssResponse::Identified);
            }
            LssRequest::Fastscan {
                value,
                bit_checked,
                part,
                next,
            } if is_unconfigured
                && part == self.fastscan_part
                && (device.identity(part) ^ value).checked_shr(bit_checked.into()) == Some(0) =>
            {
                self.reply = Some(LssResponse::Identified);
                self.fastscan_part = next;
                return self.switch(bit_checked == 0 && next < part);
            }
            _ => {}
        }
        None
    }

    fn tick(&mut self, device: &mut E) -> Option<LssEvent> {
        self.timer.fires(device.clock(), 0).then_some(())?;
        if core::mem::replace(&mut self.silence, Silence::None) != Silence::BeforeSwitch {
            return None;
        }
        self.be_silent(Silence::AfterSwitch, device);
        self.pending_bit_rate.map(LssEvent::SwitchBitRate)
    }

    fn transmit(&mut self, _: &mut E) -> Option<Frame> {
        self.reply.take().map(LssResponse::to_frame)
    }
}
