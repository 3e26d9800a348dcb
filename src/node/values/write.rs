//! The one path by which a value changes with the hooks' consent.

use super::Rules;
use crate::dictionary::{
    Attributes, Entry, Has, Key, ObjectDictionary, Settable, Shared, Value, index, little_endian,
    low_word,
};
use crate::node::{Context, Hooks, Node};
use crate::storage::{Groups, Storage};
use crate::wire::{AbortCode, Address};

/// Where a [`Write`] comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Source {
    /// An SDO download.
    Sdo,
    /// An RPDO or MPDO.
    Pdo,
    /// The stored parameters.
    Storage,
    /// [`Node::write`].
    Firmware,
    /// A reset, for [`Hooks::on_parameter`]: the stored value, or else the default.
    Reset,
}

/// A new value for an entry, as [`Hooks`] see it.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Write<'a> {
    pub(crate) address: Address,
    pub(crate) data: &'a [u8],
    pub(crate) source: Source,
}

impl Write<'_> {
    /// The entry. An address can be compared with a key: `write.address() == Valve::OPENING`.
    #[inline]
    pub fn address(&self) -> Address {
        self.address
    }

    /// Where it comes from.
    #[inline]
    pub fn source(&self) -> Source {
        self.source
    }

    /// The new value, if this write is to `key`.
    #[inline]
    pub fn value<T: Value, D, K>(&self, key: Key<T, D, K>) -> Option<T> {
        (self.address == key).then(|| {
            T::from_bits(match T::DATA_TYPE.width() {
                1 => self.data.first().copied().unwrap_or(0).into(),
                2..=4 => self.word().into(),
                _ => self.bits(),
            })
        })
    }

    #[inline(never)]
    fn word(&self) -> u32 {
        low_word(self.data)
    }

    /// The bytes of the new value.
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        self.data
    }

    /// The bit pattern of a new number.
    pub fn bits(&self) -> u64 {
        little_endian(self.data)
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Changes a parameter as a master would, for a button or a local display. Unlike
    /// [`set`](Self::set) it goes through the hooks, so a profile checks the value and acts on it,
    /// and an `autosave` entry is saved.
    ///
    /// # Errors
    /// The code with which an SDO download of this value would be refused. That is
    /// [`AbortCode::DEVICE_STATE`] while a reset waits for a save.
    pub fn write<T: Value, K: Settable>(
        &mut self,
        key: Key<T, D, K>,
        value: T,
    ) -> Result<(), AbortCode> {
        let (entry, address) = (key.entry(), key.address());
        if !self.hooks.is_present(Address::new(address.index(), 0)) {
            return Err(AbortCode::NO_OBJECT);
        } else if !self.hooks.is_present(address) {
            return Err(AbortCode::NO_SUB_INDEX);
        } else if !entry.is(Attributes::WRITE) {
            return Err(AbortCode::READ_ONLY);
        } else if self.cx.is_reset_waiting() && self.cx.is_saving() {
            return Err(AbortCode::DEVICE_STATE);
        }
        let bytes = value.to_bits().to_le_bytes();
        let data = bytes.get(..T::DATA_TYPE.width()).unwrap_or_default();
        self.write_entry(entry, data, Source::Firmware)
    }

    /// A write that has no reply.
    pub(crate) fn write_entry(
        &mut self,
        entry: &Entry,
        data: &[u8],
        source: Source,
    ) -> Result<(), AbortCode> {
        self.tell_of_write(entry.address(), |cx, hooks| {
            cx.write(hooks, entry, data, source)
        })
    }

    /// Runs the hooks of a write to `address`. A save that they ask for is that write's.
    #[inline]
    pub(crate) fn tell_of_write<T>(
        &mut self,
        address: Address,
        write: impl FnOnce(&mut Context<D>, &mut H) -> T,
    ) -> T {
        if S::IS_PRESENT {
            self.cx.saving.begin_write();
        }
        let outcome = write(&mut self.cx, &mut self.hooks);
        if S::IS_PRESENT {
            self.cx.end_write(address, false);
        }
        outcome
    }
}

impl<D: ObjectDictionary> Context<D> {
    /// Checks a value against its entry and against the standard.
    #[inline(never)]
    pub(crate) fn check(&self, entry: &Entry, data: &[u8], rules: Rules) -> Result<(), AbortCode> {
        self.image.check(entry, data)?;
        // Of two addresses, the lower is the one that can have rules.
        let shared = self.image.shared(entry.address());
        let entry = shared.as_ref().map_or(entry, Shared::lower);
        if entry.address().index() < index::APPLICATION
            && entry.is_number()
            && rules != Rules::Waived
        {
            self.check_standard_rules(entry, data, rules == Rules::InOrder)?;
            if self.image.layout().options().mpdo {
                self.check_mpdo_rules(entry.address(), little_endian(data))?;
            }
        }
        Ok(())
    }

    /// Checks and applies a write.
    #[inline(never)]
    pub(crate) fn write<H: Hooks<D>>(
        &mut self,
        hooks: &mut H,
        entry: &Entry,
        data: &[u8],
        source: Source,
    ) -> Result<(), AbortCode> {
        // A write to a second address is one to the original, of which the hooks are told twice.
        let (written, shared) = (entry.address(), self.image.shared(entry.address()));
        let entry = shared.as_ref().map_or(entry, |shared| &shared.original);
        let address = entry.address();
        let write = Write {
            address,
            data,
            source,
        };
        let as_written = (written != address).then_some(Write {
            address: written,
            ..write
        });
        let rules = match hooks.waives_standard_rules(address) {
            true => Rules::Waived,
            false => Rules::InOrder,
        };
        self.check(entry, data, rules)?;
        if let Some(write) = &as_written {
            hooks.check_write(self, write)?;
        }
        hooks.check_write(self, &write)?;
        let mut is_news = true;

        if self.image.has(Has::STORE_COMMANDS)
            && matches!(address.index(), index::STORE | index::RESTORE)
        {
            if !self.saving.has_storage() {
                return Err(H::SAVE_FAILURE.unwrap_or(AbortCode::CANNOT_STORE));
            }
            let groups = Groups::of_command(address.sub());
            if address.index() == index::STORE {
                self.save(groups)
            } else {
                self.restore_defaults(groups)
            }
        } else {
            let has_changed = self.store(entry, data);
            // A cyclic PDO repeats its values, and would wear the flash out.
            is_news = has_changed || source != Source::Pdo;
            self.reconfigure(address);
        }
        if let Some(shared) = &shared {
            self.tell_parameter(hooks, &shared.second, source);
        }
        if let Some(write) = &as_written {
            hooks.on_write(self, write);
        }
        self.finish_write(hooks, entry, &write, is_news);
        Ok(())
    }

    /// As `write`, for a plain number at `offset` that no save watches. `on_write` is left to the caller.
    #[inline(always)] // Measured: the short ways of SDO and RPDOs are for speed.
    pub(crate) fn apply_plain(
        &mut self,
        hooks: &mut impl Hooks<D>,
        offset: usize,
        write: &Write<'_>,
    ) -> Result<(), AbortCode> {
        hooks.check_write(self, write)?;
        if self.pdo_summary.may_follow(offset) || !self.image.store_common(offset, write.data) {
            self.store_followed(write.address, offset, write.data);
        }
        hooks.on_parameter(self, write);
        Ok(())
    }

    /// What follows every write.
    #[inline]
    pub(crate) fn finish_write(
        &mut self,
        hooks: &mut impl Hooks<D>,
        entry: &Entry,
        write: &Write<'_>,
        is_news: bool,
    ) {
        if self.image.layout().uses(Attributes::AUTOSAVE)
            && entry.is(Attributes::AUTOSAVE)
            && is_news
        {
            self.save_entry(entry.address());
        }
        self.tell_parameter(hooks, entry, write.source);
        hooks.on_write(self, write);
    }
}
