//! The node-ID and bit timing, which both 2002h and LSS set.
//!
//! Either way they are saved in one hidden entry, so the later save wins, a restore leaves them
//! alone, and an LSS store does not take unsaved parameters with it.

use super::objects::{SAVED_ADDRESS, SharedKeys};
use crate::dictionary::Value;
use crate::service::LssEvent;
use crate::{BitRate, Context, Groups, NodeId, value_enum};

value_enum! {
    /// The bit timing, 2002:07. Index 7 departs from CiA 305, which has 20 kbit/s there.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum BitTiming: u8 {
        /// 125 kbit/s, the factory setting.
        Kbit125 = 4,
        /// 1 Mbit/s.
        Kbit1000 = 0,
        /// 800 kbit/s.
        Kbit800 = 1,
        /// 500 kbit/s.
        Kbit500 = 2,
        /// 250 kbit/s.
        Kbit250 = 3,
        /// 50 kbit/s.
        Kbit50 = 6,
        /// 25 kbit/s.
        Kbit25 = 7,
        /// 10 kbit/s.
        Kbit10 = 8,
        /// Turns a PRO IONIZER's CANopen interface off.
        Off = 9,
    }
}

impl BitTiming {
    /// Its bit rate, or `None` for [`Off`](Self::Off).
    pub const fn bit_rate(self) -> Option<BitRate> {
        match self {
            Self::Off => None,
            Self::Kbit25 => Some(BitRate::Kbit25),
            _ => BitRate::from_index(self as u8),
        }
    }

    fn of(rate: BitRate) -> Self {
        Self::from_bits(rate.index().into())
    }

    /// Whether the board can run it.
    pub(super) fn is_possible<D: SharedKeys>(self, cx: &Context<D>) -> bool {
        self.bit_rate()
            .is_none_or(|rate| cx.bit_rates().contains(rate))
    }
}

#[derive(Clone, Copy, Debug)]
struct Address {
    node_id: NodeId,
    timing: BitTiming,
}

impl Address {
    /// `None` for 0, which the hidden entry holds until the first save.
    fn unpack(packed: u16) -> Option<Self> {
        let [node_id, timing] = packed.to_le_bytes();
        Some(Self {
            node_id: NodeId::new(node_id)?,
            timing: BitTiming::from_bits(timing.into()),
        })
    }

    fn pack(self) -> u16 {
        u16::from_le_bytes([self.node_id.get(), self.timing as u8])
    }
}

#[derive(Clone, Debug)]
pub struct Addressing {
    /// What the next reset activates.
    next: Address,
    /// The hidden entry as the storage has it.
    saved: u16,
    /// What becomes `next` once the save that is under way has succeeded.
    after_save: Option<Address>,
    /// Whether the active bit timing is `Off`.
    pub is_off: bool,
}

impl Addressing {
    pub const fn new(node_id: NodeId) -> Self {
        Self {
            next: Address {
                node_id,
                timing: BitTiming::Kbit125,
            },
            saved: 0,
            after_save: None,
            is_off: false,
        }
    }

    /// At power-on, takes the saved address if there is one.
    pub fn load<D: SharedKeys>(&mut self, cx: &Context<D>) {
        self.saved = cx.try_get(SAVED_ADDRESS).unwrap_or_default();
        let factory_timing = cx.bit_rate().map_or(self.next.timing, BitTiming::of);
        self.next = Address::unpack(self.saved).unwrap_or(self.next);
        if self.saved == 0 || !self.next.timing.is_possible(cx) {
            self.next.timing = factory_timing;
        }
    }

    pub fn activate<D: SharedKeys>(&mut self, cx: &mut Context<D>) {
        self.is_off = self.next.timing == BitTiming::Off;
        match self.next.timing.bit_rate() {
            Some(rate) => {
                cx.set_pending_node_id(self.next.node_id);
                cx.set_bit_rate(rate);
            }
            // A node with no node-ID sends nothing.
            None => cx.set_pending_node_id(NodeId::UNCONFIGURED),
        }
    }

    /// Puts the address of the next reset into 2002h, over any that has not been saved.
    pub fn show<D: SharedKeys>(&self, cx: &mut Context<D>) {
        let address = self.after_save.unwrap_or(self.next);
        cx.set_clamped(D::NODE_ID, address.node_id.get());
        cx.set_clamped(D::BIT_TIMING, address.timing);
    }

    pub fn follow_lss<D: SharedKeys>(&mut self, cx: &mut Context<D>, event: LssEvent) {
        let addresses = self.after_save.iter_mut().chain(Some(&mut self.next));
        match event {
            LssEvent::NodeIdConfigured(node_id) => addresses.for_each(|it| it.node_id = node_id),
            LssEvent::BitRateConfigured(rate) => {
                addresses.for_each(|it| it.timing = BitTiming::of(rate));
            }
            LssEvent::Store => return self.save(cx, self.after_save.unwrap_or(self.next)),
            _ => return,
        }
        self.show(cx);
    }

    /// Saves the address that 2002h shows.
    pub fn save_shown<D: SharedKeys>(&mut self, cx: &mut Context<D>) {
        // 2002:06 cannot show that there is no node-ID, and shows its limit instead.
        let is_unchanged = cx.get(D::NODE_ID) == self.next.node_id.get().min(127);
        let address = Address {
            node_id: NodeId::new(cx.get(D::NODE_ID))
                .filter(|_| !is_unchanged)
                .unwrap_or(self.next.node_id),
            timing: cx.get(D::BIT_TIMING),
        };
        self.save(cx, address);
    }

    /// A new address counts only once it is safely saved.
    pub fn finish_save<D: SharedKeys>(&mut self, cx: &mut Context<D>, has_succeeded: bool) {
        let Some(address) = self.after_save.take() else {
            return;
        };
        if has_succeeded {
            self.saved = cx.try_get(SAVED_ADDRESS).unwrap_or(self.saved);
            self.next = address;
        } else {
            set_hidden(cx, self.saved);
        }
    }

    fn save<D: SharedKeys>(&mut self, cx: &mut Context<D>, address: Address) {
        set_hidden(cx, address.pack());
        cx.save(Groups::RETAINED);
        self.after_save = cx.is_saving().then_some(address);
    }
}

fn set_hidden<D: SharedKeys>(cx: &mut Context<D>, packed: u16) {
    // Every dictionary with the shared keys has the entry, and it has no limits.
    let _: Result<(), _> = cx.try_set(SAVED_ADDRESS, packed);
}
