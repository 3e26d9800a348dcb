//! Loads stored values over the defaults.

use crate::dictionary::{Attributes, Entry, Has, Image, ObjectDictionary, add_node_id, index};
use crate::log::log;
use crate::node::lifecycle::Scope;
use crate::node::values::Rules;
use crate::node::{Hooks, Node, Source, Write};
use crate::storage::record::{self, Name, Reader, Record};
use crate::storage::{Groups, Storage, StorageError};
use crate::wire::{Address, NodeId};

/// One walk through the stored set.
#[repr(C)]
struct Load {
    /// The entry that was last looked up.
    entry: Entry,
    scope: Scope,
    /// `Damaged` if the set is older than a damaged one, or stands in for it.
    outcome: Result<(), StorageError>,
    /// A PDO's mapping differs from its default.
    has_new_mapping: bool,
}

impl Load {
    /// Finds the entry that takes the record for `address`, and tells whether it is to be loaded.
    #[inline]
    fn go_to<D: ObjectDictionary>(&mut self, image: &Image<D>, address: Address) -> bool {
        let scope = self.scope;
        let is_wanted = |entry: &Entry| scope.loads(entry, image.layout());
        let shared = image.shared(address);
        let address = shared.as_ref().map_or(address, |it| it.original.address());
        image.seek(&mut self.entry, address)
            && (is_wanted(&self.entry) || shared.as_ref().is_some_and(|it| is_wanted(&it.second)))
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
            scope,
            outcome: if contents.is_damaged {
                Err(StorageError::Damaged)
            } else {
                Ok(())
            },
            has_new_mapping: false,
        };
        let loaded = self.load_records(&mut load, contents.len);
        // Half a set could be a combination that nobody chose.
        loaded.inspect_err(|_| self.load_defaults(scope))?;
        if load.has_new_mapping && self.cx.image.has(Has::WRITABLE_MAPPING) {
            self.cx.drop_broken_mappings();
        }
        load.outcome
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
            if record.index() == 0 {
                self.load_setting(load, record);
            } else if scope.may_cover(record.index())
                || self.cx.image.shared(record.address()).is_some()
            {
                self.load_record(load, record, at)?;
            }
        }
        Ok(())
    }

    /// A record of index 0.
    #[inline(never)]
    fn load_setting(&mut self, load: &mut Load, record: Record<'_>) {
        let (address, cx) = (Address::new(0, record.address().sub()), &mut self.cx);
        if address == record::DAMAGE {
            load.outcome = Err(StorageError::Damaged);
        } else if load.scope.contains(Scope::LSS)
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

    /// Loads the record that stops at the offset `end`, if the scope has its entry.
    #[inline(never)]
    fn load_record(
        &mut self,
        load: &mut Load,
        record: Record<'_>,
        end: u32,
    ) -> Result<(), StorageError> {
        let (name, len) = (record.name(), record.len());
        if !load.go_to(&self.cx.image, name.address()) {
            return Ok(());
        }
        let (entry, has_type) = (&load.entry, name.has_type(load.entry.data_type()));
        if self.cx.is_stored_string(entry) && has_type && len <= entry.capacity() {
            self.load_string(entry, len, end - len as u32)?;
        } else if has_type
            && len == entry.width()
            && let Some(data) = record.into_number()
        {
            self.load_number(load, name, data);
        } else {
            self.note_refusal(name.address());
        }
        Ok(())
    }

    #[inline]
    fn load_number(&mut self, load: &mut Load, name: Name, data: &mut [u8]) {
        let (entry, address) = (&load.entry, load.entry.address());
        // Older firmware may have stored a value under its second address.
        let is_second = self.cx.image.shared(address).is_some() && name.address() != address;
        if is_second && !self.is_accepted(name.address(), data) {
            return;
        }
        if name.is_relative() {
            add_node_id(data, self.cx.image.node_offset());
        }
        // Most of a set is defaults, which need no check.
        if self.cx.image.holds(entry.offset(), data) {
            self.is_accepted(address, data);
            return;
        }
        // A mapping is judged as a whole, once all of it is loaded.
        let mut rules = Rules::AnyOrder;
        if index::is_mapping(address.index()) {
            (load.has_new_mapping, rules) = (true, Rules::Waived);
        } else if self.hooks.waives_standard_rules(address) {
            rules = Rules::Waived;
        }
        if self.cx.check(entry, data, rules).is_err() {
            self.note_refusal(address);
        } else if self.is_accepted(address, data) && !entry.is(Attributes::FIXED) {
            // No TPDO follows a value during a reset.
            self.cx.store_followed(address, entry.offset(), data);
        }
    }

    fn load_string(&mut self, entry: &Entry, len: usize, at: u32) -> Result<(), StorageError> {
        let room = self.cx.image.room(entry).get_mut(..len).unwrap_or_default();
        self.storage.read(at, room)?;
        self.cx.image.set_len(entry, len);
        let write = stored(entry.address(), self.cx.image.bytes(entry));
        if !self.hooks.accepts_stored(&self.cx, &write) {
            self.cx.image.reset(entry);
            self.note_refusal(entry.address());
        }
        Ok(())
    }

    /// Asks the hooks, and takes note if they refuse.
    #[inline]
    fn is_accepted(&mut self, address: Address, data: &[u8]) -> bool {
        let is_accepted = self.hooks.accepts_stored(&self.cx, &stored(address, data));
        if !is_accepted {
            self.note_refusal(address);
        }
        is_accepted
    }

    #[inline]
    fn note_refusal(&mut self, address: Address) {
        self.cx.note_difference(Groups::of_index(address.index()));
        log!(warn, "the stored value of {} is no longer allowed", address);
    }
}

fn stored(address: Address, data: &[u8]) -> Write<'_> {
    Write {
        address,
        data,
        source: Source::Storage,
    }
}
