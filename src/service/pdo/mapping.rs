//! What a PDO carries, worked out when it is configured.

use crate::dictionary::{
    Attributes, Entry, Has, Image, ObjectDictionary, index, little_endian, overwrite, sign_extend,
};
use crate::wire::{AbortCode, Address};

/// The mapping count of a multiplexed PDO in source address mode, and in destination address mode.
pub const SOURCE_MPDO: u8 = 254;
pub const DESTINATION_MPDO: u8 = 255;

/// An offset that no image has: a dummy entry's.
const NOWHERE: u16 = u16::MAX;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Form {
    /// Whole bytes of plain values. `slots` has the image offset of each byte of the frame.
    Bytes,
    /// The same, with a value that can be in a TPDO, so that receiving it may trigger one.
    SharedBytes,
    /// Only for an RPDO: up to eight booleans, a bit each, and nothing else but dummies. `slots` has
    /// the image offset of each entry.
    Flags,
    /// Whole bytes that are handled entry by entry. `slots` still shows what they carry.
    Entries,
    /// With an entry that is not whole bytes.
    Bits,
    /// A multiplexed PDO; `count` tells which kind, and `slots` is its working memory.
    Multiplexed,
}

#[derive(Clone, Copy)]
#[repr(C, align(4))] // Lets a Cortex-M0 fill and copy it by words.
pub struct Mapping {
    pub form: Form,
    pub count: u8,
    /// The index of the mapping object.
    pub index: u16,
    pub slots: [u16; 8],
}

/// Steps through the entries that a mapping object names.
#[repr(C)] // Keeps the small fields within reach of a Cortex-M0's byte loads.
pub struct Walk {
    /// The entry that it has reached. A dummy entry is not a number.
    pub entry: Entry,
    /// The mapping object's own entry that named it.
    source: Entry,
    /// The entry's first bit in the frame, and the bit after its last.
    start: u32,
    end: u32,
    /// Why it has stopped early, if it has.
    result: Result<(), AbortCode>,
    at: Address,
    last: Address,
}

impl Walk {
    /// A walk through the first `count` entries of the mapping object `index`.
    #[inline(never)]
    pub fn new(index: u16, count: u8) -> Self {
        Self {
            entry: Entry::NONE,
            source: Entry::NONE,
            at: Address::new(index, 0),
            last: Address::new(index, count),
            start: 0,
            end: 0,
            result: Ok(()),
        }
    }

    #[inline]
    fn is_received(&self) -> bool {
        self.at < Address::new(index::TPDO, 0)
    }

    /// Goes to the next entry, if there is one and it is good.
    #[inline(never)]
    pub fn step<D: ObjectDictionary>(&mut self, image: &Image<D>) -> bool {
        if self.at == self.last {
            return false;
        }
        self.at = self.at.next();
        self.result = if image.seek(&mut self.source, self.at) {
            self.take(image, image.low_word(&self.source))
        } else {
            Err(AbortCode::PDO_TOO_LONG)
        };
        self.result.is_ok()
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
        let most_bits = if let (Some(bits), 0) = (dummy, address.sub()) {
            self.entry = Entry::NONE;
            u32::from(*bits)
        } else if address.index() != 0 && image.seek(&mut self.entry, address) {
            let direction = if self.is_received() {
                Attributes::RPDO
            } else {
                Attributes::TPDO
            };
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
        if bits.wrapping_sub(1) >= most_bits || !(bits.is_multiple_of(8) || has_bits(image)) {
            return Err(AbortCode::NOT_MAPPABLE);
        }
        (self.start, self.end) = (self.end, self.end.wrapping_add(bits));
        if self.end > 64 {
            Err(AbortCode::PDO_TOO_LONG)
        } else {
            Ok(())
        }
    }

    #[inline]
    fn bits(&self) -> u32 {
        self.end.wrapping_sub(self.start)
    }

    /// The simplest form of mapping that can hold this entry, which is whole bytes of a number.
    #[inline]
    fn form<D: ObjectDictionary>(&self, image: &Image<D>) -> Form {
        let entry = &self.entry;
        // Where every TPDO is gathered whatever its form, the rule of the RPDOs serves for both.
        let is_indirect = if self.is_received() || !has_indirect_tpdos(image) {
            self.bits() as usize != entry.width() * 8 || !entry.is_plain()
        } else {
            image.has(Has::INDIRECT_TPDO) && entry.is(Attributes::FIXED.union(Attributes::COMPUTED))
        };
        match (is_indirect, entry.is(Attributes::TPDO)) {
            (true, _) => Form::Entries,
            (false, true) => Form::SharedBytes,
            (false, false) => Form::Bytes,
        }
    }

    /// The low bits of the entry's `value`, at their place in the frame.
    #[inline]
    pub fn pack(&self, value: u64) -> u64 {
        value
            .wrapping_shl(self.bits().wrapping_neg())
            .wrapping_shr(self.end.wrapping_neg())
    }

    /// Puts the entry's bytes from the frame's `data` into `value`, which starts as zeros.
    #[inline]
    pub fn unpack<D: ObjectDictionary>(
        &self,
        image: &Image<D>,
        data: &[u8; 8],
        value: &mut [u8; 8],
    ) {
        let is_signed = image.has(Has::SIGNED_IN_PDO) && self.entry.data_type().is_signed();
        if has_bits(image) || is_signed {
            let bits = little_endian(data).wrapping_shr(self.start);
            let spare = self.bits().wrapping_neg();
            *value = if is_signed {
                sign_extend(bits, self.bits())
            } else {
                bits & u64::MAX.wrapping_shr(spare)
            }
            .to_le_bytes();
        } else if let Some(bytes) = data.get(self.start as usize / 8..self.end as usize / 8) {
            overwrite(value, bytes);
        }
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
    pub fn check<D: ObjectDictionary>(
        image: &Image<D>,
        index: u16,
        count: u8,
    ) -> Result<(), AbortCode> {
        let mut walk = Walk::new(index, count);
        while !is_multiplexed(image, count) && walk.step(image) {}
        walk.result
    }

    /// Follows its mapping object, and returns the frame's length. That is 0 if it cannot be used.
    /// Unless it `is_needed`, only the count is followed, and the length is 0.
    #[inline]
    pub fn resolve<D: ObjectDictionary>(&mut self, image: &Image<D>, is_needed: bool) -> u8 {
        self.count = image.word(self.index, 0) as u8;
        if !is_needed {
            return 0;
        }
        if is_multiplexed(image, self.count) {
            (self.form, self.slots) = (Form::Multiplexed, [0; 8]);
            return 8;
        }
        (self.form, self.slots) = (Form::Bytes, [NOWHERE; 8]);
        let mut walk = Walk::new(self.index, self.count);
        while walk.step(image) {
            self.add(&walk, image);
        }
        if walk.result.is_err() {
            return 0;
        }
        if has_bits(image) && self.form == Form::Bits && walk.is_received() {
            self.resolve_flags(image);
        }
        (walk.end.wrapping_add(7) / 8) as u8
    }

    /// Gives a mapping of bits the form `Flags`, if it can have that.
    fn resolve_flags<D: ObjectDictionary>(&mut self, image: &Image<D>) {
        let mut walk = Walk::new(self.index, self.count);
        for slot in &mut self.slots {
            if !walk.step(image) {
                break;
            } else if !walk.entry.is_number() {
                *slot = NOWHERE;
            } else if walk.bits() == 1 && walk.entry.is_flag() {
                *slot = walk.entry.offset() as u16;
            } else {
                return;
            }
        }
        if self.count <= 8 {
            self.form = Form::Flags;
        }
    }

    #[inline(never)]
    fn add<D: ObjectDictionary>(&mut self, walk: &Walk, image: &Image<D>) {
        if has_bits(image) && !walk.end.is_multiple_of(8) {
            self.form = Form::Bits;
        }
        // A dummy entry fits any form, and has no place.
        if !walk.entry.is_number() {
            return;
        }
        self.form = self.form.max(walk.form(image));
        if !(image.has(Has::INDIRECT_TPDO) && walk.entry.is(Attributes::FIXED)) {
            let mut offset = walk.entry.offset() as u16;
            for byte in walk.start / 8..walk.end / 8 {
                self.slots[byte as usize % 8] = offset;
                offset = offset.wrapping_add(1);
            }
        }
    }

    /// Whether the PDO carries the entry at `address`, whose value is at `offset`.
    #[inline]
    pub fn carries<D: ObjectDictionary>(
        &self,
        image: &Image<D>,
        address: Address,
        offset: usize,
    ) -> bool {
        if self.form < Form::Bits || !(has_bits(image) || image.layout().options().mpdo) {
            return self.slots.iter().any(|slot| usize::from(*slot) == offset);
        }
        let count = if is_multiplexed(image, self.count) {
            (self.count == DESTINATION_MPDO).into()
        } else {
            self.count
        };
        (0..count).any(|before| Address::of_mapping(image.word(self.index, before + 1)) == address)
    }

    /// One bit for the low five bits of each image offset that it may carry.
    #[inline(never)]
    pub fn offset_bits<D: ObjectDictionary>(&self, image: &Image<D>) -> u32 {
        if self.form >= Form::Bits && (has_bits(image) || image.layout().options().mpdo) {
            return u32::MAX;
        }
        let bit = |offset: &u16| 1_u32.rotate_left((*offset).into());
        self.slots.iter().fold(0, |bits, offset| bits | bit(offset))
    }

    /// Whether a TPDO needs more than `gather`. For most dictionaries the compiler knows that none does.
    #[inline]
    pub fn is_indirect<D: ObjectDictionary>(&self, image: &Image<D>) -> bool {
        has_indirect_tpdos(image) && self.form >= Form::Entries
    }

    /// Fills the frame of a mapping that is whole bytes.
    #[inline]
    pub fn gather(&self, values: &[u8], data: &mut [u8; 8]) {
        for_each_byte(
            #[inline]
            |at| {
                if let Some(value) = values.get(usize::from(self.slots[at])) {
                    data[at] = *value;
                }
            },
        );
    }

    /// Applies a frame to a mapping that is whole bytes.
    #[inline]
    pub fn scatter(&self, data: &[u8; 8], values: &mut [u8]) {
        // Two at a time is the smallest loop that is fast enough.
        let (slots, bytes) = (self.slots.as_chunks::<2>().0, data.as_chunks::<2>().0);
        for (slots, bytes) in slots.iter().zip(bytes) {
            let mut copy = |at: usize| {
                if let Some(value) = values.get_mut(usize::from(slots[at])) {
                    *value = bytes[at];
                }
            };
            copy(0);
            copy(1);
        }
    }
}

#[inline]
fn has_bits<D: ObjectDictionary>(image: &Image<D>) -> bool {
    image.layout().options().bit_mapping
}

#[inline]
fn has_indirect_tpdos<D: ObjectDictionary>(image: &Image<D>) -> bool {
    has_bits(image) || image.has(Has::INDIRECT_TPDO) || image.layout().options().mpdo
}

#[inline]
fn is_multiplexed<D: ObjectDictionary>(image: &Image<D>, count: u8) -> bool {
    image.layout().options().mpdo && count >= SOURCE_MPDO
}

/// Written out, because a loop would take twice the instructions of every TPDO's copy.
#[inline]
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
