//! What a PDO carries, worked out when it is configured.

use crate::dictionary::{Attributes, DataType, Entry, Image, ObjectDictionary, index};
use crate::wire::{AbortCode, Address};

/// The mapping count of a multiplexed PDO in source address mode, and in destination address mode.
pub const SOURCE_MPDO: u8 = 254;
pub const DESTINATION_MPDO: u8 = 255;

/// An offset that no image has: a dummy entry's.
const NOWHERE: u16 = u16::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// Whole bytes of plain values. `slots` has the image offset of each byte of the frame.
    Bytes,
    /// Anything else, handled entry by entry. `slots` has the table row of the first entries.
    Entries,
    /// A multiplexed PDO; `count` tells which kind, and `slots` is its working memory.
    Multiplexed,
}

#[derive(Clone, Copy)]
#[repr(C)] // Keeps the small fields within reach of a Cortex-M0's byte loads.
pub struct Mapping {
    pub form: Form,
    pub count: u8,
    /// The frame's length.
    pub len: u8,
    /// Whether an entry of an RPDO could also be in a TPDO.
    pub may_echo: bool,
    /// The index of the mapping object, and the table row of its first entry.
    pub index: u16,
    row: u16,
    pub slots: [u16; 8],
}

/// One mapped entry.
pub struct Field {
    /// `None` for a dummy entry.
    pub entry: Option<Entry>,
    pub bits: u32,
}

/// Checks one value of the mapping object `index`. `row` is a guess at the entry's row, and is corrected.
pub fn field<D: ObjectDictionary>(
    image: &Image<D>,
    index: u16,
    value: u32,
    row: &mut u16,
) -> Result<Field, AbortCode> {
    let (address, bits) = (Address::of_mapping(value), value & 0xFF);
    let (entry, most_bits) = match (address.index(), address.sub()) {
        (1, 0) => (None, 1),
        (2 | 5, 0) => (None, 8),
        (3 | 6, 0) => (None, 16),
        (4 | 7, 0) => (None, 32),
        _ => {
            let missing = |code| {
                if code == AbortCode::NO_OBJECT {
                    code
                } else {
                    AbortCode::NOT_MAPPABLE
                }
            };
            let entry = image.find_near(address, row).map_err(missing)?;
            let direction = if index < index::TPDO {
                Attributes::RPDO
            } else {
                Attributes::TPDO
            };
            (
                Some(entry),
                if entry.is(direction) {
                    entry.width() as u32 * 8
                } else {
                    0
                },
            )
        }
    };
    if bits == 0 || bits > most_bits {
        Err(AbortCode::NOT_MAPPABLE)
    } else {
        Ok(Field { entry, bits })
    }
}

/// Whether copying bytes is all that there is to reading or writing this entry.
fn is_plain(entry: &Entry, bits: u32, is_received: bool) -> bool {
    if !is_received {
        return !entry.is(Attributes::FIXED.union(Attributes::COMPUTED));
    }
    bits as usize == entry.width() * 8
        && entry.limits_index().is_none()
        && entry.data_type() != DataType::Boolean
        && entry.address().index() >= index::APPLICATION
        && !entry.is(Attributes::FIXED.union(Attributes::AUTOSAVE))
}

impl Mapping {
    pub const fn empty(index: u16) -> Self {
        Self {
            form: Form::Bytes,
            count: 0,
            len: 0,
            may_echo: false,
            index,
            row: 0,
            slots: [NOWHERE; 8],
        }
    }

    /// Resolves the first `count` entries of the mapping object `index`.
    pub fn resolve<D: ObjectDictionary>(
        image: &Image<D>,
        index: u16,
        count: u8,
    ) -> Result<Self, AbortCode> {
        let mut mapping = Self {
            count,
            ..Self::empty(index)
        };
        if count >= SOURCE_MPDO && image.layout().options().mpdo {
            return Ok(Self {
                form: Form::Multiplexed,
                len: 8,
                ..mapping
            });
        }
        let (mut rows, mut total_bits) = ([0; 8], 0);
        for position in 0..count {
            let value = mapping
                .value(image, position)
                .ok_or(AbortCode::PDO_TOO_LONG)?;
            let mut spare_row = 0;
            let row = rows
                .get_mut(usize::from(position))
                .unwrap_or(&mut spare_row);
            let Field { entry, bits } = field(image, index, value, row)?;
            if total_bits + bits > 64 {
                return Err(AbortCode::PDO_TOO_LONG);
            }
            if bits % 8 != 0
                || entry.is_some_and(|entry| !is_plain(&entry, bits, index < index::TPDO))
            {
                mapping.form = Form::Entries;
            }
            if let Some(entry) = entry {
                mapping.may_echo |= entry.is(Attributes::TPDO);
                let bytes = total_bits as usize / 8..(total_bits + bits) as usize / 8;
                for (slot, offset) in mapping
                    .slots
                    .get_mut(bytes)
                    .unwrap_or_default()
                    .iter_mut()
                    .zip(entry.offset()..usize::MAX)
                {
                    *slot = offset as u16;
                }
            }
            total_bits += bits;
        }
        if mapping.form == Form::Entries {
            mapping.slots = rows;
        }
        mapping.len = total_bits.div_ceil(8) as u8;
        Ok(mapping)
    }

    /// The mapping object's value for the entry at `position`, which counts from 0.
    fn value<D: ObjectDictionary>(&mut self, image: &Image<D>, position: u8) -> Option<u32> {
        let entry = image
            .find_near(
                Address::new(self.index, position.wrapping_add(1)),
                &mut self.row,
            )
            .ok()?;
        Some(image.low_word(&entry))
    }

    /// The entry at `position`. Call it on a copy: it overwrites the slots.
    pub fn field<D: ObjectDictionary>(&mut self, image: &Image<D>, position: u8) -> Option<Field> {
        let value = self.value(image, position)?;
        // Entries past the eighth start from an earlier one's row, which is right within an array.
        field(
            image,
            self.index,
            value,
            &mut self.slots[usize::from(position).min(7)],
        )
        .ok()
    }

    /// Whether the PDO carries `entry`.
    pub fn carries<D: ObjectDictionary>(&self, image: &Image<D>, entry: &Entry) -> bool {
        let count = match self.form {
            Form::Bytes => {
                return self
                    .slots
                    .iter()
                    .any(|offset| usize::from(*offset) == entry.offset());
            }
            Form::Entries => self.count,
            Form::Multiplexed => (self.count == DESTINATION_MPDO).into(),
        };
        let mut copy = *self;
        (0..count).any(|position| {
            copy.value(image, position).map(Address::of_mapping) == Some(entry.address())
        })
    }

    /// The frame of a mapping in [`Form::Bytes`].
    #[inline]
    pub fn gather(&self, values: &[u8]) -> [u32; 2] {
        let byte = |slot: u16| values.get(usize::from(slot)).copied().unwrap_or(0);
        let [a, b, c, d, e, f, g, h] = self.slots;
        [
            u32::from_le_bytes([byte(a), byte(b), byte(c), byte(d)]),
            u32::from_le_bytes([byte(e), byte(f), byte(g), byte(h)]),
        ]
    }

    /// Applies a frame to a mapping in [`Form::Bytes`].
    #[inline]
    pub fn scatter(&self, data: &[u8; 8], values: &mut [u8]) {
        for (slot, byte) in self.slots.iter().zip(data) {
            if let Some(value) = values.get_mut(usize::from(*slot)) {
                *value = *byte;
            }
        }
    }
}
