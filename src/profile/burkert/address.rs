//! The node-ID and bit rate, which the dictionary holds and LSS can set too.

use super::{Baudrate, Family};
use crate::dictionary::Value;
use crate::service::LssEvent;
use crate::wire::NmtRequest;
use crate::{AbortCode, BitRate, Context, Frame, NmtCommand, NodeId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Choice {
    baudrate: Baudrate,
    address: u8,
    static_node_id: u8,
}

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Addressing {
    /// Stands in for the defaults, so that a reset keeps the choice even with no storage.
    choice: Option<Choice>,
    /// What comes back if the save of a written choice fails.
    before_write: Option<Choice>,
    /// What LSS has configured, until it takes effect.
    lss_node_id: Option<NodeId>,
    lss_bit_rate: Option<BitRate>,
    /// The coming reset is only there to activate a node-ID from LSS.
    keeps_bit_rate: bool,
    /// During a reset, what was selected before added hooks had their say.
    selected: Option<(NodeId, Option<BitRate>)>,
}

fn baudrate_of(rate: Option<BitRate>) -> Option<Baudrate> {
    let bits = rate?.index().into();
    Baudrate::is_valid(bits).then(|| Baudrate::from_bits(bits))
}

impl Addressing {
    pub fn follow_write<D: Family>(&mut self, cx: &Context<D>) {
        let before = self.choice;
        self.remember(cx);
        if self.choice != before && cx.is_saving() {
            self.before_write = self.before_write.or(before);
        }
    }

    /// A write that is aborted must not move the device at the next reset.
    pub fn finish_save<D: Family>(&mut self, cx: &mut Context<D>, has_succeeded: bool) {
        if let Some(before) = self.before_write.take().filter(|_| !has_succeeded) {
            self.choice = Some(before);
            self.show(cx);
        }
    }

    /// A master's reset activates the bit rate, even if it joins the one that LSS has caused.
    pub fn follow_frame<D: Family>(&mut self, cx: &Context<D>, frame: &Frame) {
        if self.keeps_bit_rate
            && let Some(request) = NmtRequest::from_frame(frame)
        {
            self.keeps_bit_rate = !request.resets(cx.node_id());
        }
    }

    fn remember<D: Family>(&mut self, cx: &Context<D>) {
        self.choice = Some(Choice {
            baudrate: cx.get(D::KEYS.baudrate),
            address: cx.get(D::KEYS.address),
            static_node_id: cx.get(D::KEYS.static_node_id),
        });
    }

    /// Puts the choice into the dictionary, or the builder's bit rate before there is one.
    pub fn show<D: Family>(&self, cx: &mut Context<D>) {
        let Some(choice) = self.choice else {
            return show_bit_rate(cx, cx.bit_rate());
        };
        cx.set(D::KEYS.baudrate, choice.baudrate);
        cx.set_clamped(D::KEYS.static_node_id, choice.static_node_id);
        show_node_id(cx, NodeId::new(choice.address));
    }

    /// Makes the dictionary's choice the one that this reset activates.
    pub fn select<D: Family>(&mut self, cx: &mut Context<D>) {
        self.keep_lss_node_id(cx);
        self.lss_bit_rate = None;
        let id = NodeId::new(cx.get(D::KEYS.static_node_id))
            .or(NodeId::new(cx.get(D::KEYS.address)))
            .unwrap_or(NodeId::UNCONFIGURED);
        cx.set_pending_node_id(id);
        let keeps_bit_rate = core::mem::take(&mut self.keeps_bit_rate);
        let rate = cx.bit_rates().at_index(cx.get(D::KEYS.baudrate) as u8);
        if let Some(rate) = rate.filter(|_| !keeps_bit_rate) {
            cx.set_bit_rate(rate);
        }
        self.selected = Some((id, cx.bit_rate()));
        self.remember(cx);
    }

    /// Takes over what added hooks have selected in place of the dictionary's choice.
    pub fn follow_switches<D: Family>(&mut self, cx: &mut Context<D>) {
        let Some((id, rate)) = self.selected.take() else {
            return;
        };
        if cx.pending_node_id() != id {
            show_node_id(cx, Some(cx.pending_node_id()));
        }
        if cx.bit_rate() != rate {
            show_bit_rate(cx, cx.bit_rate());
        }
        self.remember(cx);
    }

    /// The manual's recipe has no store command and no reset, so its last step does both.
    pub fn follow_lss<D: Family>(&mut self, cx: &mut Context<D>, event: LssEvent) {
        match event {
            LssEvent::NodeIdConfigured(id) => self.lss_node_id = Some(id),
            LssEvent::BitRateConfigured(rate) => self.lss_bit_rate = Some(rate),
            LssEvent::SwitchBitRate(rate) => {
                self.lss_bit_rate = Some(rate);
                self.keep_lss_bit_rate(cx);
            }
            LssEvent::Store => {
                self.keep_lss_bit_rate(cx);
                self.save_node_id(cx);
            }
            LssEvent::Released if self.lss_node_id.is_some() => {
                self.keep_lss_node_id(cx);
                self.keeps_bit_rate = true;
                cx.command(NmtCommand::ResetCommunication);
            }
            _ => {}
        }
    }

    fn keep_lss_bit_rate<D: Family>(&mut self, cx: &mut Context<D>) {
        if let Some(rate) = self.lss_bit_rate.take() {
            show_bit_rate(cx, Some(rate));
            cx.save_entry(D::KEYS.baudrate);
            self.remember(cx);
        }
    }

    fn keep_lss_node_id<D: Family>(&mut self, cx: &mut Context<D>) {
        self.save_node_id(cx);
        self.lss_node_id = None;
    }

    fn save_node_id<D: Family>(&mut self, cx: &mut Context<D>) {
        let Some(id) = self.lss_node_id else { return };
        show_node_id(cx, Some(id));
        cx.save_entry(D::KEYS.address);
        // A static node-ID would otherwise win over the new one.
        if cx.get(D::KEYS.static_node_id) != 0 {
            cx.set_clamped(D::KEYS.static_node_id, id.get());
            cx.save_entry(D::KEYS.static_node_id);
        }
        self.remember(cx);
    }
}

/// Refuses a rate that the board cannot make, as the device would be lost to the bus.
pub(super) fn check_baudrate<D: Family>(cx: &Context<D>, rate: Baudrate) -> Result<(), AbortCode> {
    match cx.bit_rates().at_index(rate as u8) {
        Some(_) => Ok(()),
        None => Err(AbortCode::INVALID_VALUE),
    }
}

fn show_node_id<D: Family>(cx: &mut Context<D>, id: Option<NodeId>) {
    if let Some(id) = id.filter(|id| id.is_configured()) {
        cx.set_clamped(D::KEYS.address, id.get());
    }
}

fn show_bit_rate<D: Family>(cx: &mut Context<D>, rate: Option<BitRate>) {
    if let Some(baudrate) = baudrate_of(rate) {
        cx.set(D::KEYS.baudrate, baudrate);
    }
}
