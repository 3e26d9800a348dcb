//! What the next set differs in from the stored one, and who has asked for that.

use crate::dictionary::{Attributes, Entry, Layout};
use crate::storage::Groups;
use crate::wire::{Address, BitRate, NodeId};

/// Those who have asked. With none, the device has started the save by itself.
#[derive(Clone, Copy)]
pub(super) struct Asker(u8);

bitflags::bitflags! {
    impl Asker: u8 {
        /// A write, by SDO, RPDO or the firmware.
        const WRITE = 1 << 0;
        const SDO = 1 << 1;
        const LSS = 1 << 2;
        /// A hook, in answer to an LSS command.
        const LSS_HOOK = 1 << 3;
    }
}

/// The values that one restore takes away together. Each has the number of its bit in [`Groups`].
#[derive(Clone, Copy)]
#[repr(u32)]
enum Area {
    Communication,
    Application,
    Manufacturer,
    Lss,
    Retained,
    /// No restore takes these away.
    Kept,
}

impl Area {
    const COUNT: usize = Self::Kept as usize + 1;

    #[inline(never)]
    fn of_index(index: u16) -> Self {
        match index >> 12 {
            _ if index == 0 => Self::Lss,
            1 => Self::Communication,
            page if page.wrapping_sub(6) < 4 => Self::Application,
            _ => Self::Manufacturer,
        }
    }
}

/// Whether a restore of `groups` takes away the area with this number.
fn takes_away(groups: Groups, area: u8) -> bool {
    (groups - Groups::AUTOSAVED).bits() >> area & 1 != 0
}

/// An entry, as saves and restores see it.
#[derive(Clone, Copy)]
pub(super) struct Member {
    address: Address,
    area: Area,
    /// The groups whose save includes it.
    groups: Groups,
}

impl Member {
    #[inline]
    pub fn of(entry: &Entry, layout: Layout) -> Self {
        let is = |attribute| layout.uses(attribute) && entry.is(attribute);
        let mut area = Area::of_index(entry.address().index());
        let mut groups = Groups::empty();
        if entry.is(Attributes::STORE) || is(Attributes::AUTOSAVE) {
            groups = Groups::from_bits_retain(1 << area as u8);
        }
        if is(Attributes::AUTOSAVE) {
            groups |= Groups::AUTOSAVED;
        }
        if is(Attributes::RETAIN) {
            (area, groups) = (Area::Retained, groups | Groups::RETAINED);
        }
        if is(Attributes::KEEP) {
            area = Area::Kept;
        }
        Self {
            address: entry.address(),
            area,
            groups,
        }
    }
}

/// An entry that is to be saved by itself, or whose write is to be told of the result, or both: its
/// marks, and then its address. They are in the scratch bytes, so that their number follows
/// the dictionary. Those in use come first.
pub(super) type Single = [u8; 4];

// The marks of a single. Below them is the number of its area.
const AREA: u8 = 0x07;
const IS_IN_USE: u8 = 0x20;
const IS_SAVED: u8 = 0x40;
const WAS_WRITTEN: u8 = 0x80;

fn address_of(single: &Single) -> Address {
    Address::of_mapping(u32::from_le_bytes(*single))
}

/// The entry, if its write is to be told of the result.
pub(super) fn write_of(single: &Single) -> Option<Address> {
    (single[0] & WAS_WRITTEN != 0).then(|| address_of(single))
}

#[inline]
fn keep_marks(singles: &mut [Single], kept: u8) {
    for [marks, ..] in singles {
        *marks &= kept;
    }
}

/// Tells whether there was room.
#[inline]
fn mark(singles: &mut [Single], address: Address, marks: u8) -> bool {
    for single in singles {
        if address_of(single) == address || single[0] == 0 {
            let marks = single[0] | marks | IS_IN_USE;
            *single = (address.key() << 8 | u32::from(marks)).to_le_bytes();
            return true;
        }
    }
    false
}

/// What kind of entries are to be saved by themselves.
#[derive(Clone, Copy, PartialEq, Eq)]
enum SavedSingles {
    None,
    OnlyRetained,
    Parameters,
}

#[derive(Clone, Copy)]
#[repr(C, align(4))] // Copied and cleared as words.
pub(super) struct Request {
    askers: Asker,
    /// For each area, the groups that were saved after its last restore.
    saved_since: [Groups; Area::COUNT],
    restored: Groups,
    saved_singles: SavedSingles,
    /// The node-ID and the index of the bit rate that a save of [`Groups::LSS`] stores.
    node_id: u8,
    bit_rate: Option<u8>,
}

impl Request {
    pub const NONE: Self = Self {
        saved_since: [Groups::empty(); Area::COUNT],
        askers: Asker::empty(),
        restored: Groups::empty(),
        saved_singles: SavedSingles::None,
        node_id: 0,
        bit_rate: None,
    };

    /// Gives what was asked for, and starts afresh. The singles keep only their writes.
    #[inline]
    pub fn end(&mut self, singles: &mut [Single]) -> Self {
        keep_marks(singles, IS_IN_USE | WAS_WRITTEN);
        core::mem::replace(self, Self::NONE)
    }

    /// Frees the singles once the writes have been told, unless a hook has asked for more.
    #[inline]
    pub fn free_singles(&self, singles: &mut [Single]) {
        let is_asked_again = self.saves_singles();
        keep_marks(singles, if is_asked_again { !WAS_WRITTEN } else { 0 });
    }

    fn saves_singles(&self) -> bool {
        self.saved_singles != SavedSingles::None
    }

    fn saved_since(&self, area: Area) -> Groups {
        self.saved_since[area as usize]
    }

    pub fn save(&mut self, groups: Groups) {
        for saved in &mut self.saved_since {
            saved.insert(groups);
        }
    }

    pub fn save_entry(&mut self, entry: Member, singles: &mut [Single]) {
        if !entry.groups.contains(Groups::RETAINED) {
            self.saved_singles = SavedSingles::Parameters;
        } else if !self.saves_singles() {
            self.saved_singles = SavedSingles::OnlyRetained;
        }
        if !mark(singles, entry.address, IS_SAVED | entry.area as u8) {
            let narrowest = entry.groups & (Groups::AUTOSAVED | Groups::RETAINED);
            self.saved_since[entry.area as usize] |= if narrowest.is_empty() {
                entry.groups
            } else {
                narrowest
            };
        }
    }

    pub fn restore(&mut self, groups: Groups, singles: &mut [Single]) {
        self.restored.insert(groups);
        for (area, saved) in (0..Area::COUNT as u8).zip(&mut self.saved_since) {
            if takes_away(groups, area) {
                *saved = Groups::empty();
            }
        }
        for [marks, ..] in singles {
            if takes_away(groups, *marks & AREA) {
                *marks &= !IS_SAVED;
            }
        }
    }

    pub fn add_write(&mut self, address: Address, asker: Asker, singles: &mut [Single]) {
        self.add_asker(asker);
        mark(singles, address, WAS_WRITTEN);
    }

    pub fn add_asker(&mut self, asker: Asker) {
        self.askers.insert(asker);
    }

    pub fn set_address(&mut self, id: NodeId, rate: Option<BitRate>) {
        (self.node_id, self.bit_rate) = (id.get(), rate.map(BitRate::index));
    }

    pub fn is_from(&self, any: Asker) -> bool {
        self.askers.intersects(any)
    }

    /// Whether someone has chosen the parameters, so that damaged ones are of no more interest.
    #[inline]
    pub fn settles_damage(&self) -> bool {
        let groups = self.saved_since(Area::Kept) | self.restored;
        let saves_some =
            self.saved_singles == SavedSingles::Parameters || groups.contains(Groups::AUTOSAVED);
        (saves_some && self.is_from(Asker::WRITE)) || groups.intersects(Groups::PARAMETERS)
    }

    pub fn saves_address(&self) -> bool {
        self.saved_since(Area::Lss).contains(Groups::LSS)
    }

    pub fn node_id(&self) -> u8 {
        self.node_id
    }

    pub fn bit_rate(&self) -> Option<u8> {
        self.bit_rate
    }

    /// Whether the new set has the entry's present value.
    #[inline]
    pub fn saves(&self, entry: Member, singles: &[Single]) -> bool {
        let mut in_use = singles.iter().take_while(|single| single[0] != 0);
        !entry.groups.is_empty()
            && (self.saved_since(entry.area).intersects(entry.groups)
                || in_use
                    .any(|single| single[0] & IS_SAVED != 0 && address_of(single) == entry.address))
    }

    /// Whether a restore of the area of `other` came after the save that includes `saved`.
    pub fn is_undone(&self, saved: Member, other: Member) -> bool {
        self.drops(other) && !self.saved_since(other.area).intersects(saved.groups)
    }

    /// Whether the new set leaves out the entry's stored value.
    #[inline]
    pub fn drops(&self, entry: Member) -> bool {
        takes_away(self.restored, entry.area as u8)
    }

    pub fn restored(&self) -> Groups {
        self.restored
    }

    /// The groups that stay saved, if any save was asked for.
    pub fn saved(&self) -> Option<Groups> {
        let mut groups = self.saved_since(Area::Kept);
        let was_asked = !groups.is_empty() || self.saves_singles();
        for (area, saved) in (0..Area::Kept as u8).zip(&self.saved_since) {
            groups -= Groups::from_bits_retain(1 << area) - *saved;
        }
        was_asked.then_some(groups)
    }
}
