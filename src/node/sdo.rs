//! The dictionary as the SDO servers see it.

use super::outbox::Pending;
use super::{Context, Hooks, Node, Source, Write};
use crate::dictionary::{
    Attributes, Entry, Has, ObjectDictionary, Options, index, little_endian, sign_extend,
};
use crate::service::sdo::{Commit, SdoObjects, SdoServer, Upload};
use crate::service::{Clock, Environment, Service};
use crate::storage::Storage;
use crate::wire::{AbortCode, Address, CobId, Frame};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Direction {
    None,
    Upload,
    Download,
}

/// The entry that one server has open.
#[derive(Clone, Copy)]
pub(super) struct Transfer {
    direction: Direction,
    entry: Entry,
}

impl Transfer {
    pub const NONE: Self = Self {
        direction: Direction::None,
        entry: Entry::NONE,
    };
}

struct Channel<'a, D: ObjectDictionary, H> {
    cx: &'a mut Context<D>,
    hooks: &'a mut H,
    number: usize,
}

fn copy(to: &mut [u8], from: &[u8]) -> usize {
    to.iter_mut()
        .zip(from)
        .map(|(to, from)| *to = *from)
        .count()
}

impl<D: ObjectDictionary, H: Hooks<D>> Channel<'_, D, H> {
    #[inline]
    fn find(&self, address: Address, access: Attributes) -> Result<Entry, AbortCode> {
        let entry = self.cx.image.find(address)?;
        if !self.hooks.is_present(address) {
            let has_object = self.hooks.is_present(Address::new(address.index(), 0));
            return Err(if has_object {
                AbortCode::NO_SUB_INDEX
            } else {
                AbortCode::NO_OBJECT
            });
        }
        if !entry.is(access) {
            return Err(if access == Attributes::READ {
                AbortCode::WRITE_ONLY
            } else {
                AbortCode::READ_ONLY
            });
        }
        Ok(entry)
    }

    #[inline(always)]
    fn entry(&self) -> Entry {
        self.cx
            .transfers
            .as_ref()
            .get(self.number)
            .map_or(Entry::NONE, |transfer| transfer.entry)
    }

    #[inline(always)]
    fn is_streamed(&self, entry: &Entry) -> bool {
        self.cx.image.has(Has::STREAMS) && entry.is_streamed()
    }

    fn set_transfer(&mut self, direction: Direction, entry: Entry) {
        if let Some(transfer) = self.cx.transfers.as_mut().get_mut(self.number) {
            *transfer = Transfer { direction, entry };
        }
    }

    /// A value with no copy per channel can be open on one channel only, unless all just read memory.
    fn check_unshared(&self, entry: &Entry, direction: Direction) -> Result<(), AbortCode> {
        let clashes = |other: &Transfer| {
            other.direction != Direction::None
                && other.entry.address() == entry.address()
                && (entry.is_streamed()
                    || direction == Direction::Download
                    || other.direction == Direction::Download)
        };
        let transfers = self.cx.transfers.as_ref();
        if transfers.len() > 1 && !entry.is_buffered() && transfers.iter().any(clashes) {
            Err(AbortCode::DEVICE_STATE)
        } else {
            Ok(())
        }
    }

    #[inline(always)]
    fn buffer(&mut self) -> &mut [u8] {
        self.cx
            .scratch
            .as_mut()
            .get_mut(self.cx.image.layout().sdo_buffer(self.number))
            .unwrap_or_default()
    }

    fn open_download(&mut self, entry: Entry, size: Option<u32>) -> Result<(), AbortCode> {
        self.check_unshared(&entry, Direction::Download)?;
        if self.is_streamed(&entry) {
            self.hooks.begin_download(self.cx, entry.address(), size)?;
        } else if size.is_some_and(|size| size as usize > entry.capacity()) {
            return Err(AbortCode::TOO_LONG);
        } else if size.is_some_and(|size| {
            (size as usize) < entry.width() && !entry.is(Attributes::SHORT_WRITES)
        }) {
            return Err(AbortCode::TOO_SHORT);
        }
        self.set_transfer(Direction::Download, entry);
        Ok(())
    }

    /// Writes a whole value, widened first if the entry takes short writes.
    #[inline]
    fn write_value(&mut self, entry: &Entry, data: &[u8]) -> Result<Commit, AbortCode> {
        let takes_short = self.cx.image.layout().uses(Attributes::SHORT_WRITES)
            && entry.is(Attributes::SHORT_WRITES);
        if takes_short && (1..entry.width()).contains(&data.len()) {
            let bits = little_endian(data);
            let wide = if entry.data_type().is_signed() {
                sign_extend(bits, data.len() as u32 * 8)
            } else {
                bits
            };
            return self.cx.write(
                self.hooks,
                entry,
                wide.to_le_bytes().get(..entry.width()).unwrap_or(data),
                Source::Sdo,
            );
        }
        self.cx.write(self.hooks, entry, data, Source::Sdo)
    }

    /// Commits a string that is in the channel's buffer, or already in place.
    fn commit_string(&mut self, entry: &Entry, len: usize) -> Result<Commit, AbortCode> {
        let (cx, address) = (&mut *self.cx, entry.address());
        let range = cx.image.layout().sdo_buffer(self.number);
        let data = if entry.is_buffered() {
            cx.scratch.as_ref().get(range.clone())
        } else {
            cx.image.values().get(entry.offset() + 2..)
        };
        let data = data
            .and_then(|data| data.get(..len))
            .ok_or(AbortCode::OUT_OF_MEMORY)?;
        self.hooks.check_write(
            cx,
            &Write {
                address,
                data,
                source: Source::Sdo,
            },
        )?;
        if entry.is_buffered() {
            cx.image.store(
                entry,
                cx.scratch
                    .as_ref()
                    .get(range)
                    .and_then(|data| data.get(..len))
                    .unwrap_or_default(),
            );
        } else {
            cx.image.set_len(entry, len);
        }
        let requests = cx.job.requests();
        Ok(cx.finish_write(
            self.hooks,
            entry,
            &Write {
                address,
                data: &[],
                source: Source::Sdo,
            },
            requests,
        ))
    }
}

impl<D: ObjectDictionary, H> Environment for Channel<'_, D, H> {
    #[inline(always)]
    fn clock(&mut self) -> &mut Clock {
        &mut self.cx.clock
    }
}

impl<D: ObjectDictionary, H: Hooks<D>> SdoObjects for Channel<'_, D, H> {
    #[inline(always)]
    fn options(&self) -> Options {
        self.cx.image.layout().options()
    }

    #[inline]
    fn begin_upload(&mut self, address: Address, allow_word: bool) -> Result<Upload, AbortCode> {
        let entry = self.find(address, Attributes::READ)?;
        self.hooks.before_read(self.cx, address)?;
        let image = &self.cx.image;
        if address.index() == index::ERROR_HISTORY
            && u32::from(address.sub()) > image.word(index::ERROR_HISTORY, 0)
        {
            if !self.hooks.waives_standard_rules(address) {
                return Err(AbortCode::NO_DATA);
            }
            self.cx.image.store_word(&entry, 0);
        }
        if allow_word && (1..=4).contains(&entry.width()) {
            return Ok(Upload::Word(
                self.cx.image.low_word(&entry),
                entry.width() as u8,
            ));
        }
        self.check_unshared(&entry, Direction::Upload)?;
        if self.is_streamed(&entry) {
            let size = self.hooks.begin_upload(self.cx, address)?;
            self.set_transfer(Direction::Upload, entry);
            return Ok(Upload::Bytes(size));
        }
        // A copy, so that a value which changes between two segments is not torn.
        let cx = &mut *self.cx;
        let word = (1..=4)
            .contains(&entry.width())
            .then(|| cx.image.low_word(&entry).to_le_bytes());
        let (value, len) = (cx.image.bytes(&entry), cx.image.bytes(&entry).len());
        if entry.is_number() || entry.is_buffered() {
            let buffer = cx
                .scratch
                .as_mut()
                .get_mut(cx.image.layout().sdo_buffer(self.number));
            copy(
                buffer.unwrap_or_default(),
                word.as_ref().map_or(value, |word| word),
            );
        }
        self.set_transfer(Direction::Upload, entry);
        Ok(Upload::Bytes(Some(len as u32)))
    }

    fn read(&mut self, offset: u32, buffer: &mut [u8]) -> Result<usize, AbortCode> {
        let entry = self.entry();
        if self.is_streamed(&entry) {
            return self
                .hooks
                .read_domain(self.cx, entry.address(), offset, buffer);
        }
        let value = if entry.is_number() || entry.is_buffered() {
            self.buffer()
        } else {
            self.cx.image.bytes(&entry)
        };
        Ok(copy(
            buffer,
            value.get(offset as usize..).unwrap_or_default(),
        ))
    }

    #[inline]
    fn download(
        &mut self,
        address: Address,
        data: &[u8],
        sized: bool,
    ) -> Result<Commit, AbortCode> {
        let entry = self.find(address, Attributes::WRITE)?;
        let data = data
            .get(..entry.capacity())
            .filter(|_| !sized && !self.is_streamed(&entry))
            .unwrap_or(data);
        if entry.is_number() {
            return self.write_value(&entry, data);
        }
        if !self.is_streamed(&entry) {
            self.check_unshared(&entry, Direction::Download)?;
            return self.cx.write(self.hooks, &entry, data, Source::Sdo);
        }
        self.open_download(entry, Some(data.len() as u32))?;
        self.write(0, data)?;
        self.commit(data.len() as u32)
    }

    fn begin_download(&mut self, address: Address, size: Option<u32>) -> Result<(), AbortCode> {
        let entry = self.find(address, Attributes::WRITE)?;
        self.open_download(entry, size)?;
        if !entry.is_buffered() && !entry.is_number() {
            self.cx.image.set_len(&entry, 0);
        }
        Ok(())
    }

    #[inline]
    fn write(&mut self, offset: u32, data: &[u8]) -> Result<(), AbortCode> {
        let entry = self.entry();
        if self.is_streamed(&entry) {
            return self
                .hooks
                .write_domain(self.cx, entry.address(), offset, data);
        }
        let end = (offset as usize).wrapping_add(data.len());
        let room = if entry.is_buffered() {
            self.buffer()
        } else {
            self.cx.image.room(&entry)
        };
        copy(
            room.get_mut(offset as usize..end)
                .filter(|_| end <= entry.capacity())
                .ok_or(AbortCode::TOO_LONG)?,
            data,
        );
        Ok(())
    }

    fn commit(&mut self, len: u32) -> Result<Commit, AbortCode> {
        let entry = self.entry();
        let commit = if self.is_streamed(&entry) {
            let requests = self.cx.job.requests();
            self.hooks.commit_download(self.cx, entry.address(), len)?;
            if self.cx.job.requests() == requests {
                Commit::Done
            } else {
                Commit::Later
            }
        } else if entry.is_number() {
            let bytes: [u8; 8] = self.buffer().first_chunk().copied().unwrap_or_default();
            self.write_value(&entry, bytes.get(..len as usize).unwrap_or(&bytes))?
        } else {
            self.commit_string(&entry, len as usize)?
        };
        self.set_transfer(Direction::None, entry);
        Ok(commit)
    }

    fn end(&mut self) {
        let Some(transfer) = self.cx.transfers.as_mut().get_mut(self.number) else {
            return;
        };
        let (direction, entry) = (
            core::mem::replace(&mut transfer.direction, Direction::None),
            transfer.entry,
        );
        match direction {
            Direction::Upload if self.is_streamed(&entry) => {
                self.hooks.end_upload(self.cx, entry.address())
            }
            Direction::Download if self.is_streamed(&entry) => {
                self.hooks.abort_download(self.cx, entry.address())
            }
            _ => {}
        }
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Visits the servers until `visit` returns something.
    #[inline(always)]
    fn find_in_servers<T>(
        &mut self,
        mut visit: impl FnMut(&mut SdoServer, &mut Channel<'_, D, H>) -> Option<T>,
    ) -> Option<T> {
        let (cx, hooks) = (&mut self.cx, &mut self.hooks);
        self.servers
            .as_mut()
            .iter_mut()
            .enumerate()
            .find_map(|(number, server)| visit(server, &mut Channel { cx, hooks, number }))
    }

    #[inline(always)]
    pub(super) fn is_sdo_request(&self, frame: &Frame) -> bool {
        self.servers
            .as_ref()
            .iter()
            .any(|server| server.matches(frame))
    }

    #[inline]
    pub(super) fn receive_sdo(&mut self, frame: &Frame) {
        let reply = self.find_in_servers(|server, channel| {
            server
                .matches(frame)
                .then(|| server.receive(frame, channel))
        });
        if let Some(Some(())) = reply {
            self.cx.outbox.mark(Pending::SDO);
        }
        self.update_sdo_servers();
    }

    #[inline]
    pub(super) fn next_sdo_frame(&mut self) -> Option<Frame> {
        let frame = self.find_in_servers(|server, channel| server.transmit(channel));
        if self.servers.as_ref().iter().any(SdoServer::is_ready) {
            self.cx.outbox.mark(Pending::SDO);
        }
        frame
    }

    pub(super) fn tick_sdo_servers(&mut self) {
        self.update_sdo_servers();
        self.find_in_servers(|server, channel| {
            if server.tick(channel).is_some() {
                channel.cx.outbox.mark(Pending::SDO);
            }
            None::<()>
        });
    }

    pub(super) fn close_transfers(&mut self) {
        self.find_in_servers(|server, channel| {
            server.close(channel);
            None::<()>
        });
    }

    #[inline(always)]
    fn update_sdo_servers(&mut self) {
        if self.cx.image.has(Has::SDO_CHANNELS) && core::mem::take(&mut self.cx.sdo_servers_changed)
        {
            self.configure_sdo_servers();
            self.cx.refresh_filters();
        }
    }

    /// Configures the servers after the default one.
    pub(super) fn configure_sdo_servers(&mut self) {
        let mut from = index::FURTHER_SDO_SERVER;
        self.find_in_servers(|server, channel| {
            let image = &channel.cx.image;
            if channel.number != 0 {
                let index = image.next_object(from..=index::LAST_SDO_SERVER)?;
                let [request, response] =
                    [1, 2].map(|sub| CobId::new(image.word_or(index, sub, CobId::DISABLED.raw())));
                server.configure(request, response, channel);
                from = index + 1;
            }
            None::<()>
        });
    }
}
