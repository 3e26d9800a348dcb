//! The object dictionary: a sorted table of [`Row`]s in flash, and a flat image of values in RAM.
//!
//! [`dictionary!`](crate::dictionary!) writes the table and implements [`ObjectDictionary`].
//! Implement the trait by hand only for a dictionary that is not known when compiling.

mod bounds;
mod capacity;
mod data_type;
mod defaults;
mod describe;
mod image;
pub(crate) mod index;
mod key;
mod key_array;
mod layout;
mod limits;
mod row;
mod shared;
mod table;
mod value;

#[doc(hidden)]
pub use bounds::Bounds;
pub(crate) use capacity::Blank;
pub use capacity::{Capacity, Fixed};
pub use data_type::DataType;
pub(crate) use defaults::add_node_id;
pub use describe::{Describe, Description, ObjectCode, ObjectInfo};
pub(crate) use image::{Image, overwrite};
pub use key::{AnyDevice, Checked, Constant, Free, Key, Settable};
pub use key_array::KeyArray;
pub(crate) use layout::{Has, Known};
pub use layout::{Layout, Options, SdoTransfers};
pub use limits::Limits;
pub use row::{Attributes, Entry, Row};
pub(crate) use shared::Shared;
pub(crate) use table::Cursor;
#[doc(hidden)]
pub use table::Table;
pub use value::{
    ByteString, Domain, I24, I40, I48, I56, OctetString, Stream, U24, U40, U48, U56, UnicodeString,
    Value, VisibleString,
};
pub(crate) use value::{little_endian, low_word, sign_extend};

use core::mem::MaybeUninit;

use crate::wire::{AbortCode, Address};

/// The description of a device's objects. The values themselves live in the [`Node`](crate::Node).
///
/// A number takes its width in bytes, little-endian. A string takes a 2-byte length and then its
/// capacity. The associated types say where the node keeps what it needs for this dictionary; each
/// must have room for the count that [`Layout`] gives.
pub trait ObjectDictionary {
    /// Holds [`Layout::value_bytes`].
    type Values: Capacity;
    /// Holds [`Layout::rpdos`].
    type Rpdos: Capacity;
    /// Holds [`Layout::tpdos`].
    type Tpdos: Capacity;
    /// Holds [`Layout::heartbeat_consumers`].
    type HeartbeatConsumers: Capacity;
    /// Holds [`Layout::sdo_servers`].
    type SdoServers: Capacity;
    /// Holds [`Layout::scratch_bytes`].
    type Scratch: Capacity;
    /// Holds [`Layout::errors`].
    type Errors: Capacity;

    /// The table, sorted by address, with no entry twice.
    fn rows(&self) -> &[Row];

    /// The start of the image as it is at power-on. Values past its end start as 0.
    fn defaults(&self) -> &[u8];

    /// The values of the [`Attributes::FIXED`] rows.
    fn constants(&self) -> &[u8];

    /// The limits that rows refer to.
    fn limits(&self) -> &[Limits];

    /// [`Layout::of`] the rows. Return a constant, or a stored copy: the node asks often.
    fn layout(&self) -> Layout;

    /// The values that have two addresses: the second address of each, and then the original one.
    ///
    /// Both entries are numbers of one type, at one offset, with the same limits and the same way of
    /// being saved. Their rows are [watched](Row::watched).
    #[inline]
    fn second_addresses(&self) -> &[(Address, Address)] {
        &[]
    }

    /// The rows that a node searches. It reads no more of `rows` than the length.
    #[doc(hidden)]
    #[inline]
    fn __table(&self) -> Table<'_> {
        Table::__new(self.rows(), [0; 2], &[])
    }

    /// What a node uses in place of `limits`, if all are for integers of up to 32 bits.
    #[doc(hidden)]
    #[inline]
    fn __bounds(&self) -> Option<&[Bounds]> {
        None
    }

    /// Every entry, in order.
    fn entries(&self) -> impl Iterator<Item = Entry> + Clone {
        self.rows().iter().flat_map(Row::entries)
    }

    /// The entry at `address`.
    ///
    /// # Errors
    /// [`AbortCode::NO_OBJECT`] or [`AbortCode::NO_SUB_INDEX`].
    #[inline]
    fn entry(&self, address: Address) -> Result<Entry, AbortCode> {
        image::search(self, address, &mut MaybeUninit::uninit())
            .copied()
            .ok_or_else(|| image::why_missing(self, address))
    }

    /// An entry's default: a number's bytes without the node-ID added, or a string's contents.
    fn default_of(&self, entry: Entry) -> &[u8] {
        let source = if entry.is(Attributes::FIXED) {
            self.constants()
        } else {
            self.defaults()
        };
        entry
            .contents(source)
            .or([0; 8].get(..entry.width()))
            .unwrap_or_default()
    }

    /// An entry's limits, if it has any.
    #[inline]
    fn limits_of(&self, entry: Entry) -> Option<&Limits> {
        self.limits().get(entry.limits_index()?)
    }
}
