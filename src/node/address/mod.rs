//! The one owner of the pending node-ID and of the bit rate, whether LSS or the firmware sets them.

mod objects;

pub use objects::AddressObjects;

use super::builder::Settings;
use super::outbound::Pending;
use super::{Context, Event, Hooks, Node};
use crate::dictionary::{Image, ObjectDictionary, index};
use crate::driver::{BusState, CanDriver};
use crate::service::{
    Clock, Environment, LssEnvironment, LssEvent, LssSlave, LssStoreOutcome, Reset, Service,
};
use crate::storage::{Storage, StorageError};
use crate::wire::{BitRate, BitRates, Frame, IdentityPart, NodeId};

/// More frames than any driver queues. If they still keep coming, they come at the new rate.
const MOST_OLD_FRAMES: u16 = 1024;

/// How far the driver has followed the bit rate.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Link {
    Ready,
    /// The driver is to be given the bit rate.
    Switching,
    /// The same, once the reply that confirms the new rate has left at the old one.
    Confirming,
    /// The driver is to be told to listen.
    ToListen(BitRate),
    Listening(BitRate),
    /// The driver has failed to listen at this rate, so its frames may have any other.
    Deaf(BitRate),
}

#[repr(C)]
pub(crate) struct Addressing {
    link: Link,
    bit_rate: Option<BitRate>,
    bit_rates: BitRates,
    lss: LssSlave,
}

impl Addressing {
    #[inline]
    pub const fn new(settings: Settings) -> Self {
        Self {
            link: Link::Switching,
            bit_rate: settings.bit_rate,
            bit_rates: settings.bit_rates,
            lss: LssSlave::new(settings.node_id, settings.bit_rate),
        }
    }

    /// In a reset: the node-ID to use from now on.
    pub fn activate(&mut self) -> NodeId {
        self.lss.release();
        self.lss.pending_node_id()
    }

    /// Whether this is one of the two silences around a switch that an LSS master has ordered.
    pub fn is_switching_by_lss(&self) -> bool {
        self.lss.is_silent()
    }

    pub fn is_selected_by_lss(&self) -> bool {
        self.lss.is_selected()
    }

    /// Whether the driver has the bit rate that it should have.
    pub fn is_settled(&self) -> bool {
        self.link == Link::Ready
    }
}

/// What the LSS slave sees of a node.
struct LssDevice<'a, D: ObjectDictionary> {
    clock: &'a mut Clock,
    image: &'a Image<D>,
    node_id: NodeId,
    bit_rates: BitRates,
}

impl<D: ObjectDictionary> Environment for LssDevice<'_, D> {
    fn clock(&mut self) -> &mut Clock {
        self.clock
    }
}

impl<D: ObjectDictionary> LssEnvironment for LssDevice<'_, D> {
    fn identity(&self, part: IdentityPart) -> u32 {
        self.image.word(index::IDENTITY, part as u8 + 1)
    }

    fn active_node_id(&self) -> NodeId {
        self.node_id
    }

    fn bit_rates(&self) -> BitRates {
        self.bit_rates
    }

    fn may_unconfigure(&self) -> bool {
        self.image.layout().options().lss_unconfigure
    }
}

impl<D: ObjectDictionary> Context<D> {
    /// The node-ID that the next reset activates.
    pub fn pending_node_id(&self) -> NodeId {
        self.address.lss.pending_node_id()
    }

    /// Sets the node-ID that the next reset activates, as LSS does.
    pub fn set_pending_node_id(&mut self, id: NodeId) {
        self.address.lss.set_pending_node_id(id);
    }

    /// The bit rate to run at, unless none was given to the builder, stored or set.
    pub fn bit_rate(&self) -> Option<BitRate> {
        self.address.bit_rate
    }

    /// The bit rate that LSS has configured but perhaps not activated.
    pub fn pending_bit_rate(&self) -> Option<BitRate> {
        self.address.lss.pending_bit_rate()
    }

    /// The bit rates that both the dictionary and the board support.
    pub fn bit_rates(&self) -> BitRates {
        // The constant lets the compiler drop the rates that the dictionary lacks.
        (self.address.bit_rates).intersection(self.image.layout().options().bit_rates)
    }

    /// Has the driver switch to `rate` once the SDO and LSS replies that are owed are on the bus.
    /// This ends listening.
    pub fn set_bit_rate(&mut self, rate: BitRate) {
        let was_listening = self.listening_at().is_some();
        let address = &mut self.address;
        if was_listening {
            self.outbox.mark(Pending::FILTERS);
        } else {
            // The rate that a search finds is not a choice, so LSS must not store it.
            address.lss.set_pending_bit_rate(rate);
        }
        let is_new = address.bit_rate.replace(rate) != Some(rate);
        if was_listening || (is_new && address.link == Link::Ready) {
            address.link = Link::Switching;
            self.outbox.mark(Pending::REVIEW);
        }
    }

    /// Has the driver only listen, at `rate`, to find out the bus's rate. The node sends nothing until
    /// [`set_bit_rate`](Self::set_bit_rate). Its hooks still get wakes, and the frames that arrive at
    /// `rate`. Frames that the driver had received before are dropped. If the driver fails to listen,
    /// the poll returns its error, and all frames are dropped until a rate is given again.
    ///
    /// Does nothing unless the dictionary's bit rates include [`BitRate::Automatic`].
    pub fn listen_at(&mut self, rate: BitRate) {
        if self.can_listen() {
            self.address.link = Link::ToListen(rate);
            self.outbox.mark(Pending::REVIEW);
        }
    }

    /// The rate given to [`listen_at`](Self::listen_at), while the node listens.
    #[inline]
    pub fn listening_at(&self) -> Option<BitRate> {
        match self.address.link {
            Link::ToListen(rate) | Link::Listening(rate) | Link::Deaf(rate)
                if self.can_listen() =>
            {
                Some(rate)
            }
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn has_failed_to_listen(&self) -> bool {
        self.can_listen() && matches!(self.address.link, Link::Deaf(_))
    }

    #[inline]
    fn can_listen(&self) -> bool {
        let bit_rates = self.image.layout().options().bit_rates;
        bit_rates.contains(BitRate::Automatic)
    }

    #[inline]
    fn has_lss(&self) -> bool {
        self.image.layout().options().lss
    }

    /// Whether the node must not send, because it is not sure of the bus's bit rate.
    pub(crate) fn is_silent(&self) -> bool {
        self.address.lss.is_silent() || self.listening_at().is_some()
    }

    pub(crate) fn send_lss_reply<C: CanDriver>(&mut self, can: &mut C) -> nb::Result<(), C::Error> {
        if self.has_lss()
            && let Some(reply) = self.address.lss.reply_frame()
        {
            self.offer(can, &reply)?;
            self.address.lss.note_reply_sent();
        }
        Ok(())
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Brings the driver's bit rate into line, as soon as no reply is owed at the old one.
    pub(crate) fn follow_bit_rate<C: CanDriver>(
        &mut self,
        can: &mut C,
    ) -> nb::Result<(), C::Error> {
        let cx = &mut self.cx;
        match cx.address.link {
            Link::ToListen(rate) if cx.can_listen() => {
                cx.address.link = Link::Deaf(rate);
                can.listen(rate)?;
                cx.address.link = Link::Listening(rate);
                let _ = (0..MOST_OLD_FRAMES)
                    .find(|_| matches!(can.receive(), Err(nb::Error::WouldBlock)));
            }
            Link::Switching | Link::Confirming => {
                // Where frames get no acknowledgement, a reply would hold the switch up for ever.
                let can_reply = !cx.is_silent() && cx.bus_state() < BusState::Passive;
                let owes_reply =
                    cx.outbox.has(Pending::REPLIES) || (S::IS_PRESENT && cx.saving.is_awaited());
                if can_reply && owes_reply && !cx.lifecycle.owes_boot_up() {
                    cx.address.link = Link::Confirming;
                    return Ok(());
                }
                if can_reply && cx.address.link == Link::Confirming && !can.is_transmit_idle() {
                    return Err(nb::Error::WouldBlock);
                }
                // It is tried once: a driver that cannot do it must not keep the node off the bus.
                cx.address.link = Link::Ready;
                if let Some(rate) = cx.address.bit_rate {
                    can.set_bit_rate(rate)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    pub(crate) fn receive_lss(&mut self, frame: &Frame) {
        let cx = &mut self.cx;
        if cx.has_lss() {
            let mut device = LssDevice {
                node_id: cx.node_id(),
                bit_rates: cx.bit_rates(),
                clock: &mut cx.clock,
                image: &cx.image,
            };
            let event = cx.address.lss.receive(frame, &mut device);
            self.follow_lss(event);
        }
    }

    pub(crate) fn tick_lss(&mut self) {
        let cx = &mut self.cx;
        if cx.has_lss() && cx.address.lss.is_silent() {
            let event = cx.address.lss.run_timer(&mut cx.clock);
            self.follow_lss(event);
        }
    }

    #[inline(always)] // Measured: each caller knows its events, so none has to be built.
    fn follow_lss(&mut self, event: Option<LssEvent>) {
        if let Some(event) = event {
            self.notify_for_lss(event);
        }
        let cx = &mut self.cx;
        match event {
            Some(LssEvent::Released)
                if !cx.node_id().is_configured() && cx.pending_node_id().is_configured() =>
            {
                cx.request_reset(Reset::Communication);
            }
            Some(LssEvent::Store) if S::IS_PRESENT => cx.save_for_lss(),
            Some(LssEvent::Store) => cx.address.lss.finish_store(LssStoreOutcome::Unsupported),
            Some(LssEvent::SwitchBitRate(rate)) => {
                cx.set_bit_rate(rate);
                self.notify(Event::BitRate(rate));
            }
            _ => {}
        }
        if self.cx.address.lss.has_reply() {
            self.cx.outbox.mark(Pending::LSS);
        }
        // A silence may have begun or ended.
        self.cx.outbox.mark(Pending::REVIEW);
    }

    /// Answers the LSS master's store request.
    pub(crate) fn finish_lss_store(&mut self, result: Result<(), StorageError>) {
        self.cx.address.lss.finish_store(match result {
            Ok(()) => LssStoreOutcome::Stored,
            Err(_) => LssStoreOutcome::Failed,
        });
        self.cx.outbox.mark(Pending::LSS);
        self.hooks.on_lss_stored(&mut self.cx, result);
    }
}
