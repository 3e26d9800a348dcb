//! Loads stored values over the defaults.

use crate::dictionary::{Attributes, Entry, Has, Image, ObjectDictionary, index, overwrite};
use crate::log::log;
use crate::node::lifecycle::Scope;
use crate::node::{Hooks, Node, Source, Write};
use crate::storage::record::{self, Reader, Record};
use crate::storage::{Groups, Storage, StorageError};
use crate::wire::{Address, NodeId};

fn is_mapping(index: u16) -> bool {
    matches!(index, index::RPDO_MAPPING..=index::LAST_RPDO_MAPPING | index::TPDO_MAPPING..=index::LAST_TPDO_MAPPING)
}

/// One walk through the stored set.
#[repr(C)]
struct Load {
    /// The entry of the last record, and whether the scope has its row.
    entry: Entry,
    is_wanted: bool,
    /// The set is older than a damaged one, or stands in for it.
    is_damaged: bool,
    /// A PDO's mapping differs from its default.
    has_new_mapping: bool,
    scope: Scope,
}

impl Load {
    /// Finds the entry that takes the record for `address`, and tells whether it is to be loaded.
    #[inline]
    fn go_to<D: ObjectDictionary>(&mut self, image: &Image<D>, address: Address) -> bool {
        let scope = self.scope;
        let is_wanted =
            |entry: &Entry| entry.is(Attributes::PERSISTENT) && scope.covers(entry, image.layout());
        if let Some(shared) = image.shared(address) {
            // What follows it in its row is judged by itself.
            (self.entry, self.is_wanted) = (shared.original, is_wanted(&shared.original));
            return self.is_wanted || is_wanted(&shared.second);
        }
        if !self.entry.advance_to(address) {
            if !image.seek(&mut self.entry, address) {
                return false;
            }
            self.is_wanted = is_wanted(&self.entry);
        }
        self.is_wanted
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    pub(crate) fn load_scope(&mut self, scope: Scope) -> Result<(), StorageError> {
        self.load_defaults(scope);
        if !S::IS_PRESENT {
            return Ok(());
        }
        let contents = self.storage.open()?;
        let mut load = Load {
            entry: Entry::NONE,
            is_wanted: false,
            is_damaged: contents.is_damaged,
            has_new_mapping: false,
            scope,
        };
        let loaded = self.load_records(&mut load, contents.len);
        // Half a set could be a combination that nobody chose.
        loaded.inspect_err(|_| self.load_defaults(scope))?;
        if load.has_new_mapping && self.cx.image.has(Has::WRITABLE_MAPPING) {
            self.cx.drop_broken_mappings();
        }
        if load.is_damaged {
            Err(StorageError::Damaged)
        } else {
            Ok(())
        }
    }

    #[inline]
    fn load_defaults(&mut self, scope: Scope) {
        self.cx.reset_values(scope.for_defaults());
        self.cx.note_loading(scope.groups());
        self.hooks
            .set_defaults(&mut self.cx, scope.groups() & Groups::PARAMETERS);
    }

    #[inline]
    fn load_records(&mut self, load: &mut Load, len: u32) -> Result<(), StorageError> {
        let (scope, mut at, mut reader) = (load.scope, 0, Reader::new(len));
        while at != len {
            let record = Record::parse(reader.bytes(&mut self.storage, at)?, len - at)?;
            at += record.size();
            let index = record.index();
            if index == 0 {
                self.load_setting(load, record);
            } else if scope.may_cover(index) || self.cx.image.shared(record.address()).is_some() {
                self.load_record(load, record, at)?;
            }
        }
        Ok(())
    }

    /// Loads the record that stops at the offset `end`, if the scope has its entry.
    #[inline(never)]
    fn load_record(
        &mut self,
        load: &mut Load,
        record: Record<'_>,
        end: u32,
    ) -> Result<(), StorageError> {
        let address = record.address();
        if !load.go_to(&self.cx.image, address) {
            return Ok(());
        }
        let (entry, len) = (&load.entry, record.len());
        let is_loaded = record.has_type(entry.data_type())
            && if self.cx.is_stored_string(entry) {
                len <= entry.capacity() && self.load_string(entry, len, end - len as u32)?
            } else {
                len == entry.width() && self.load_number(load, record)
            };
        if !is_loaded {
            self.cx.note_difference(Groups::of_index(address.index()));
            log!(warn, "the stored value of {} is no longer allowed", address);
        }
        Ok(())
    }

    /// A record of index 0.
    #[inline(never)]
    fn load_setting(&mut self, load: &mut Load, record: Record<'_>) {
        let (address, cx) = (record.address(), &mut self.cx);
        if address == record::DAMAGE {
            load.is_damaged = true;
        } else if load.scope.groups().contains(Groups::LSS)
            && let Some(&mut [value]) = record.into_number()
        {
            if address == record::NODE_ID {
                if let Some(id) = NodeId::new(value) {
                    cx.set_pending_node_id(id);
                }
            } else if address == record::BIT_RATE
                && let Some(rate) = cx.bit_rates().at_index(value)
            {
                cx.set_bit_rate(rate);
            }
        }
    }

    #[inline]
    fn load_number(&mut self, load: &mut Load, record: Record<'_>) -> bool {
        let (address, is_relative, entry) = (record.address(), record.is_relative(), &load.entry);
        let Some(data) = record.into_number() else {
            return false;
        };
        // Older firmware may have stored a value under its second address.
        if self.cx.image.shared(address).is_some()
            && address != entry.address()
            && !self.is_accepted(address, data)
        {
            return false;
        }
        if is_relative {
            let mut carry = self.cx.image.node_offset();
            for byte in &mut *data {
                carry += u32::from(*byte);
                (*byte, carry) = (carry as u8, carry >> 8);
            }
        }
        // Most of a set is defaults, which need no check.
        if self.cx.image.holds(entry.offset(), data) {
            return self.is_accepted(entry.address(), data);
        }
        // A mapping is judged as a whole, once all of it is loaded.
        let (address, is_mapping) = (entry.address(), is_mapping(entry.address().index()));
        load.has_new_mapping |= is_mapping;
        let is_waived = is_mapping || self.hooks.waives_standard_rules(address);
        let is_allowed = (self.cx.check(entry, data, Source::Storage, is_waived)).is_ok()
            && self.is_accepted(address, data);
        if is_allowed && !entry.is(Attributes::FIXED) {
            let place = self.cx.image.values_mut().get_mut(entry.offset()..);
            place.map(|place| overwrite(place, data));
        }
        is_allowed
    }

    #[inline]
    fn is_accepted(&mut self, address: Address, data: &[u8]) -> bool {
        let write = Write {
            address,
            data,
            source: Source::Storage,
        };
        self.hooks.accepts_stored(&self.cx, &write)
    }

    fn load_string(
        &mut self,
        entry: &Entry,
        len: usize,
        offset: u32,
    ) -> Result<bool, StorageError> {
        self.storage.read(
            offset,
            self.cx.image.room(entry).get_mut(..len).unwrap_or_default(),
        )?;
        self.cx.image.set_len(entry, len);
        let write = Write {
            address: entry.address(),
            data: self.cx.image.bytes(entry),
            source: Source::Storage,
        };
        let is_allowed = self.hooks.accepts_stored(&self.cx, &write);
        if !is_allowed {
            self.cx.image.reset(entry);
        }
        Ok(is_allowed)
    }
}
