//! The dictionary as one SDO server sees it.

use core::marker::PhantomData;
use core::mem::MaybeUninit;

use super::Transfers;
use crate::dictionary::{
    Attributes, Blank, Entry, Has, Known, ObjectDictionary, Options, SdoTransfers, index, low_word,
    overwrite,
};
use crate::node::{Context, Hooks, Source, Write};
use crate::service::sdo::{Commit, SdoObjects, Upload};
use crate::service::{Clock, Environment};
use crate::storage::Storage;
use crate::wire::{AbortCode, Address};

/// The entry that one server has open, with only the access that its transfer uses.
#[derive(Clone, Copy)]
pub(super) struct Transfer(Entry);

impl Blank for Transfer {
    const BLANK: Self = Self(Entry::NONE);
}

impl<D: ObjectDictionary> Transfers<D> {
    /// Whether a server has this entry open with any of `access`.
    #[inline(never)]
    fn has_open(&self, address: Address, access: Attributes) -> bool {
        let mut open = self.open.as_ref().iter();
        open.any(|Transfer(entry)| entry.address() == address && entry.is(access))
    }

    #[inline]
    fn limit_access(&mut self, server: usize, access: Attributes) {
        if let Some(Transfer(entry)) = self.open.as_mut().get_mut(server) {
            entry.limit_access(access);
        }
    }
}

impl<D: ObjectDictionary> Context<D> {
    /// Whether a download is being written into the entry's place, so that it has no value now.
    #[inline]
    pub(crate) fn is_being_overwritten(&self, entry: &Entry) -> bool {
        self.image.layout().uses(Attributes::IN_PLACE)
            && self.image.has(Has::STORED_STRINGS)
            && entry.is(Attributes::IN_PLACE)
            && self.transfers.has_open(entry.address(), Attributes::WRITE)
    }
}

pub(super) struct Channel<'a, D: ObjectDictionary, H, S> {
    pub cx: &'a mut Context<D>,
    pub hooks: &'a mut H,
    number: usize,
    storage: PhantomData<S>,
}

impl<'a, D: ObjectDictionary, H: Hooks<D>, S: Storage> Channel<'a, D, H, S> {
    #[inline]
    pub fn new(cx: &'a mut Context<D>, hooks: &'a mut H, number: usize) -> Self {
        Self {
            cx,
            hooks,
            number,
            storage: PhantomData,
        }
    }

    /// Lets the compiler drop whatever a device with one server does not need.
    #[inline]
    pub fn is_alone(&self) -> bool {
        self.cx.image.layout().sdo_servers() == 1
    }

    #[inline]
    fn number(&self) -> usize {
        if self.is_alone() { 0 } else { self.number }
    }

    #[inline]
    fn entry(&self) -> &Entry {
        let transfer = self.cx.transfers.open.as_ref().get(self.number());
        transfer.map_or(&Entry::NONE, |transfer| &transfer.0)
    }

    #[inline]
    fn is_streamed(&self, entry: &Entry) -> bool {
        self.cx.image.has(Has::STREAMS) && entry.is_streamed()
    }

    #[inline]
    fn is_buffered(&self, entry: &Entry) -> bool {
        entry.is_number() || (self.cx.image.has(Has::BUFFERED_STRINGS) && entry.is_buffered())
    }

    #[inline]
    fn buffer(&mut self) -> &mut [u8] {
        let range = self.cx.image.layout().sdo_buffer(self.number());
        self.cx.scratch.as_mut().get_mut(range).unwrap_or_default()
    }

    /// The entry at `address`, if the client may have this access to it.
    #[inline]
    fn admit<'e>(
        &self,
        place: &'e mut MaybeUninit<Entry>,
        address: Address,
        access: Attributes,
    ) -> Result<&'e Entry, AbortCode> {
        match self.cx.image.get(address, place) {
            Some(entry) if entry.is(access) && self.hooks.is_present(address) => Ok(entry),
            found => Err(self.why_refused(address, found.is_some(), access)),
        }
    }

    #[inline]
    fn why_refused(&self, address: Address, is_declared: bool, access: Attributes) -> AbortCode {
        if is_declared && self.hooks.is_present(address) {
            if access == Attributes::READ {
                AbortCode::WRITE_ONLY
            } else {
                AbortCode::READ_ONLY
            }
        } else if !self.hooks.is_present(Address::new(address.index(), 0)) {
            AbortCode::NO_OBJECT
        } else if is_declared {
            AbortCode::NO_SUB_INDEX
        } else {
            self.cx.image.why_missing(address)
        }
    }

    #[inline]
    fn open(&mut self, entry: &Entry, access: Attributes) {
        let number = self.number();
        if let Some(transfer) = self.cx.transfers.open.as_mut().get_mut(number) {
            transfer.0 = *entry;
        }
        self.limit_access(access);
    }

    /// The access matters only to other channels, to streams and to a save.
    #[inline]
    fn limit_access(&mut self, access: Attributes) {
        let number = self.number();
        let matters = !self.is_alone()
            || self.cx.image.has(Has::STREAMS)
            || (S::IS_PRESENT && self.cx.image.has(Has::STORED_STRINGS));
        if matters {
            self.cx.transfers.limit_access(number, access);
        }
    }

    /// A value with no copy per channel can be open on one channel only, unless all just read memory.
    #[inline]
    fn check_unshared(&self, entry: &Entry, access: Attributes) -> Result<(), AbortCode> {
        let is_exclusive = self.is_streamed(entry) || access == Attributes::WRITE;
        let mut clashing = Attributes::WRITE;
        clashing.set(Attributes::READ, is_exclusive);
        if !self.is_alone()
            && !self.is_buffered(entry)
            && self.cx.transfers.has_open(entry.address(), clashing)
        {
            return Err(AbortCode::DEVICE_STATE);
        }
        Ok(())
    }

    #[inline]
    fn takes_short_writes(&self, entry: &Entry) -> bool {
        self.cx.image.layout().uses(Attributes::SHORT_WRITES) && entry.is(Attributes::SHORT_WRITES)
    }

    /// Runs a write. Its confirmation has to wait if it has asked for a save.
    #[inline]
    fn confirming(
        &mut self,
        address: Address,
        write: impl FnOnce(&mut Self) -> Result<(), AbortCode>,
    ) -> Result<Commit, AbortCode> {
        if S::IS_PRESENT {
            self.cx.saving.begin_write();
        }
        write(self)?;
        if S::IS_PRESENT && self.cx.end_write(address, true) {
            return Ok(Commit::Later);
        }
        Ok(Commit::Done)
    }

    /// The history has no data past its count.
    #[inline]
    fn check_history(&mut self, entry: &Entry) -> Result<(), AbortCode> {
        let count = self.cx.image.known_word(Known::HistoryCount);
        if u32::from(entry.address().sub()) > count.unwrap_or(0) {
            if !self.hooks.waives_standard_rules(entry.address()) {
                return Err(AbortCode::NO_DATA);
            }
            self.cx.replace_word(entry.address(), 0);
        }
        Ok(())
    }

    /// Opens a value that is in memory.
    #[inline]
    fn open_upload(&mut self, entry: &Entry) {
        self.open(entry, Attributes::READ);
        if self.uploads_a_copy(entry) {
            let range = self.cx.image.layout().sdo_buffer(self.number());
            let buffer = self.cx.scratch.as_mut().get_mut(range);
            self.cx.image.copy_value(entry, buffer.unwrap_or_default());
        }
    }

    /// Whether this is a number, on a device that does not always send numbers in one frame.
    #[inline]
    fn may_upload_number(&self, entry: &Entry) -> bool {
        entry.is_number()
            && (self.cx.image.has(Has::WIDE_NUMBERS)
                || self.options().sdo_transfers == SdoTransfers::Block)
    }

    /// A copy is not torn if the value changes between two segments.
    #[inline]
    fn uploads_a_copy(&self, entry: &Entry) -> bool {
        self.may_upload_number(entry)
            || (self.cx.image.has(Has::BUFFERED_STRINGS) && entry.is_buffered())
    }

    #[inline]
    fn open_download(&mut self, entry: &Entry, size: Option<u32>) -> Result<(), AbortCode> {
        self.check_unshared(entry, Attributes::WRITE)?;
        if self.is_streamed(entry) {
            self.hooks.begin_download(self.cx, entry.address(), size)?;
        } else if let Some(size) = size {
            let least = if self.takes_short_writes(entry) {
                entry.width()
            } else {
                0
            };
            entry.check_len((size as usize).max(least))?;
        }
        self.open(entry, Attributes::WRITE);
        Ok(())
    }

    /// Writes a whole value, widened first if the entry takes short writes.
    #[inline]
    fn write_value(&mut self, entry: &Entry, data: &[u8]) -> Result<(), AbortCode> {
        let mut widened;
        let mut data = data;
        if self.takes_short_writes(entry) && (1..entry.width()).contains(&data.len()) {
            let is_negative = entry.data_type().is_signed() && matches!(data, [.., 0x80..=0xFF]);
            widened = if is_negative { u64::MAX } else { 0 }.to_le_bytes();
            overwrite(&mut widened, data);
            data = widened.get(..entry.width()).unwrap_or(data);
        }
        self.cx.write(self.hooks, entry, data, Source::Sdo)
    }

    /// Commits a string that is in the channel's buffer, or already in place.
    #[inline]
    fn commit_string(&mut self, entry: &Entry, len: usize) -> Result<(), AbortCode> {
        let is_buffered = self.is_buffered(entry);
        let start = self.cx.image.layout().sdo_buffer(self.number()).start;
        let cx = &mut *self.cx;
        let (memory, start) = if is_buffered {
            (cx.scratch.as_ref(), start)
        } else {
            (cx.image.values(), entry.offset() + 2)
        };
        let range = start..start.wrapping_add(len);
        let write = Write {
            address: entry.address(),
            data: memory.get(range.clone()).unwrap_or_default(),
            source: Source::Sdo,
        };
        self.hooks.check_write(cx, &write)?;
        if cx.has_stamp() && cx.image.bytes(entry).iter().ne(write.data) {
            cx.note_other_value(entry);
        }
        if is_buffered {
            overwrite(
                cx.image.room(entry),
                cx.scratch.as_ref().get(range).unwrap_or_default(),
            );
        }
        cx.image.set_len(entry, len);
        if S::IS_PRESENT && cx.image.has(Has::STORED_STRINGS) {
            cx.note_change(entry);
        }
        cx.finish_write(
            self.hooks,
            entry,
            &Write {
                address: entry.address(),
                data: &[],
                source: Source::Sdo,
            },
            true,
        );
        Ok(())
    }

    #[inline]
    fn commit_transfer(&mut self, len: u32) -> Result<(), AbortCode> {
        let entry = *self.entry();
        if self.is_streamed(&entry) {
            self.hooks.commit_download(self.cx, entry.address(), len)?;
        } else if entry.is_number() {
            let bytes: [u8; 8] = self.buffer().first_chunk().copied().unwrap_or_default();
            self.write_value(&entry, bytes.get(..len as usize).unwrap_or(&bytes))?;
        } else {
            self.commit_string(&entry, len as usize)?;
        }
        self.limit_access(Attributes::empty());
        Ok(())
    }
}

/// Copies between slices of one length, with no loop for the full segments of a long transfer.
#[inline]
fn copy_segment(to: &mut [u8], from: &[u8]) {
    if let ([a, b, c, d, e, f, g], [_, _, _, _, _, _, _]) = (&mut *to, from) {
        (*a, *b, *c, *d) = (from[0], from[1], from[2], from[3]);
        (*e, *f, *g) = (from[4], from[5], from[6]);
    } else {
        overwrite(to, from);
    }
}

impl<D: ObjectDictionary, H, S> Environment for Channel<'_, D, H, S> {
    #[inline]
    fn clock(&mut self) -> &mut Clock {
        &mut self.cx.clock
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> SdoObjects for Channel<'_, D, H, S> {
    #[inline]
    fn options(&self) -> Options {
        self.cx.image.layout().options()
    }

    #[inline]
    fn begin_upload(&mut self, address: Address, allow_word: bool) -> Result<Upload, AbortCode> {
        let mut place = MaybeUninit::uninit();
        let entry = self.admit(&mut place, address, Attributes::READ)?;
        self.hooks.before_read(self.cx, address)?;
        if self.cx.image.has(Has::HISTORY) && address.index() == index::ERROR_HISTORY {
            self.check_history(entry)?;
        }
        if allow_word && (1..=4).contains(&entry.width()) {
            return Ok(Upload::Word(
                self.cx.image.low_word(entry),
                entry.width() as u8,
            ));
        }
        self.check_unshared(entry, Attributes::READ)?;
        if !self.is_streamed(entry) {
            let value = self.cx.image.bytes(entry);
            let len = value.len();
            // With this, only streams and blocks need the server's own way to send a short value.
            let has_blocks = self.options().sdo_transfers == SdoTransfers::Block;
            if allow_word && !has_blocks && (1..=4).contains(&len) {
                return Ok(Upload::Word(low_word(value), len as u8));
            }
            self.open_upload(entry);
            return Ok(Upload::Bytes(Some(len as u32)));
        }
        let size = self.hooks.begin_upload(self.cx, address)?;
        self.open(entry, Attributes::READ);
        Ok(Upload::Bytes(size))
    }

    #[inline]
    fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<usize, AbortCode> {
        let entry = *self.entry();
        if self.is_streamed(&entry) {
            return self
                .hooks
                .read_domain(self.cx, entry.address(), offset, buffer);
        }
        let value = if self.uploads_a_copy(&entry) {
            self.buffer()
        } else {
            self.cx.image.bytes(self.entry())
        };
        let rest = &value[value.len().min(offset as usize)..];
        overwrite(buffer, rest);
        Ok(rest.len().min(buffer.len()))
    }

    #[inline]
    fn download(
        &mut self,
        address: Address,
        bytes: &[u8; 4],
        len: usize,
        sized: bool,
    ) -> Result<Commit, AbortCode> {
        let mut data = &bytes[..len.min(4)];
        let mut place = MaybeUninit::uninit();
        let entry = self.admit(&mut place, address, Attributes::WRITE)?;
        if self.is_streamed(entry) {
            self.open_download(entry, Some(data.len() as u32))?;
            self.write(0, data)?;
            return self.commit(data.len() as u32);
        }
        let is_watched = S::IS_PRESENT && self.cx.saving.watches_values();
        let is_plain = self.cx.image.has(Has::PLAIN_WRITES) && entry.is_plain();
        if data.len() == entry.width() && is_plain && !is_watched {
            let write = Write {
                address,
                data,
                source: Source::Sdo,
            };
            self.cx.apply_plain(self.hooks, entry.offset(), &write)?;
            return self.confirming(address, |channel| {
                channel.hooks.on_write(channel.cx, &write);
                Ok(())
            });
        }
        if !sized {
            data = data.get(..entry.capacity()).unwrap_or(data);
        }
        self.check_unshared(entry, Attributes::WRITE)?;
        self.confirming(address, |channel| channel.write_value(entry, data))
    }

    #[inline]
    fn begin_download(&mut self, address: Address, size: Option<u32>) -> Result<(), AbortCode> {
        let mut place = MaybeUninit::uninit();
        let entry = self.admit(&mut place, address, Attributes::WRITE)?;
        self.open_download(entry, size)?;
        if !self.is_buffered(entry) && !self.is_streamed(entry) {
            self.cx.image.set_len(entry, 0);
            self.cx.note_other_value(entry);
            if S::IS_PRESENT && self.cx.image.has(Has::STORED_STRINGS) {
                self.cx.note_change(entry);
            }
        }
        Ok(())
    }

    #[inline]
    fn write(&mut self, offset: u32, data: &[u8]) -> Result<(), AbortCode> {
        let entry = *self.entry();
        if self.is_streamed(&entry) {
            return self
                .hooks
                .write_domain(self.cx, entry.address(), offset, data);
        }
        let offset = usize::from(u16::try_from(offset).map_err(|_| AbortCode::TOO_LONG)?);
        let end = offset + data.len();
        let place = if self.is_buffered(&entry) {
            self.buffer()
                .get_mut(offset..end)
                .filter(|_| end <= entry.capacity())
        } else if end <= entry.capacity() {
            let start = entry.offset() + 2 + offset;
            self.cx
                .image
                .values_mut()
                .get_mut(start..start + data.len())
        } else {
            None
        };
        copy_segment(place.ok_or(AbortCode::TOO_LONG)?, data);
        Ok(())
    }

    #[inline]
    fn commit(&mut self, len: u32) -> Result<Commit, AbortCode> {
        self.confirming(self.entry().address(), |channel| {
            channel.commit_transfer(len)
        })
    }

    #[inline]
    fn end(&mut self) {
        let entry = *self.entry();
        self.limit_access(Attributes::empty());
        let was_in_place = entry.is(Attributes::IN_PLACE) && entry.is(Attributes::WRITE);
        if S::IS_PRESENT && self.cx.image.has(Has::STORED_STRINGS) && was_in_place {
            self.cx.note_change(&entry);
        }
        if self.is_streamed(&entry) && entry.is(Attributes::READ) {
            self.hooks.end_upload(self.cx, entry.address());
        } else if self.is_streamed(&entry) && entry.is(Attributes::WRITE) {
            self.hooks.abort_download(self.cx, entry.address());
        }
    }
}
