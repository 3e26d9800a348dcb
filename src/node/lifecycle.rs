//! Resets, boot-up, NMT state changes and what errors do to the state.

use super::errors::Fault;
use super::outbox::Pending;
use super::{Context, Event, Hooks, Node};
use crate::dictionary::{Attributes, Blank, Entry, Has, Layout, ObjectDictionary, index};
use crate::driver::BusState;
use crate::log::log;

use crate::service::{Guarding, HeartbeatConsumer, NmtSlave, Reset, SyncService};
use crate::storage::{Groups, Storage};
use crate::wire::{Emergency, ErrorCode, NmtState, NodeId};

/// How long after the last lost frame the overrun error ends.
const OVERRUN_HOLD_US: u32 = 1_000_000;

/// Which entries one step of a reset loads.
#[derive(Clone, Copy)]
pub(super) struct Scope {
    /// Either the communication parameters, or all others. With LSS at power-on.
    pub groups: Groups,
    /// The communication objects that it loads, and the others.
    communication: Choice,
    others: Choice,
}

/// Picks the entries that have one of some attributes.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Choice(u16);

impl Choice {
    const NONE: Self = Self(0);
    const NODE_RELATIVE: Self = Self(Attributes::NODE_RELATIVE.bits());
    /// Not what belongs to the firmware: values that the bus cannot set.
    const PARAMETERS: Self = Self(
        Attributes::WRITE
            .union(Attributes::NODE_RELATIVE)
            .union(Attributes::STORE)
            .union(Attributes::AUTOSAVE)
            .bits(),
    );
    const ALL: Self = Self(u16::MAX);
}

impl Scope {
    const EVERYTHING: Self = Self {
        groups: Groups::all(),
        communication: Choice::ALL,
        others: Choice::ALL,
    };

    #[inline(always)]
    pub fn covers(&self, entry: &Entry, layout: Layout) -> bool {
        let is_communication = (0x1000..index::APPLICATION).contains(&entry.address().index());
        let choice = if is_communication {
            self.communication
        } else {
            self.others
        };
        let is_power_on = self.communication == Choice::ALL || self.others == Choice::ALL;
        let is_retained = layout.uses(Attributes::RETAIN) && entry.is(Attributes::RETAIN);
        (choice == Choice::ALL || entry.is(Attributes::from_bits_retain(choice.0)))
            && (is_power_on || !is_retained)
    }
}

impl<D: ObjectDictionary> Context<D> {
    #[inline(never)]
    pub(super) fn reset_values(&mut self, scope: Scope) {
        let layout = self.image.layout();
        self.image.reset_where(|entry| scope.covers(entry, layout));
    }

    pub(super) fn request_reset(&mut self, reset: Reset) {
        self.requested_reset = self.requested_reset.max(Some(reset));
        self.update_gate();
    }

    /// Decides who may send: nobody while the bit rate is switched, and only replies before a reset.
    #[inline(never)]
    pub(super) fn update_gate(&mut self) {
        self.outbox.open();
        if self.requested_reset.is_some() && !self.lss.is_silent() && !self.job.is_pending() {
            self.outbox.mark(Pending::RESET);
            self.outbox
                .close_but_for(Pending::BOOT_UP | Pending::SDO | Pending::LSS);
        }
        if self.is_silent() {
            self.outbox.close_but_for(Pending::empty());
        }
    }

    #[inline(never)]
    fn initialise_as(&mut self, id: NodeId) {
        self.image.set_node_id(id);
        self.nmt = NmtSlave::new(id);
    }

    /// Takes the pending node-ID, and turns off everything that talks.
    fn stop_communication(&mut self) {
        let id = self.lss.pending_node_id();
        self.initialise_as(id);
        self.heartbeat.turn_off();
        if self.image.has(Has::GUARDING) {
            self.guarding = Guarding::new(id);
        }
        if self.image.has(Has::SYNC_PRODUCER) {
            self.sync = SyncService::new();
        }
        self.consumers.as_mut().fill(HeartbeatConsumer::BLANK);
        self.lss.release();
    }
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Loads defaults and stored values, and leaves the node Initialising.
    #[inline(never)]
    pub(super) fn load(&mut self, reset: Reset) {
        log!(info, "reset: {}", reset);
        let old_id = self.cx.node_id();
        self.cx.initialise_as(old_id);
        (self.cx.requested_reset, self.cx.requested_state) = (None, None);
        self.cx.stop_pdos();
        self.turn_off_sdo_servers();

        let is_power_on = reset == Reset::PowerOn;
        let mut choice = Choice::PARAMETERS;
        if is_power_on {
            // Hooks may read any entry from their first call on.
            self.cx.reset_values(Scope::EVERYTHING);
            choice = Choice::ALL;
        }
        let mut result = Ok(());
        if reset != Reset::Communication {
            let mut groups = Groups::APPLICATION | Groups::MANUFACTURER;
            groups.set(Groups::LSS, S::IS_PRESENT && is_power_on);
            result = self.load_scope(Scope {
                groups,
                communication: Choice::NONE,
                others: choice,
            });
        }
        self.hooks.select_address(&mut self.cx, reset);
        self.cx.stop_communication();
        let scope = Scope {
            groups: Groups::COMMUNICATION,
            communication: choice,
            others: if self.cx.node_id() == old_id {
                Choice::NONE
            } else {
                Choice::NODE_RELATIVE
            },
        };
        let result = self.load_scope(scope).and(result);

        self.cx.reset_errors();
        self.cx.update_gate();
        self.cx.refresh_filters();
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

    #[inline]
    pub(super) fn reset(&mut self, reset: Reset) {
        // A save in progress must not write the values that the reset loads.
        if S::IS_PRESENT {
            self.cx.job.state_after_reset = NmtState::Initialising;
            if self.cx.job.is_pending() {
                return self.cx.request_reset(reset);
            }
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
        if S::IS_PRESENT && self.cx.job.state_after_reset != NmtState::Initialising {
            self.cx.job.state_after_reset = state;
        }
        if self.cx.nmt.enter(state) {
            self.enter(state, after_error);
        }
    }

    /// Follows a change of state. One `after_error` still lets the EMCY for that error out.
    #[inline(never)]
    pub(super) fn enter(&mut self, state: NmtState, after_error: bool) {
        log!(info, "NMT state {}", state);

        if self.cx.image.has(Has::GUARDING) {
            self.cx.guarding.set_state(state);
        }
        if state == NmtState::Stopped {
            self.close_transfers();
            if self.cx.image.has(Has::SYNC_PRODUCER) {
                self.cx.sync.restart_counter();
            }
            // Only 1029h has an error stop the node.
            if after_error && self.cx.image.has(Has::ERROR_BEHAVIOUR) {
                self.cx.emcy.hold_later()
            } else {
                self.cx.emcy.hold()
            }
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
