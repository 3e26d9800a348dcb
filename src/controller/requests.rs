//! The controller's reads and writes.

use core::fmt;
use core::marker::PhantomData;

use super::{Controller, SdoChannel, SdoClient, SdoError};
use crate::dictionary::{ByteString, Key, Value, VisibleString};
use crate::service::Station;
use crate::service::sdo::Drain;
use crate::time::Instant;
use crate::wire::{AbortCode, Address, Frame};

/// The claim to the result of a request. The request keeps its place in the [`Controller`] until
/// that result is taken or the request is cancelled.
///
/// Another controller has no result for it, and cannot cancel it.
#[must_use = "take the result or cancel the request, or its place is never free again"]
pub struct Pending<T> {
    ticket: Ticket,
    result: PhantomData<fn() -> T>,
}

impl<T> fmt::Debug for Pending<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Pending({})", self.ticket.serial)
    }
}

#[cfg(feature = "defmt")]
impl<T> defmt::Format for Pending<T> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Pending({=u64})", self.ticket.serial);
    }
}

/// Tells a request from all others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Ticket {
    serial: u64,
    /// Where in memory the controller was when it took the request. With no globals, nothing else
    /// tells two controllers apart. The slot keeps a copy, so the controller may move.
    origin: usize,
    /// Tells apart most requests of two controllers that were in one place, one after the other.
    subject: (SdoChannel, Address),
}

/// Marks a [`Pending`] write.
#[derive(Clone, Copy, Debug)]
pub enum Written {}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Slot<const BYTES: usize> {
    /// The request's ticket, until its result is taken.
    ticket: Option<Ticket>,
    client: SdoClient<[u8; BYTES]>,
}

impl<const BYTES: usize> Slot<BYTES> {
    pub const FREE: Self = Self {
        ticket: None,
        client: SdoClient::with_data([0; BYTES]),
    };

    fn serial(&self) -> Option<u64> {
        self.ticket.map(|ticket| ticket.serial)
    }
}

impl<const REQUESTS: usize, const BYTES: usize> Controller<REQUESTS, BYTES> {
    /// Asks a device for an entry. Get it with [`take`](Self::take), [`take_str`](Self::take_str)
    /// or [`take_bytes`](Self::take_bytes).
    ///
    /// # Errors
    /// [`SdoError::Busy`] or [`SdoError::NoChannel`].
    pub fn read<T, D, K>(
        &mut self,
        device: impl Into<SdoChannel>,
        key: Key<T, D, K>,
    ) -> Result<Pending<T>, SdoError> {
        self.request(|client| client.upload(device, key))
    }

    /// Writes a number, an enum or flags. Get the outcome with [`take_written`](Self::take_written).
    ///
    /// # Errors
    /// [`SdoError::Busy`] or [`SdoError::NoChannel`].
    pub fn write<T: Value, D, K>(
        &mut self,
        device: impl Into<SdoChannel>,
        key: Key<T, D, K>,
        value: T,
    ) -> Result<Pending<Written>, SdoError> {
        self.request(|client| client.write(device, key, value))
    }

    /// Writes a string or domain. Get the outcome with [`take_written`](Self::take_written).
    ///
    /// # Errors
    /// [`SdoError::Busy`], [`SdoError::NoChannel`], or [`SdoError::Aborted`] for more than `BYTES`.
    pub fn write_bytes<T: ByteString, D, K>(
        &mut self,
        device: impl Into<SdoChannel>,
        key: Key<T, D, K>,
        bytes: impl AsRef<[u8]>,
    ) -> Result<Pending<Written>, SdoError> {
        self.write_raw(device, key, bytes)
    }

    /// Writes the bytes of any entry, whatever its type.
    ///
    /// # Errors
    /// As [`write_bytes`](Self::write_bytes).
    pub fn write_raw(
        &mut self,
        device: impl Into<SdoChannel>,
        entry: impl Into<Address>,
        bytes: impl AsRef<[u8]>,
    ) -> Result<Pending<Written>, SdoError> {
        self.request(|client| client.write_bytes(device, entry, bytes))
    }

    /// The value that was read, once: `None` before it has come and after it has been taken.
    pub fn take<T: Value>(&mut self, read: &Pending<T>) -> Option<Result<T, SdoError>> {
        self.release(read)?.value()
    }

    /// As [`take`](Self::take), for text: up to a NUL or to the first byte that is not UTF-8.
    pub fn take_str(&mut self, read: &Pending<VisibleString>) -> Option<Result<&str, SdoError>> {
        self.release(read)?.text()
    }

    /// As [`take`](Self::take), for the bytes of any entry.
    pub fn take_bytes<T>(&mut self, read: &Pending<T>) -> Option<Result<&[u8], SdoError>> {
        self.release(read)?.bytes()
    }

    /// As [`take`](Self::take), for the outcome of a write.
    pub fn take_written(&mut self, write: &Pending<Written>) -> Option<Result<(), SdoError>> {
        Some(self.release(write)?.result()?.map(drop))
    }

    /// Gives a request up, and frees its place. A write may have been carried out all the same.
    ///
    /// If its reply is still to come, the same request again waits for that, for one timeout at most.
    pub fn cancel<T>(&mut self, request: Pending<T>) {
        if let Some(slot) = self.slot_of(&request) {
            slot.client.abort(AbortCode::GENERAL);
            slot.ticket = None;
        }
    }

    /// Whether any request to this server is under way, waiting or draining.
    pub(super) fn is_talking_to(&self, channel: SdoChannel) -> bool {
        self.slots.iter().any(|Slot { client, .. }| {
            (client.is_busy() && client.channel() == channel) || client.drain.waits_for(channel)
        })
    }

    fn request<T>(
        &mut self,
        start: impl FnOnce(&mut SdoClient<[u8; BYTES]>) -> Result<(), SdoError>,
    ) -> Result<Pending<T>, SdoError> {
        let origin = core::ptr::from_ref(self).addr();
        let free = self.slots.iter_mut().filter(|slot| slot.ticket.is_none());
        // A place can follow only one draining request exactly.
        let slot = free.min_by_key(|slot| !slot.client.drain.is_over());
        let slot = slot.ok_or(SdoError::Busy)?;
        slot.client.set_timeout_ms(self.timeout_ms);
        start(&mut slot.client)?;
        let subject = slot.client.subject();
        let ticket = Ticket {
            serial: self.next_serial,
            origin,
            subject: (subject.channel, subject.address),
        };
        (slot.ticket, self.next_serial) = (Some(ticket), ticket.serial.wrapping_add(1));
        Ok(Pending {
            ticket,
            result: PhantomData,
        })
    }

    fn slot_of<T>(&mut self, request: &Pending<T>) -> Option<&mut Slot<BYTES>> {
        let ticket = Some(request.ticket);
        self.slots.iter_mut().find(|slot| slot.ticket == ticket)
    }

    fn release<T>(&mut self, request: &Pending<T>) -> Option<&SdoClient<[u8; BYTES]>> {
        let slot = self
            .slot_of(request)
            .filter(|slot| !slot.client.is_busy())?;
        slot.ticket = None;
        Some(&slot.client)
    }

    pub(super) fn clients_mut(&mut self) -> impl Iterator<Item = &mut SdoClient<[u8; BYTES]>> {
        self.slots.iter_mut().map(|slot| &mut slot.client)
    }

    pub(super) fn drains(&self) -> impl Iterator<Item = &Drain> {
        let slots = self.slots.iter().map(|slot| &slot.client.drain);
        slots.chain([&self.blocking_drain])
    }

    pub(super) fn drains_mut(&mut self) -> impl Iterator<Item = &mut Drain> {
        let slots = self.slots.iter_mut().map(|slot| &mut slot.client.drain);
        slots.chain([&mut self.blocking_drain])
    }

    /// Whether `slot` has the oldest unfinished request to its server, and need not wait for a drain.
    fn has_turn(&self, slot: &Slot<BYTES>) -> bool {
        slot.client.is_busy()
            && !self.drains().any(|drain| slot.client.waits_for(drain))
            && !self.slots.iter().any(|other| {
                other.client.is_busy()
                    && other.client.channel() == slot.client.channel()
                    && other.serial() < slot.serial()
            })
    }

    /// The first answer that `visit` gives for the clients whose turn it is.
    fn find_running<T>(
        &mut self,
        mut visit: impl FnMut(&mut SdoClient<[u8; BYTES]>) -> Option<T>,
    ) -> Option<T> {
        (0..REQUESTS).find_map(|position| {
            self.has_turn(self.slots.get(position)?).then_some(())?;
            visit(&mut self.slots.get_mut(position)?.client)
        })
    }

    pub(super) fn receive_reply(&mut self, frame: &Frame, now: Instant) -> bool {
        self.drains_mut().any(|drain| drain.take_reply(frame))
            || self
                .find_running(|client| client.listens_to(frame).then(|| client.receive(frame, now)))
                .is_some()
    }

    pub(super) fn next_request_frame(&mut self, now: Instant) -> Option<Frame> {
        // The abort of one request must reach the server before the next request does.
        let farewell = self.drains_mut().find_map(|drain| drain.take_farewell(now));
        farewell.or_else(|| self.find_running(|client| client.next_frame(now)))
    }

    pub(super) fn for_each_running(&mut self, mut visit: impl FnMut(&mut SdoClient<[u8; BYTES]>)) {
        self.find_running(|client| {
            visit(client);
            None::<()>
        });
    }

    pub(super) fn requests_due_at(&self) -> Option<Instant> {
        let running = self.slots.iter().filter(|slot| self.has_turn(slot));
        let requests = running.filter_map(|slot| slot.client.poll_at());
        requests
            .chain(self.drains().filter_map(Drain::deadline))
            .min()
    }
}
