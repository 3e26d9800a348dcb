//! Routes a received frame to its service.

use crate::dictionary::{Has, ObjectDictionary};
use crate::node::{Hooks, Node};
use crate::storage::Storage;
use crate::wire::{CanId, Frame, NmtState};

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// The identifiers that the node listens to, as data frames or remote frames, for hardware
    /// filters. They change with its configuration, but not with its NMT state. One may come twice.
    pub fn identifiers(&self) -> impl Iterator<Item = CanId> + Clone {
        let cx = &self.cx;
        let has_lss = cx.image.layout().options().lss;
        let single = [
            Some(CanId::NMT),
            has_lss.then_some(CanId::LSS_REQUEST),
            Some(cx.sync.id()),
            cx.sync.time_id(),
            (cx.image.has(Has::GUARDING)).then_some(CanId::heartbeat(cx.node_id())),
        ];
        let servers = self.servers.as_ref().iter();
        let consumers = cx.error_control.consumers().iter();
        (single.into_iter().flatten())
            .chain(servers.filter_map(|server| server.id()))
            .chain(cx.pdos.identifiers())
            .chain(consumers.filter_map(|consumer| consumer.producer().map(CanId::heartbeat)))
            .chain((0..usize::MAX).map_while(|position| self.hooks.identifier(cx, position)))
    }

    /// Returns whether an SDO server has a reply. The caller sends that, or marks it as pending.
    #[inline]
    pub(super) fn hold_or_route(&mut self, frame: &Frame, may_hold: bool) -> bool {
        if self.cx.has_failed_to_listen() {
            return false;
        }
        if may_hold && self.cx.is_reset_waiting() {
            self.hold_frame(frame);
            return false;
        }
        self.hooks.on_frame(&mut self.cx, frame);
        if self.hooks.ignores(frame) {
            return false;
        }
        if let Some(has_reply) = self.receive_sdo(frame) {
            return has_reply;
        }
        let key = frame.key();
        if self.cx.pdo_summary.passes_filter(frame) {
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
        if !self.receive_time(frame) && key >> 8 >= 7 {
            self.receive_management(frame);
        }
        false
    }

    /// Error control, LSS and remote frames: all from 700h on.
    #[inline(never)]
    fn receive_management(&mut self, frame: &Frame) {
        if frame.key() == CanId::LSS_REQUEST.0 {
            self.receive_lss(frame);
        } else if frame.is_remote() {
            self.cx.receive_guarding(frame);
            self.cx.receive_remote_request(frame);
        } else {
            self.receive_heartbeat(frame, false);
        }
    }
}
