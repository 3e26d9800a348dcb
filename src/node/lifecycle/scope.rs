//! Which entries one step of a reset loads.

use crate::dictionary::{Attributes, Entry, Layout, index};
use crate::service::Reset;
use crate::storage::Groups;

#[derive(Clone, Copy)]
pub(crate) struct Scope(u8);

bitflags::bitflags! {
    impl Scope: u8 {
        const COMMUNICATION = Groups::COMMUNICATION.bits();
        /// All other objects.
        const OTHERS = Groups::APPLICATION.bits() | Groups::MANUFACTURER.bits();
        const LSS = Groups::LSS.bits();
        /// The other objects that depend on the node-ID.
        const NODE_RELATIVE = 1 << 6;
        /// Not only the parameters among them, but also what belongs to the firmware.
        const POWER_ON = 1 << 7;
    }
}

/// An entry with none of these belongs to the firmware.
const PARAMETER: Attributes = Attributes::WRITE
    .union(Attributes::NODE_RELATIVE)
    .union(Attributes::STORE)
    .union(Attributes::AUTOSAVE);

impl Scope {
    /// All but the communication objects. At power-on, with the settings of LSS.
    #[inline]
    pub fn application(reset: Reset) -> Self {
        match reset {
            Reset::PowerOn => Self::OTHERS | Self::LSS | Self::POWER_ON,
            _ => Self::OTHERS,
        }
    }

    /// The communication objects, and what else depends on a node-ID that has changed.
    #[inline]
    pub fn communication(reset: Reset, has_new_id: bool) -> Self {
        let mut scope = Self::COMMUNICATION;
        scope.set(Self::POWER_ON, reset == Reset::PowerOn);
        scope.set(Self::NODE_RELATIVE, has_new_id);
        scope
    }

    /// What gets its defaults in this step. Hooks may read any entry from their first call on, so
    /// in the first step of a power-on that is everything.
    #[inline]
    pub fn for_defaults(self) -> Self {
        if self.contains(Self::LSS) {
            self | Self::COMMUNICATION
        } else {
            self
        }
    }

    #[inline]
    pub fn groups(self) -> Groups {
        Groups::from_bits_truncate(self.bits())
    }

    /// The part of it that applies to this object.
    #[inline]
    fn part_at(self, index: u16) -> Self {
        if (0x1000..index::APPLICATION).contains(&index) {
            self & Self::COMMUNICATION
        } else {
            self & (Self::OTHERS | Self::NODE_RELATIVE)
        }
    }

    /// False if it has no entry of this object, which is known without a search.
    #[inline]
    pub fn may_cover(self, index: u16) -> bool {
        !self.part_at(index).is_empty()
    }

    #[inline]
    pub fn covers(self, entry: &Entry, layout: Layout) -> bool {
        (self.contains(Self::POWER_ON) || entry.is(PARAMETER)) && self.reaches(entry, layout)
    }

    /// Whether it covers the entry, and that can have a stored value.
    #[inline]
    pub fn loads(self, entry: &Entry, layout: Layout) -> bool {
        entry.is(Attributes::PERSISTENT) && self.reaches(entry, layout)
    }

    #[inline]
    fn reaches(self, entry: &Entry, layout: Layout) -> bool {
        let mut part = self.part_at(entry.address().index());
        if !entry.is(Attributes::NODE_RELATIVE) {
            part -= Self::NODE_RELATIVE;
        }
        let is_retained = layout.uses(Attributes::RETAIN) && entry.is(Attributes::RETAIN);
        !part.is_empty() && (!is_retained || self.contains(Self::POWER_ON))
    }
}
