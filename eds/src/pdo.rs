//! PDOs as a description has them.

use std::fmt;
use std::ops::RangeInclusive;

use crate::{AccessType, Eds, Entry, Object};

/// The distance from a PDO's communication parameters to its mapping.
pub(crate) const MAPPING_OFFSET: u16 = 0x200;

/// The dummy entries that a node can map.
pub(crate) const DUMMIES: RangeInclusive<u16> = 1..=7;

/// Mapping counts from here up mark a multiplexed PDO.
const FIRST_MPDO_COUNT: i128 = 254;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Receive,
    Transmit,
}

impl Direction {
    pub const BOTH: [Self; 2] = [Self::Receive, Self::Transmit];

    pub fn parameters(self) -> RangeInclusive<u16> {
        match self {
            Self::Receive => 0x1400..=0x15FF,
            Self::Transmit => 0x1800..=0x19FF,
        }
    }

    pub fn mappings(self) -> RangeInclusive<u16> {
        let (first, last) = self.parameters().into_inner();
        first + MAPPING_OFFSET..=last + MAPPING_OFFSET
    }

    pub fn of_mapping(index: u16) -> Option<Self> {
        Self::BOTH
            .into_iter()
            .find(|direction| direction.mappings().contains(&index))
    }

    /// The key of `[DeviceInfo]` that counts these PDOs.
    pub fn count_key(self) -> &'static str {
        match self {
            Self::Receive => "NrOfRXPDO",
            Self::Transmit => "NrOfTXPDO",
        }
    }

    pub fn suits(self, access: AccessType) -> bool {
        match self {
            Self::Receive => access.is_writable() && access != AccessType::ReadWriteTpdo,
            Self::Transmit => access.is_readable() && access != AccessType::ReadWriteRpdo,
        }
    }
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Receive => "RPDO",
            Self::Transmit => "TPDO",
        })
    }
}

/// What one entry of a mapping points at.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Target {
    pub index: u16,
    pub sub_index: u8,
    pub bits: u8,
}

impl Target {
    pub fn of(entry: &Entry) -> Self {
        let [bits, sub_index, low, high] = (entry.number().unwrap_or(0) as u32).to_le_bytes();
        Self {
            index: u16::from_le_bytes([low, high]),
            sub_index,
            bits,
        }
    }

    pub fn is_dummy(self) -> bool {
        self.index < 0x20
    }
}

/// How many entries of a mapping are in use at start-up.
pub(crate) fn count(mapping: &Object) -> u8 {
    match mapping.entry(0).and_then(Entry::number) {
        Some(count @ 0..FIRST_MPDO_COUNT) => count as u8,
        _ => 0,
    }
}

pub(crate) fn is_multiplexed(mapping: &Object) -> bool {
    mapping.entry(0).and_then(Entry::number) >= Some(FIRST_MPDO_COUNT)
}

/// The entries of a mapping that are in use at start-up.
pub(crate) fn active_entries(mapping: &Object) -> impl Iterator<Item = &Entry> {
    let in_use = 1..=count(mapping);
    mapping
        .entries
        .iter()
        .filter(move |entry| in_use.contains(&entry.sub_index))
}

impl Entry {
    pub(crate) fn is_mappable_to(&self, direction: Direction) -> bool {
        self.mappable && direction.suits(self.access)
    }
}

impl Eds {
    pub(crate) fn pdos(&self, direction: Direction) -> impl Iterator<Item = &Object> {
        self.objects
            .range(direction.parameters())
            .map(|(_, object)| object)
    }

    pub(crate) fn mappings(&self, direction: Direction) -> impl Iterator<Item = &Object> {
        self.objects
            .range(direction.mappings())
            .map(|(_, object)| object)
    }
}
