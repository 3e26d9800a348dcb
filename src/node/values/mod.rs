//! The firmware's access to values.

mod configure;
mod parameters;
mod rules;
mod store;
mod write;

pub(crate) use rules::Rules;
pub use write::{Source, Write};

use core::mem::MaybeUninit;

use crate::dictionary::{
    Attributes, ByteString, DataType, Entry, Has, Key, ObjectDictionary, Settable, Value,
    VisibleString, index,
};
use crate::node::Context;
use crate::service::TooManyErrors;
use crate::wire::{AbortCode, Address, Emergency, Identity};

impl<D: ObjectDictionary> Context<D> {
    /// The value of an entry.
    #[inline(always)] // Measured: with a constant key, what is left is smaller than a call.
    pub fn get<T: Value, K>(&self, key: Key<T, D, K>) -> T {
        T::from_bits(self.image.bits_of_width(key.entry(), T::DATA_TYPE.width()))
    }

    /// Sets an entry, whatever access the bus has to it. A new value triggers the event-driven
    /// TPDOs that map it. The hooks, and so a profile, are not told of it: for that there is
    /// [`Node::write`](crate::Node::write).
    ///
    /// For an entry with limits and for a communication parameter this returns a
    /// `Result<(), AbortCode>`. For any other it cannot fail and returns nothing.
    #[inline(always)] // As for `get`.
    pub fn set<T: Value, K: Settable>(&mut self, key: Key<T, D, K>, value: T) -> K::Outcome {
        if K::CHECKED {
            return K::outcome(self.set_bits_at(key.address(), value.to_bits()));
        }
        self.store_number(key.entry(), T::DATA_TYPE.width(), value.to_bits());
        K::outcome(Ok(()))
    }

    /// Sets an entry to `value`, or to the nearer of its limits if it lies outside them, as for a
    /// measurement. A value that is refused for another reason leaves the entry as it was.
    #[inline]
    pub fn set_clamped<T: Value, K: Settable>(&mut self, key: Key<T, D, K>, value: T) {
        self.set_bits_clamped(key.address(), value.to_bits());
    }

    #[inline(never)]
    fn set_bits_clamped(&mut self, address: Address, bits: u64) {
        if let Some(entry) = self.image.get(address, &mut MaybeUninit::uninit()) {
            let _: Result<(), AbortCode> = self.set_bits(entry, self.image.clamped(entry, bits));
        }
    }

    /// The contents of a string or domain. A streamed domain has none here.
    pub fn get_bytes<T: ByteString, K>(&self, key: Key<T, D, K>) -> &[u8] {
        if self.image.has(Has::STREAMS) && key.entry().is_streamed() {
            return &[];
        }
        self.image.bytes(key.entry())
    }

    /// The text of a string, up to a NUL or to the first byte that is not UTF-8.
    pub fn get_str<K>(&self, key: Key<VisibleString, D, K>) -> &str {
        let text = self
            .get_bytes(key)
            .split(|byte| *byte == 0)
            .next()
            .unwrap_or_default();
        text.utf8_chunks().next().map_or("", |chunk| chunk.valid())
    }

    /// Sets a string or domain.
    ///
    /// # Errors
    /// [`AbortCode::TOO_LONG`] if it does not fit, and [`AbortCode::UNSUPPORTED_ACCESS`] for a
    /// streamed domain.
    pub fn set_bytes<T: ByteString, K: Settable>(
        &mut self,
        key: Key<T, D, K>,
        bytes: impl AsRef<[u8]>,
    ) -> Result<(), AbortCode> {
        if self.image.has(Has::STREAMS) && key.entry().is_streamed() {
            return Err(AbortCode::UNSUPPORTED_ACCESS);
        }
        self.set_entry(key.entry(), bytes.as_ref())
    }

    /// As [`get`](Self::get), with a key from any dictionary, for code that works on several.
    ///
    /// # Errors
    /// If there is no such entry, or it has another type.
    pub fn try_get<T: Value, A, K>(&self, key: Key<T, A, K>) -> Result<T, AbortCode> {
        self.typed_bits(key.address(), T::DATA_TYPE)
            .map(T::from_bits)
    }

    /// As [`set`](Self::set), with a key from any dictionary.
    ///
    /// # Errors
    /// If there is no such entry, it has another type or is constant, or the value is not allowed.
    pub fn try_set<T: Value, A, K>(
        &mut self,
        key: Key<T, A, K>,
        value: T,
    ) -> Result<(), AbortCode> {
        self.set_typed(key.address(), T::DATA_TYPE, value.to_bits())
    }

    /// As [`try_set`](Self::try_set), but a new value triggers no TPDO. A TPDO that is sent for
    /// another reason carries it.
    ///
    /// # Errors
    /// As `try_set`.
    pub fn try_set_quietly<T: Value, A, K>(
        &mut self,
        key: Key<T, A, K>,
        value: T,
    ) -> Result<(), AbortCode> {
        self.without_triggers(|cx| cx.try_set(key, value))
    }

    /// The bit pattern of a number, or 0 for a string. `entry` is from this node's
    /// [dictionary](ObjectDictionary::entry): a layer looks it up once, and then needs no search.
    #[inline]
    pub fn number(&self, entry: &Entry) -> u64 {
        self.image.bits(entry)
    }

    /// Sets such a number to as many low bytes of `bits` as it has. It is for measurements, so the
    /// entry's limits are not checked. A string, a constant and an entry below 2000h stay as they are.
    /// Call it only with a new value, as a repeat may trigger TPDOs too.
    #[inline]
    pub fn set_number(&mut self, entry: &Entry, bits: u64) {
        if !entry.is_number() || entry.address().index() < index::APPLICATION {
            return;
        }
        let bytes = bits.to_le_bytes();
        let data = bytes.get(..entry.width()).unwrap_or(&bytes);
        // A control loop sets several of these in each step, so they are not compared first.
        if self.has_store_rules(entry) || !self.image.store_common(entry.offset(), data) {
            self.store(entry, data);
        } else if self.may_trigger_tpdo(entry) {
            self.trigger_tpdos_of(entry.address(), entry.offset());
        }
    }

    /// Copies the value at `address` into `buffer` as the bus would see it, and returns its length.
    ///
    /// # Errors
    /// If there is no such entry, it is a streamed domain, or `buffer` is too small.
    pub fn get_raw(&self, address: Address, buffer: &mut [u8]) -> Result<usize, AbortCode> {
        let entry = self.held_entry(address)?;
        let number = self.image.bits(&entry).to_le_bytes();
        let value = number
            .get(..entry.width())
            .filter(|_| entry.is_number())
            .unwrap_or(self.image.bytes(&entry));
        let room = buffer
            .get_mut(..value.len())
            .ok_or(AbortCode::OUT_OF_MEMORY)?;
        room.iter_mut()
            .zip(value)
            .for_each(|(to, from)| *to = *from);
        Ok(value.len())
    }

    /// Sets the value at `address` from its bytes.
    ///
    /// # Errors
    /// If there is no such entry, it is constant or streamed, or the length or value is not allowed.
    pub fn set_raw(&mut self, address: Address, bytes: &[u8]) -> Result<(), AbortCode> {
        self.set_entry(&self.held_entry(address)?, bytes)
    }

    /// [Raises](Self::raise) or [clears](Self::clear) an error, for a condition that is checked in
    /// every loop.
    ///
    /// # Errors
    /// As `raise`.
    pub fn set_error(
        &mut self,
        error: impl Into<Emergency>,
        is_active: bool,
    ) -> Result<(), TooManyErrors> {
        let error = error.into();
        if is_active {
            return self.raise(error);
        }
        self.clear(error.code());
        Ok(())
    }

    /// Object 1018h. A number that the dictionary lacks is 0.
    pub fn identity(&self) -> Identity {
        let [vendor_id, product_code, revision, serial] =
            [1, 2, 3, 4].map(|sub| self.image.word(index::IDENTITY, sub));
        Identity {
            vendor_id,
            product_code,
            revision,
            serial,
        }
    }

    /// Sets object 1018h. Call it before the first poll.
    ///
    /// # Errors
    /// If a number that has to change is constant or missing. Those before it have been set.
    pub fn set_identity(&mut self, identity: Identity) -> Result<(), AbortCode> {
        let Identity {
            vendor_id,
            product_code,
            revision,
            serial,
        } = identity;
        let numbers = [vendor_id, product_code, revision, serial];
        for (position, &number) in numbers.iter().enumerate() {
            let address = Address::new(index::IDENTITY, position as u8 + 1);
            if self.word_at(address) != number {
                self.set_typed(address, DataType::Unsigned32, number.into())?;
            }
        }
        Ok(())
    }

    /// The number at an address, or 0 if there is no such entry.
    #[inline]
    pub(crate) fn word(&self, index: u16, sub: u8) -> u32 {
        self.word_at(Address::new(index, sub))
    }

    #[inline]
    pub(crate) fn word_at(&self, address: Address) -> u32 {
        self.image.word_at(address)
    }

    fn held_entry(&self, address: Address) -> Result<Entry, AbortCode> {
        Some(self.image.find(address)?)
            .filter(|entry| !entry.is_streamed())
            .ok_or(AbortCode::UNSUPPORTED_ACCESS)
    }

    #[inline]
    fn typed_entry<'a>(
        &self,
        address: Address,
        data_type: DataType,
        place: &'a mut MaybeUninit<Entry>,
    ) -> Result<&'a Entry, AbortCode> {
        match self.image.get(address, place) {
            Some(entry) if entry.data_type() == data_type => Ok(entry),
            Some(_) => Err(AbortCode::TYPE_MISMATCH),
            None => Err(self.image.why_missing(address)),
        }
    }

    fn typed_bits(&self, address: Address, data_type: DataType) -> Result<u64, AbortCode> {
        self.typed_entry(address, data_type, &mut MaybeUninit::uninit())
            .map(|entry| self.image.bits(entry))
    }

    fn set_typed(
        &mut self,
        address: Address,
        data_type: DataType,
        bits: u64,
    ) -> Result<(), AbortCode> {
        let mut place = MaybeUninit::uninit();
        self.set_bits(self.typed_entry(address, data_type, &mut place)?, bits)
    }

    #[inline(never)]
    fn set_bits_at(&mut self, address: Address, bits: u64) -> Result<(), AbortCode> {
        let mut place = MaybeUninit::uninit();
        let entry = self.image.get(address, &mut place);
        self.set_bits(entry.ok_or(AbortCode::NO_OBJECT)?, bits)
    }

    #[inline(never)]
    fn set_bits(&mut self, entry: &Entry, bits: u64) -> Result<(), AbortCode> {
        self.set_entry(
            entry,
            bits.to_le_bytes().get(..entry.width()).unwrap_or_default(),
        )
    }

    fn set_entry(&mut self, entry: &Entry, data: &[u8]) -> Result<(), AbortCode> {
        if entry.is(Attributes::FIXED) {
            return Err(AbortCode::READ_ONLY);
        }
        self.check(entry, data, Rules::AnyOrder)?;
        if self.store(entry, data) && entry.address().index() < index::APPLICATION {
            self.reconfigure(entry.address());
        }
        Ok(())
    }
}
