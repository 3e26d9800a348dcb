//! What a PDO carries, worked out when it is configured.

use crate::dictionary::{Attributes, DataType, Entry, Has, Image, ObjectDictionary, index};
use crate::wire::{AbortCode, Address};

/// The mapping count of a multiplexed PDO in source address mode, and in destination address mode.
pub const SOURCE_MPDO: u8 = 254;
pub const DESTINATION_MPDO: u8 = 255;

/// An offset that no image has: a dummy entry's.
const NOWHERE: u16 = u16::MAX;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd)]
pub enum Form {
    /// Whole bytes of plain values. `slots` has the image offset of each byte of the frame.
    Bytes,
    /// The same, with a value that can be in a TPDO, so that receiving it may trigger one.
    SharedBytes,
    /// Anything else, handled entry by entry. `slots` has the offsets of the first eight entries.
    Entries,
    /// A multiplexed PDO; `count` tells which kind, and `slots` is its working memory.
    Multiplexed,
}

#[derive(Clone, Copy)]
#[repr(C, align(4))] // Lets a Cortex-M0 fill and copy it by words.
pub struct Mapping {
    pub slots: [u16; 8],
    pub form: Form,
    pub count: u8,
    /// The index of the mapping object.
    pub index: u16,
}

/// Steps through the entries that a mapping object names.
pub struct Walk {
    /// The entry that it has reached. A dummy entry is not a number.
    pub entry: Entry,
    /// The mapping object's own entry that named it.
    source: Entry,
    at: Address,
    /// The entry's first bit in the frame, and the bit after its last.
    start: u32,
    end: u32,
}

impl Walk {
    /// A walk that is before the first entry of the mapping object `index`.
    #[inline(never)]
    pub fn new(index: u16) -> Self {
        Self {
            entry: Entry::NONE,
            source: Entry::NONE,
            at: Address::new(index, 0),
            start: 0,
            end: 0,
        }
    }

    /// How many entries it has stepped to.
    #[inline]
    pub fn count(&self) -> u8 {
        self.at.sub()
    }

    #[inline]
    fn is_received(&self) -> bool {
        self.at.index() < index::TPDO
    }

    /// Goes to the next entry.
    #[inline(never)]
    pub fn step<D: ObjectDictionary>(&mut self, image: &Image<D>) -> Result<(), AbortCode> {
        self.at = self.at.next();
        if !image.seek(&mut self.source, self.at) {
            return Err(AbortCode::PDO_TOO_LONG);
        }
        self.take(image, image.low_word(&self.source))
    }

    /// Goes to the entry that a mapping's `value` names, if this PDO can carry that next.
    #[inline(never)]
    pub fn take<D: ObjectDictionary>(
        &mut self,
        image: &Image<D>,
        value: u32,
    ) -> Result<(), AbortCode> {
        /// The widths of the data types 1 to 7, whose indices name dummy entries.
        const DUMMY_BITS: [u8; 7] = [1, 8, 16, 32, 8, 16, 32];
        let (address, bits) = (Address::of_mapping(value), value & 0xFF);
        let dummy = DUMMY_BITS.get(usize::from(address.index()).wrapping_sub(1));
        let direction = if self.is_received() {
            Attributes::RPDO
        } else {
            Attributes::TPDO
        };
        let most_bits = if let (Some(bits), 0) = (dummy, address.sub()) {
            self.entry = Entry::NONE;
            u32::from(*bits)
        } else if address.index() != 0 && image.seek(&mut self.entry, address) {
            if self.entry.is(direction) {
                self.entry.width() as u32 * 8
            } else {
                0
            }
        } else if image.why_missing(address) == AbortCode::NO_OBJECT {
            return Err(AbortCode::NO_OBJECT);
        } else {
            0
        };
        if !(1..=most_bits).contains(&bits) {
            return Err(AbortCode::NOT_MAPPABLE);
        }
        (self.start, self.end) = (self.end, self.end.wrapping_add(bits));
        if self.end > 64 {
            Err(AbortCode::PDO_TOO_LONG)
        } else {
            Ok(())
        }
    }

    /// Whether copying bytes is all that there is to reading or writing this entry.
    #[inline]
    fn is_plain<D: ObjectDictionary>(&self, image: &Image<D>) -> bool {
        let (entry, bits) = (&self.entry, self.end.wrapping_sub(self.start));
        if !self.is_received() || !entry.is_number() {
            return bits % 8 == 0 && !entry.is(Attributes::FIXED.union(Attributes::COMPUTED));
        }
        bits as usize == entry.width() * 8
            && image.dictionary.limits_of(*entry).is_none()
            && !(image.has(Has::BOOLEANS) && entry.data_type() == DataType::Boolean)
            && entry.address().index() >= index::APPLICATION
            && !entry.is(Attributes::FIXED.union(Attributes::AUTOSAVE))
    }

    /// Adds the low bits of `value` to `data` at the entry's place.
    #[inline]
    pub fn pack(&self, value: &[u8; 8], data: &mut [u8; 8]) {
        for (from, to) in (0..).zip(self.start..self.end) {
            data[to as usize / 8 % 8] |= (value[from / 8 % 8] >> (from % 8) & 1) << (to % 8);
        }
    }

    /// The bytes of the entry's value in `data`, which `widened` holds unless they are there as they are.
    #[inline]
    pub fn unpack<'a>(&self, data: &'a [u8; 8], widened: &'a mut [u8; 8]) -> &'a [u8] {
        let (start, end, width) = (self.start as usize, self.end as usize, self.entry.width());
        if start % 8 == 0 && end == start + width * 8 {
            return data.get(start / 8..).unwrap_or(data);
        }
        let mut bit = 0;
        for (to, from) in (0..width * 8).zip(start..usize::MAX) {
            if from < end {
                bit = data[from / 8 % 8] >> (from % 8) & 1;
            } else if !self.entry.data_type().is_signed() {
                break;
            }
            widened[to / 8 % 8] |= bit << (to % 8);
        }
        widened
    }
}

impl Mapping {
    /// The mapping of a PDO that has not been configured. It is all zeros.
    pub const NONE: Self = Self {
        slots: [0; 8],
        form: Form::Bytes,
        count: 0,
        index: 0,
    };

    /// Checks the first `count` entries of the mapping object `index`.
    #[inline]
    pub fn check<D: ObjectDictionary>(
        image: &Image<D>,
        index: u16,
        count: u8,
    ) -> Result<(), AbortCode> {
        let mut walk = Walk::new(index);
        while walk.count() < count && !is_multiplexed(image, count) {
            walk.step(image)?;
        }
        Ok(())
    }

    /// Follows its mapping object, and returns the frame's length. That is 0 if it cannot be used.
    #[inline(never)]
    pub fn resolve<D: ObjectDictionary>(&mut self, image: &Image<D>) -> u8 {
        (self.slots, self.form) = ([NOWHERE; 8], Form::Bytes);
        self.count = image.word(self.index, 0) as u8;
        if is_multiplexed(image, self.count) {
            (self.form, self.slots) = (Form::Multiplexed, [0; 8]);
            return 8;
        }
        'again: loop {
            let (mut walk, mut filled) = (Walk::new(self.index), 0);
            while walk.count() < self.count {
                if walk.step(image).is_err() {
                    self.count = 0;
                    return 0;
                }
                let mut slots_due = usize::from(walk.count());
                if self.form != Form::Entries {
                    if !walk.is_plain(image) {
                        self.form = Form::Entries;
                        continue 'again;
                    }
                    if walk.entry.is(Attributes::TPDO) {
                        self.form = Form::SharedBytes;
                    }
                    slots_due = walk.end as usize / 8;
                }
                let is_in_image = walk.entry.is_number() && !walk.entry.is(Attributes::FIXED);
                let mut offset = walk.entry.offset() as u16;
                while filled < slots_due {
                    if let Some(slot) = self.slots.get_mut(filled).filter(|_| is_in_image) {
                        *slot = offset;
                    }
                    (filled, offset) = (filled + 1, offset.wrapping_add(1));
                }
            }
            return (walk.end.wrapping_add(7) / 8) as u8;
        }
    }

    /// Whether the PDO carries `entry`.
    #[inline]
    pub fn carries<D: ObjectDictionary>(&self, image: &Image<D>, entry: &Entry) -> bool {
        let names_it = |sub| Address::of_mapping(image.word(self.index, sub)) == entry.address();
        if is_multiplexed(image, self.count) {
            return self.count == DESTINATION_MPDO && names_it(1);
        }
        self.slots
            .iter()
            .any(|offset| usize::from(*offset) == entry.offset())
            || (image.has(Has::LONG_MAPPING) && (9..=self.count).any(names_it))
    }

    /// Fills the frame of a mapping that is whole bytes.
    #[inline(always)]
    pub fn gather(&self, values: &[u8], data: &mut [u8; 8]) {
        for_each_byte(
            #[inline(always)]
            |at| {
                if let Some(value) = values.get(usize::from(self.slots[at])) {
                    data[at] = *value;
                }
            },
        );
    }

    /// Applies a frame to a mapping that is whole bytes.
    #[inline(always)]
    pub fn scatter(&self, data: &[u8; 8], values: &mut [u8]) {
        for_each_byte(
            #[inline(always)]
            |at| {
                if let Some(value) = values.get_mut(usize::from(self.slots[at])) {
                    *value = data[at];
                }
            },
        );
    }
}

#[inline(always)]
fn is_multiplexed<D: ObjectDictionary>(image: &Image<D>, count: u8) -> bool {
    image.layout().options().mpdo && count >= SOURCE_MPDO
}

/// Written out, because a loop would take twice the instructions of every PDO's copy.
#[inline(always)]
fn for_each_byte(mut copy: impl FnMut(usize)) {
    copy(0);
    copy(1);
    copy(2);
    copy(3);
    copy(4);
    copy(5);
    copy(6);
    copy(7);
}
