//! Resets, boot-up, NMT state changes and what errors do to the state.

use super::errors::Fault;
use super::outbox::Pending;
use super::{Context, Event, Hooks, Node};
use crate::dictionary::{Attributes, Entry, Has, ObjectDictionary, index};
use crate::driver::BusState;
use crate::log::log;

use crate::service::{
    Guarding, HeartbeatConsumer, HeartbeatProducer, NmtSlave, Reset, SyncService,
};
use crate::storage::{Groups, Storage};
use crate::wire::{Emergency, ErrorCode, NmtState};

/// How long after the last lost frame the overrun error ends.
const OVERRUN_HOLD_US: u32 = 1_000_000;

/// Which entries one step of a reset loads.
#[derive(Clone, Copy)]
pub(super) struct Scope {
    pub reset: Reset,
    pub groups: Groups,
    /// Also whatever follows the node-ID, in any group.
    pub has_new_node_id: bool,
}

impl Scope {
    pub fn covers(&self, entry: &Entry) -> bool {
        // What the bus cannot set and nothing saves belongs to the firmware, and outlasts a reset.
        let parameter = Attributes::WRITE
            | Attributes::NODE_RELATIVE
            | Attributes::STORE
            | Attributes::AUTOSAVE;
        let is_parameter = entry.is(parameter) && !entry.is(Attributes::RETAIN);
        // A scope has both groups of application parameters, or neither.
        let is_communication = (0x1000..index::APPLICATION).contains(&entry.address().index());
        let is_in_group = self.groups.intersects(if is_communication {
            Groups::COMMUNICATION
        } else {
            Groups::APPLICATION
        });
        (self.reset == Reset::PowerOn || is_parameter)
            && (is_in_group || (self.has_new_node_id && entry.is(Attributes::NODE_RELATIVE)))
    }
}

impl<D: ObjectDictionary> Context<D> {
    #[inline(never)]
    pub(super) fn reset_values(&mut self, scope: Scope) {
        self.image.reset_where(|entry| scope.covers(entry));
    }

    pub(super) fn request_reset(&mut self, reset: Reset) {
        self.requested_reset = self.requested_reset.max(Some(reset));
        self.update_gate();
    }

    /// Decides who may send: nobody while the bit rate is switched, and only replies before a reset.
    #[inline(never)]
    pub(super) fn update_gate(&mut self) {
        let mut open = Pending::SENDERS;
        self.outbox.take(Pending::RESET);
        if self.requested_reset.is_some() && !self.lss.is_silent() && !self.job.is_pending() {
            self.outbox.mark(Pending::RESET);
            open = Pending::BOOT_UP | Pending::SDO | Pending::LSS;
        }
        self.outbox.open_to(if self.is_silent() {
            Pending::empty()
        } else {
            open
        });
    }

    /// Takes the pending node-ID, and turns off everything that talks.
    fn stop_communication(&mut self) {
        let id = self.lss.pending_node_id();
        self.image.set_node_id(id);
        self.nmt = NmtSlave::new(id);
        self.heartbeat = HeartbeatProducer::new(id);
        if self.image.has(Has::GUARDING) {
            self.guarding = Guarding::new(id);
        }
        if self.image.has(Has::SYNC_PRODUCER) {
            self.sync = SyncService::new();
        }
        self.consumers.as_mut().fill(HeartbeatConsumer::new(0));
        self.lss.release();
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Loads defaults and stored values, and leaves the node Initialising.
    #[inline(never)]
    pub(super) fn load(&mut self, reset: Reset) {
        log!(info, "reset: {}", reset);
        let old_id = self.cx.node_id();
        self.cx.image.set_node_id(old_id);
        self.cx.nmt = NmtSlave::new(old_id);
        (self.cx.requested_reset, self.cx.requested_state) = (None, None);
        self.cx.stop_pdos();
        self.turn_off_sdo_servers();

        let mut result = Ok(());
        if reset == Reset::PowerOn {
            // Hooks may read any entry from their first call on.
            self.cx.reset_values(Scope {
                reset,
                groups: Groups::all(),
                has_new_node_id: false,
            });
            self.cx.clock.wake_now();
        }
        if reset != Reset::Communication {
            let lss = if reset == Reset::PowerOn {
                Groups::LSS
            } else {
                Groups::empty()
            };
            let groups = Groups::APPLICATION | Groups::MANUFACTURER | lss;
            result = self.load_scope(Scope {
                reset,
                groups,
                has_new_node_id: false,
            });
        }
        self.hooks.select_address(&mut self.cx, reset);
        self.cx.stop_communication();
        let has_new_node_id = self.cx.node_id() != old_id;
        let result = self
            .load_scope(Scope {
                reset,
                groups: Groups::COMMUNICATION,
                has_new_node_id,
            })
            .and(result);

        self.cx.reset_errors();
        self.cx.update_gate();
        self.cx.outbox.mark(Pending::FILTERS);
        if let Err(error) = result {
            self.cx.raise_fault(Fault::Storage, 0);
            self.notify(Event::StorageFailed(error));
        }
        self.notify(Event::Reset(reset));
    }

    #[inline(never)]
    pub(super) fn boot(&mut self) {
        self.cx.has_booted = true;
        if self.cx.nmt.boot().is_none() {
            return;
        }
        self.cx.outbox.mark(Pending::BOOT_UP);
        self.cx.configure_all();
        if let Some(server) = self.servers.as_mut().first_mut() {
            server.listen_as(self.cx.node_id());
        }
        self.configure_sdo_servers();
        self.enter(NmtState::PreOperational, false);
        if self.cx.starts_itself {
            self.change_state(NmtState::Operational, false);
        }
    }

    #[inline(never)]
    pub(super) fn reset(&mut self, reset: Reset) {
        // A save in progress must not write the values that the reset loads.
        if S::IS_PRESENT && self.cx.job.is_pending() {
            return self.cx.request_reset(reset);
        }
        self.load(
            self.cx
                .requested_reset
                .map_or(reset, |requested| requested.max(reset)),
        );
        self.boot();
    }

    #[inline(never)]
    pub(super) fn change_state(&mut self, state: NmtState, after_error: bool) {
        if self.cx.nmt.enter(state) {
            self.enter(state, after_error);
        }
    }

    /// Follows a change of state. One `after_error` still lets the EMCY for that error out.
    #[inline(never)]
    pub(super) fn enter(&mut self, state: NmtState, after_error: bool) {
        log!(info, "NMT state {}", state);
        self.cx.heartbeat.set_state(state);
        if self.cx.image.has(Has::GUARDING) {
            self.cx.guarding.set_state(state);
        }
        if state == NmtState::Stopped {
            self.close_transfers();
            self.cx.emcy.hold(!after_error);
        } else {
            self.cx.emcy.release();
            self.cx.outbox.mark(Pending::EMCY);
        }
        self.cx.configure_tpdos(0);
        self.cx.review_rpdos();
        self.notify(Event::Nmt(state));
    }

    /// Does what 1029h says after a communication error.
    pub(super) fn apply_error_behaviour(&mut self) {
        let behaviour = if self.cx.image.has(Has::ERROR_BEHAVIOUR) {
            self.cx.image.word(index::ERROR_BEHAVIOUR, 1)
        } else {
            0
        };
        match behaviour {
            0 if self.cx.nmt_state() == NmtState::Operational => {
                self.change_state(NmtState::PreOperational, true)
            }
            2 => self.change_state(NmtState::Stopped, true),
            _ => {}
        }
    }

    /// Tells the node the controller's state. [`poll`](Self::poll) does that with a driver that has
    /// [`bus_state`](crate::CanDriver::bus_state).
    pub fn set_bus_state(&mut self, state: BusState) {
        let old = core::mem::replace(&mut self.cx.bus_state, state);
        if old == state {
            return;
        }
        log!(warn, "bus state {}", state);
        let fault_of = |state| match state {
            BusState::Active => None,
            BusState::Warning => Some(Fault::BusWarning),
            BusState::Passive => Some(Fault::BusPassive),
            BusState::Off => Some(Fault::BusOff),
        };
        if let Some(fault) = fault_of(old) {
            self.cx.forget_fault(fault);
        }
        if old == BusState::Off {
            self.cx.announce(
                Emergency::new(ErrorCode::BUS_OFF_RECOVERED).with_register(Default::default()),
            );
        }
        match fault_of(state) {
            Some(fault) => self.cx.report_fault(fault, 0),
            None if old != BusState::Off => self.cx.announce(Emergency::default()),
            None => {}
        }
        if state == BusState::Off {
            self.apply_error_behaviour();
        }
        self.notify(Event::Bus(state));
    }

    /// Tells the node that a received frame was lost. [`poll`](Self::poll) does that with a driver
    /// that reports it. The error lasts until a second has passed with no further loss.
    pub fn report_overrun(&mut self) {
        self.cx
            .errors
            .overrun
            .start(&mut self.cx.clock, OVERRUN_HOLD_US);
        self.cx.raise_fault(Fault::Overrun, 0);
        self.notify(Event::Overrun);
    }
}
