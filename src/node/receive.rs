//! Routes a received frame to its service.

use super::errors::Fault;
use super::outbox::Pending;
use super::{Context, Event, Hooks, Node};
use crate::dictionary::{Has, Image, ObjectDictionary, index};
use crate::service::{
    Clock, Environment, GuardingEvent, LssEnvironment, LssEvent, LssSlave, LssStoreOutcome,
    NmtEvent, Reset, Service, SyncEvent, SyncService,
};
use crate::storage::{Groups, Storage};
use crate::wire::{BitRates, CanId, Frame, Heartbeat, IdentityPart, NmtState, NodeId, TimeOfDay};

/// What the LSS slave sees of a node.
pub(super) struct LssDevice<'a, D: ObjectDictionary> {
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
    /// The LSS slave and its environment, if the dictionary has one.
    #[inline(always)]
    pub(super) fn lss(&mut self) -> Option<(&mut LssSlave, LssDevice<'_, D>)> {
        let device = LssDevice {
            clock: &mut self.clock,
            image: &self.image,
            node_id: self.nmt.node_id(),
            bit_rates: self.bit_rates,
        };
        self.image
            .layout()
            .options()
            .lss
            .then_some((&mut self.lss, device))
    }

    /// Whether SDO, SYNC and TIME work in this state.
    #[inline(always)]
    pub(super) fn is_communicating(&self) -> bool {
        self.nmt_state() as u8 > NmtState::Stopped as u8
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// The identifiers that the node listens to, as data frames or remote frames, for hardware
    /// filters. They change with its configuration, but not with its NMT state. One may come twice.
    pub fn identifiers(&self) -> impl Iterator<Item = CanId> + Clone {
        let cx = &self.cx;
        let single = [
            Some(CanId::NMT),
            cx.image
                .layout()
                .options()
                .lss
                .then_some(CanId::LSS_REQUEST),
            Some(cx.sync.id()),
            (cx.time_key != Frame::NO_KEY).then_some(CanId(cx.time_key)),
            cx.image
                .has(Has::GUARDING)
                .then_some(CanId::heartbeat(cx.node_id())),
        ];
        let answering = cx
            .tpdos
            .as_ref()
            .iter()
            .filter(|slot| slot.mapping.count != 0 && slot.tpdo.allows_remote());
        (single.into_iter().flatten())
            .chain(
                self.servers
                    .as_ref()
                    .iter()
                    .filter_map(|server| server.id()),
            )
            .chain(cx.rpdos.as_ref().iter().filter_map(|slot| slot.rpdo.id()))
            .chain(answering.map(|slot| slot.tpdo.id()))
            .chain(
                cx.consumers
                    .as_ref()
                    .iter()
                    .filter_map(|consumer| consumer.producer().map(CanId::heartbeat)),
            )
            .chain((0..usize::MAX).map_while(|position| self.hooks.identifier(cx, position)))
    }

    /// Returns whether an SDO server has a reply. The caller sends that, or marks it as pending.
    #[inline(always)]
    pub(super) fn dispatch(&mut self, frame: &Frame) -> bool {
        self.hooks.on_frame(&mut self.cx, frame);
        if self.hooks.ignores(frame) {
            return false;
        }
        if let Some(has_reply) = self.receive_sdo(frame) {
            return has_reply;
        }
        let key = frame.key();
        if self.cx.passes_filter(frame) {
            if key == self.cx.sync.id().0 {
                self.receive_sync(frame);
                return false;
            }
            if self.cx.nmt_state() == NmtState::Operational && self.receive_rpdo(frame) {
                return false;
            }
            if key == CanId::NMT.0 {
                self.receive_nmt(frame);
                return false;
            }
        }
        if self.cx.image.has(Has::TIME) && key == self.cx.time_key {
            if let Some(time) = TimeOfDay::from_frame(frame).filter(|_| self.cx.is_communicating())
            {
                self.notify(Event::Time(time));
            }
        } else if key >> 8 >= 7 {
            self.receive_management(frame);
        }
        false
    }

    /// Error control, LSS and remote frames: all from 700h on.
    #[inline(never)]
    fn receive_management(&mut self, frame: &Frame) {
        if frame.key() == CanId::LSS_REQUEST.0 {
            let event = self
                .cx
                .lss()
                .and_then(|(lss, mut device)| lss.receive(frame, &mut device));
            self.follow_lss(event);
        } else if frame.is_remote() {
            self.receive_guarding(frame);
            self.cx.receive_remote_request(frame);
        } else {
            self.receive_heartbeat(frame);
        }
    }

    #[inline]
    fn receive_nmt(&mut self, frame: &Frame) {
        match self.cx.nmt.command_in(frame).map(NmtEvent::of) {
            Some(NmtEvent::Reset(reset)) if self.cx.nmt_state() != NmtState::Initialising => {
                self.reset(reset)
            }
            Some(NmtEvent::Entered(state)) => {
                // It is not known whether the firmware asked first, so nobody's Start wins.
                if state != NmtState::Operational {
                    self.cx.requested_state = None;
                }
                if S::IS_PRESENT && self.cx.requested_reset.is_some() {
                    self.cx.job.state_after_reset = state;
                }
                self.change_state(state, false);
            }
            _ => {}
        }
    }

    #[inline]
    pub(super) fn receive_sync(&mut self, frame: &Frame) {
        let cx = &mut self.cx;
        if !cx.is_communicating() {
            return;
        }
        let event = if cx.has_plain_sync() {
            SyncService::counter_in(frame).map(SyncEvent::Sync)
        } else {
            cx.sync.receive(frame, &mut cx.clock)
        };
        let Some(SyncEvent::Sync(counter)) = event else {
            return cx.raise_fault(Fault::SyncLength, 0);
        };
        if cx.errors.has(Fault::SyncLength) {
            cx.clear_fault(Fault::SyncLength);
        }
        if cx.has_buffered_rpdos {
            self.sync_rpdos();
        }
        self.notify(Event::Sync(counter));
        self.sync_tpdos(counter);
    }

    #[inline(never)]
    fn receive_heartbeat(&mut self, frame: &Frame) {
        let cx = &mut self.cx;
        let Some(Heartbeat { node, state, .. }) = Heartbeat::from_frame(frame) else {
            return;
        };
        let mut consumers = cx.consumers.as_mut().iter_mut();
        if let Some(consumer) = consumers.find(|consumer| consumer.producer() == Some(node))
            && consumer.hear(state, &mut cx.clock)
        {
            cx.review_heartbeat_fault();
            self.notify(Event::Heartbeat(node, state));
        }
    }

    fn receive_guarding(&mut self, frame: &Frame) {
        let cx = &mut self.cx;
        if frame.id() != CanId::heartbeat(cx.node_id())
            || cx.nmt_state() == NmtState::Initialising
            || !cx.is_guarded()
        {
            return;
        }
        if cx.guarding.receive(frame, &mut cx.clock) == Some(GuardingEvent::Resumed) {
            cx.review_heartbeat_fault();
        }
        cx.outbox.mark(Pending::GUARDING);
    }

    #[inline(never)]
    pub(super) fn follow_lss(&mut self, event: Option<LssEvent>) {
        if let Some(event) = event {
            self.notify(Event::Lss(event));
        }
        let cx = &mut self.cx;
        match event {
            Some(LssEvent::Released)
                if !cx.node_id().is_configured() && cx.pending_node_id().is_configured() =>
            {
                cx.request_reset(Reset::Communication);
            }
            Some(LssEvent::Store) if S::IS_PRESENT => {
                cx.job.owes_lss_reply = true;
                cx.save(Groups::LSS);
            }
            Some(LssEvent::Store) => cx.lss.finish_store(LssStoreOutcome::Unsupported),
            Some(LssEvent::SwitchBitRate(rate)) => {
                cx.set_bit_rate(rate);
                self.notify(Event::BitRate(rate));
            }
            _ => {}
        }
        if self.cx.lss.has_reply() {
            self.cx.outbox.mark(Pending::LSS);
        }
        self.cx.update_gate();
    }
}
