//! Entries of the dictionary that are the node's address.

use crate::dictionary::{ObjectDictionary, index};
use crate::node::{Context, Event, Hooks, Write};
use crate::service::{LssEvent, Reset};
use crate::storage::Groups;
use crate::wire::{AbortCode, Address, BitRate, NodeId};

/// An address that no entry has, so it reads 0 and a write to it does nothing.
const NOWHERE: Address = Address::new(0, 0);

/// The values of the entries.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(align(4))] // Copied as one word.
struct Choice {
    node_id: u8,
    bit_rate: u8,
    fixed_node_id: u8,
}

/// Hooks that make two `u8` entries the node-ID and the bit rate, as an index into CiA 305's table.
///
/// - A written value counts once it is saved, from the next reset of either kind.
/// - A write whose save fails is taken back.
/// - LSS sets the same two entries, and its store command saves them. Until then a reset of
///   communication activates them, and a reset of the node loads the saved values over them. If only
///   one of the two has ever been saved, the other keeps its value from LSS.
/// - What later hooks choose in [`Hooks::select_address`] wins, and shows in the entries.
///
/// Declare the entries `autosave, keep`, or see [`saved_in`](Self::saved_in).
///
/// ```
/// use canopen_device::{AddressObjects, Instant, NmtCommand, Node, Station, dictionary, node_id};
///
/// dictionary! {
///     pub struct Pump {
///         #[object(0x2000, rw, autosave, keep, default = NODE_ID, range = 1..=127)] address: u8,
///         #[object(0x2001, rw, autosave, keep, default = 4)] rate: u8,
///     }
/// }
///
/// let objects = AddressObjects::new(Pump::ADDRESS, Pump::RATE);
/// let mut node = Node::builder(Pump, node_id!(5)).hooks(objects).build();
/// node.write(Pump::ADDRESS, 9).unwrap();
/// node.command(NmtCommand::ResetCommunication);
/// assert_eq!(node.transmit(Instant::ZERO).unwrap().to_string(), "709#00");
/// ```
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct AddressObjects {
    node_id: Address,
    bit_rate: Address,
    /// [`NOWHERE`] if there is none.
    fixed_node_id: Address,
    /// The entry of `saved_in`.
    saved_in: Option<Address>,
    /// The group whose save, through 1010h, also saves that entry.
    group: Groups,
    /// That entry as the storage has it.
    saved: u16,
    /// What the next reset activates. `None` until power-on has loaded it.
    next: Option<Choice>,
    /// What becomes `next` if the save that is under way succeeds.
    saving: Option<Choice>,
    /// The bit rate as these hooks left it in the last reset.
    selected_rate: Option<BitRate>,
}

impl AddressObjects {
    /// Takes the keys or addresses of the two entries.
    pub fn new(node_id: impl Into<Address>, bit_rate: impl Into<Address>) -> Self {
        Self {
            node_id: node_id.into(),
            bit_rate: bit_rate.into(),
            fixed_node_id: NOWHERE,
            saved_in: None,
            group: Groups::empty(),
            saved: 0,
            next: None,
            saving: None,
            selected_rate: None,
        }
    }

    /// Adds a second entry for the node-ID, which wins unless it is 0. Declare it `autosave, keep`.
    #[must_use]
    pub fn with_fixed_node_id(mut self, entry: impl Into<Address>) -> Self {
        self.fixed_node_id = entry.into();
        self
    }

    /// For a device whose address is saved by 1010h, and not by each write. A reset then loses a
    /// written value that has not been saved.
    ///
    /// What LSS has set counts from a reset of either kind.
    ///
    /// Declare the two entries plain `rw`, and this one a `u16` that is `ro, retain, unlisted`. The bus
    /// does not see it.
    #[must_use]
    pub fn saved_in(mut self, entry: impl Into<Address>) -> Self {
        self.saved_in = Some(entry.into());
        self.group = Groups::of_index(self.node_id.index());
        self
    }

    /// Sets the node-ID of the next reset of communication, as LSS does. It is not saved.
    pub fn set_node_id<D: ObjectDictionary>(&mut self, cx: &mut Context<D>, id: NodeId) {
        self.change(cx, |choice| {
            choice.node_id = id.get();
            if choice.fixed_node_id != 0 {
                choice.fixed_node_id = id.get();
            }
        });
    }

    /// Sets the bit rate of the next reset of communication, as LSS does. It is not saved.
    pub fn set_bit_rate<D: ObjectDictionary>(&mut self, cx: &mut Context<D>, rate: BitRate) {
        if cx.bit_rates().contains(rate) {
            self.change(cx, |choice| choice.bit_rate = rate.index());
        }
    }

    /// Saves what the entries show, as an LSS store does.
    pub fn save<D: ObjectDictionary>(&mut self, cx: &mut Context<D>) {
        let shown = self.shown(cx);
        if let Some(entry) = self.saved_in {
            let packed = u16::from_le_bytes([shown.node_id, shown.bit_rate]);
            cx.replace_word(entry, packed.into());
            cx.save(Groups::RETAINED);
        } else {
            cx.save_entry(self.node_id);
            cx.save_entry(self.bit_rate);
            if self.fixed_node_id != NOWHERE {
                cx.save_entry(self.fixed_node_id);
            }
        }
        self.saving = cx.is_saving().then_some(shown);
    }

    /// In place of [`Hooks::select_address`], for a reset that must leave the bit rate as it is.
    pub fn select_node_id<D: ObjectDictionary>(&mut self, cx: &mut Context<D>) {
        match (self.saved_in, self.next) {
            (Some(entry), None) => self.unpack(cx, entry),
            (Some(_), Some(next)) => self.show(cx, next),
            (None, _) => {}
        }
        let next = *self.next.insert(self.shown(cx));
        cx.set_pending_node_id(next.id());
        self.selected_rate = cx.bit_rate();
    }

    fn unpack<D: ObjectDictionary>(&mut self, cx: &mut Context<D>, entry: Address) {
        self.saved = cx.word_at(entry) as u16;
        let [node_id, bit_rate] = self.saved.to_le_bytes();
        // The entry is 0 until the first save.
        if NodeId::new(node_id).is_some() {
            cx.replace_word(self.node_id, node_id.into());
            // Some devices give the last index a meaning of their own.
            if bit_rate == BitRate::Automatic.index() || cx.bit_rates().at_index(bit_rate).is_some()
            {
                cx.replace_word(self.bit_rate, bit_rate.into());
            }
        }
    }

    fn shown<D: ObjectDictionary>(&self, cx: &Context<D>) -> Choice {
        Choice {
            node_id: cx.word_at(self.node_id) as u8,
            bit_rate: cx.word_at(self.bit_rate) as u8,
            fixed_node_id: cx.word_at(self.fixed_node_id) as u8,
        }
    }

    fn show<D: ObjectDictionary>(&self, cx: &mut Context<D>, choice: Choice) {
        cx.replace_word(self.node_id, choice.node_id.into());
        cx.replace_word(self.bit_rate, choice.bit_rate.into());
        cx.replace_word(self.fixed_node_id, choice.fixed_node_id.into());
    }

    /// Changes one half of the address, and leaves a written value in the other.
    fn change<D: ObjectDictionary>(&mut self, cx: &mut Context<D>, change: impl Fn(&mut Choice)) {
        let mut shown = self.shown(cx);
        change(&mut shown);
        self.show(cx, shown);
        (self.next.iter_mut().chain(&mut self.saving)).for_each(change);
    }

    /// Requests join the save that is under way, so the next one to end has the address in it.
    fn follow_save<D: ObjectDictionary>(&mut self, cx: &mut Context<D>, has_succeeded: bool) {
        let Some(choice) = self.saving.take() else {
            return;
        };
        if has_succeeded {
            self.next = Some(choice);
            self.saved = self.saved_in.map_or(0, |entry| cx.word_at(entry) as u16);
        } else if let Some(entry) = self.saved_in {
            // A later save of the retained entries must not bring it in.
            cx.replace_word(entry, self.saved.into());
        } else if let Some(next) = self.next {
            self.show(cx, next);
        }
    }

    /// Shows the address in use, as a new node-ID reloads the entries that depend on it.
    fn follow_reset<D: ObjectDictionary>(&mut self, cx: &mut Context<D>) {
        let Some(next) = &mut self.next else { return };
        if cx.node_id() != next.id() && cx.node_id().is_configured() {
            next.node_id = cx.node_id().get();
        }
        let next = *next;
        self.show(cx, next);
        if let Some(rate) = cx.bit_rate().filter(|it| Some(*it) != self.selected_rate) {
            self.set_bit_rate(cx, rate);
        }
    }
}

impl Choice {
    #[inline(never)]
    fn id(self) -> NodeId {
        NodeId::new(self.fixed_node_id)
            .or(NodeId::new(self.node_id))
            .unwrap_or(NodeId::UNCONFIGURED)
    }
}

impl<D: ObjectDictionary> Hooks<D> for AddressObjects {
    const SEES_RPDO_WRITES: bool = false;

    fn on_event(&mut self, cx: &mut Context<D>, event: Event) {
        match event {
            Event::Reset(_) => self.follow_reset(cx),
            Event::Lss(LssEvent::NodeIdConfigured(id)) => self.set_node_id(cx, id),
            Event::Lss(LssEvent::BitRateConfigured(rate)) => self.set_bit_rate(cx, rate),
            Event::Lss(LssEvent::Store) => self.save(cx),
            Event::Saved(_) | Event::Restored(_) => self.follow_save(cx, true),
            Event::StorageFailed(_) => self.follow_save(cx, false),
            _ => {}
        }
    }

    /// Refuses a rate that the board cannot make, as the device would be lost to the bus.
    fn check_write(&mut self, cx: &Context<D>, write: &Write<'_>) -> Result<(), AbortCode> {
        if write.address() == self.bit_rate && cx.bit_rates().at_index(write.bits() as u8).is_none()
        {
            return Err(AbortCode::INVALID_VALUE);
        }
        Ok(())
    }

    fn on_write(&mut self, cx: &mut Context<D>, write: &Write<'_>) {
        let address = write.address();
        if self.saved_in.is_some() {
            if address.index() == index::STORE
                && Groups::of_command(address.sub()).contains(self.group)
            {
                self.save(cx);
            }
        } else if address == self.node_id
            || address == self.bit_rate
            || address == self.fixed_node_id
        {
            let shown = Some(self.shown(cx));
            if cx.is_saving() {
                self.saving = shown;
            } else {
                self.next = shown;
            }
        }
    }

    fn is_present(&self, address: Address) -> bool {
        self.saved_in.map(Address::index) != Some(address.index())
    }

    /// The choice stands in for the defaults, so that a reset keeps it even with no storage.
    fn set_defaults(&mut self, cx: &mut Context<D>, _: Groups) {
        match (self.next, cx.bit_rate()) {
            (Some(next), _) => self.show(cx, next),
            (None, Some(rate)) => self.set_bit_rate(cx, rate),
            (None, None) => {}
        }
    }

    fn accepts_stored(&mut self, cx: &Context<D>, write: &Write<'_>) -> bool {
        self.check_write(cx, write).is_ok()
    }

    fn select_address(&mut self, cx: &mut Context<D>, _: Reset) {
        self.select_node_id(cx);
        if let Some(rate) = (self.next).and_then(|next| cx.bit_rates().at_index(next.bit_rate)) {
            cx.set_bit_rate(rate);
            self.selected_rate = Some(rate);
        }
    }
}
