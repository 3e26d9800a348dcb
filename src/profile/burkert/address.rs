//! The manual's LSS recipe. It has no store command and no reset, so its steps do both.

use super::{Family, ResetRequest};
use crate::service::LssEvent;
use crate::{AddressObjects, BitRate, CanId, Context, Frame, Hooks, NmtCommand, NodeId, Reset};

#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Recipe {
    /// What LSS has configured, until it takes effect.
    node_id: Option<NodeId>,
    bit_rate: Option<BitRate>,
    /// The coming reset is only there to activate a node-ID from LSS.
    keeps_bit_rate: bool,
}

impl Recipe {
    pub fn follow<D: Family>(
        &mut self,
        cx: &mut Context<D>,
        objects: &mut AddressObjects,
        event: LssEvent,
    ) {
        match event {
            LssEvent::NodeIdConfigured(id) => self.node_id = Some(id),
            LssEvent::BitRateConfigured(rate) => self.bit_rate = Some(rate),
            LssEvent::SwitchBitRate(rate) => {
                self.bit_rate = Some(rate);
                self.save_bit_rate(cx, objects);
            }
            LssEvent::Store => {
                self.save_bit_rate(cx, objects);
                save_node_id(cx, objects, self.node_id);
            }
            LssEvent::Released if self.node_id.is_some() => {
                save_node_id(cx, objects, self.node_id.take());
                self.keeps_bit_rate = true;
                cx.command(NmtCommand::ResetCommunication);
            }
            _ => {}
        }
    }

    /// A master's reset through 2001:04 joins the recipe's, which lets no SDO be served.
    pub fn follow_frame<D: Family>(&mut self, cx: &mut Context<D>, frame: &Frame) {
        let reset = D::KEYS.reset.address();
        if self.keeps_bit_rate
            && frame.id() == CanId::sdo_request(cx.node_id())
            // An expedited download of one byte, with or without its size.
            && let [0x22 | 0x2F, low, high, sub, value, _, _, _] = *frame.data()
            && (u16::from_le_bytes([low, high]), sub) == (reset.index(), reset.sub())
            && let Some(command) = ResetRequest::command_of(value)
        {
            self.keeps_bit_rate = false;
            cx.command(command);
        }
    }

    pub fn select_address<D: Family>(
        &mut self,
        cx: &mut Context<D>,
        objects: &mut AddressObjects,
        reset: Reset,
    ) {
        let recipe = core::mem::take(self);
        save_node_id(cx, objects, recipe.node_id);
        if recipe.keeps_bit_rate && cx.is_reset_alone() {
            objects.select_node_id(cx);
        } else {
            objects.select_address(cx, reset);
        }
    }

    fn save_bit_rate<D: Family>(&mut self, cx: &mut Context<D>, objects: &mut AddressObjects) {
        if let Some(rate) = self.bit_rate.take() {
            objects.set_bit_rate(cx, rate);
            cx.save_entry(D::KEYS.baudrate);
        }
    }
}

fn save_node_id<D: Family>(cx: &mut Context<D>, objects: &mut AddressObjects, id: Option<NodeId>) {
    if let Some(id) = id {
        objects.set_node_id(cx, id);
        cx.save_entry(D::KEYS.address);
        cx.save_entry(D::KEYS.static_node_id);
    }
}

impl ResetRequest {
    /// The reset that this value of 2001:04 asks for.
    pub(super) fn command_of(value: u8) -> Option<NmtCommand> {
        match value {
            _ if value == Self::Communication as u8 => Some(NmtCommand::ResetCommunication),
            _ if value == Self::Device as u8 => Some(NmtCommand::ResetNode),
            _ => None,
        }
    }
}
