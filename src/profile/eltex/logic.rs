//! What the three devices do alike.

use super::device::{Device, Model, is_output_on};
use super::faults::Faults;
use super::hours::HourMeters;
use super::inbox::Inbox;
use super::objects::SAVED_ADDRESS;
use super::release::{Hazards, Release};
use super::{BitTiming, Fault, ReleaseCommand, ReleaseMode, Severity, Status};
use crate::service::Period;
use crate::storage::StorageError;
use crate::wire::NmtRequest;
use crate::{
    AbortCode, Address, AddressObjects, BitRate, BusState, Context, Event, Frame, Groups, Hooks,
    Identity, NmtState, Node, NodeBuilder, NodeId, Reset, Source, Write,
};

const ERROR_FIELD: Address = Address::new(0x1003, 1);
const SAVE_ALL: Address = Address::new(0x1010, 1);
const RESTORE_ALL: Address = Address::new(0x1011, 1);

/// How the SDO reply begins that confirms a write to 6200:01.
const RELEASE_CONFIRMED: [u8; 4] = [0x60, 0x00, 0x62, 0x01];

/// The hooks of an Eltex device. Its dictionary's `builder` puts them in the node.
#[derive(Debug)]
pub struct Logic<D: Device> {
    pub(super) model: D::Model,
    /// The TPDOs' cycle. `OFF` also has the next update begin a new one.
    cycle: Period,
    pub(super) release: Release,
    pub(super) inbox: Inbox,
    pub(super) faults: Faults,
    identity: Identity,
    pub(super) address: AddressObjects,
    /// Whether the bit timing in use turns CANopen off.
    is_off_the_bus: bool,
    /// The settings were loaded from a damaged storage, and have not been saved since.
    has_damaged_settings: bool,
    /// `None` until the first poll has told the time.
    meters: Option<HourMeters>,
}

impl<D: Device> Logic<D> {
    pub(super) fn builder(
        node_id: NodeId,
        identity: Identity,
        model: D::Model,
    ) -> NodeBuilder<D, Self> {
        let logic = Self {
            model,
            identity,
            release: Release::OFF,
            inbox: Inbox::NEW,
            faults: Faults::NONE,
            address: AddressObjects::new(D::NODE_ID, D::BIT_TIMING).saved_in(SAVED_ADDRESS),
            is_off_the_bus: false,
            has_damaged_settings: false,
            meters: None,
            cycle: Period::OFF,
        };
        Node::builder(D::default(), node_id)
            .bit_rate(BitRate::Kbit125)
            .hooks(logic)
    }

    /// Brings everything up to date with the time, the parameters and the measurements.
    pub(super) fn update(&mut self, cx: &mut Context<D>) {
        if let Some(meters) = &mut self.meters {
            meters.count(cx, is_output_on(cx));
        }
        let mut rules = self.model.monitor(cx, &mut self.faults);
        if self.meters.is_none() {
            // Nothing could time a release yet.
            rules.mode = ReleaseMode::empty();
        }
        let is_listening = matches!(
            cx.nmt_state(),
            NmtState::PreOperational | NmtState::Operational
        );
        let hazards = Hazards {
            has_error: self.faults.has(Severity::Error),
            has_damaged_settings: self.has_damaged_settings || cx.has_damaged_settings(),
            is_deaf: Inbox::is_deaf(cx, cx.now()),
            is_unreachable: !is_listening
                || cx.is_reset_waiting()
                || cx.bus_state() == BusState::Off,
        };
        if hazards.is_deaf {
            cx.doubt_waiting_frames();
        }
        self.release.review(cx.now(), rules, hazards);
        if let Some(deadline) = self.release.deadline() {
            cx.wake_at(deadline);
        }
        let release = &self.release;
        (self.inbox).watch(cx, release.oldest_frame_ms(), release.is_from_bus());

        let mut status = self.model.follow(cx, &self.release);
        status.set(Status::HIGH_VOLTAGE, self.release.is_released());
        status.set(Status::ERROR, hazards.has_error);
        status.set(Status::WARNING, self.faults.has(Severity::Warning));
        cx.set(D::STATUS, status);
        self.faults.publish(cx);
        self.run_cycle(cx);
    }

    /// Passes a request to the release, and tells whether the release now is as it asks.
    #[inline(never)]
    pub(super) fn request(
        &mut self,
        cx: &mut Context<D>,
        source: ReleaseMode,
        is_on: bool,
    ) -> bool {
        self.update(cx);
        if !is_on && source != ReleaseMode::CANOPEN && self.release.has_say(source) {
            // A frame that was sent before this withdrawal must not undo it.
            cx.doubt_waiting_frames();
        }
        let is_done = self.release.request(cx.now(), source, is_on);
        self.update(cx);
        is_done
    }

    /// Carries out a write to 6200:01.
    #[inline(never)]
    fn command(&mut self, cx: &mut Context<D>, command: ReleaseCommand, source: Source) {
        self.update(cx);
        let is_on = command != ReleaseCommand::Off;
        let is_new = (self.release.oldest_frame_ms()).is_some_and(|ms| self.inbox.is_new(cx, ms));
        // The sender of an old frame may have died since.
        if is_on && !is_new {
            return;
        }
        let is_renewal = self.release.has_software_release() && !self.release.awaits_reply();
        self.release.request(cx.now(), ReleaseMode::CANOPEN, is_on);
        if source == Source::Sdo && !is_renewal {
            self.release.set_awaits_reply(true);
        }
    }

    fn run_cycle(&mut self, cx: &mut Context<D>) {
        let period_us = match cx.nmt_state() {
            NmtState::Operational => u32::from(cx.get(D::TRANSFER_TIME_MS)) * 1000,
            _ => 0,
        };
        if self.cycle.period_us() != period_us {
            self.cycle = Period::new(cx.now(), period_us);
        }
        if self.cycle.fires(cx.now()) {
            for_each_tpdo::<D>(|number| cx.trigger_tpdo(number));
        }
        if let Some(due) = self.cycle.due_at() {
            cx.wake_at(due);
        }
    }

    fn reset(&mut self, cx: &mut Context<D>, reset: Reset) {
        if reset == Reset::PowerOn {
            let [vendor_id, product_code, revision, serial] = D::IDENTITY;
            cx.set(vendor_id, self.identity.vendor_id);
            cx.set(product_code, self.identity.product_code);
            cx.set(revision, self.identity.revision);
            cx.set(serial, self.identity.serial);
            for_each_tpdo::<D>(|number| cx.set_send_on_change(number, false));
            // A node with no node-ID enters no state, and would not be told of its first poll.
            cx.wake_at(cx.now());
        }
        if self.inbox.follow_address(cx) {
            self.release.lose_frame();
        }
        let is_restart = reset != Reset::Communication;
        if is_restart {
            self.model.restart(cx);
            self.has_damaged_settings = cx.has_damaged_settings();
        }
        self.model.monitor(cx, &mut self.faults);
        self.faults.reset(is_restart);
        cx.clear_history();

        // The loaded parameters may open a gate that has held a release back, or prolong it.
        let (was_on, deadline) = (is_output_on(cx), self.release.deadline());
        self.update(cx);
        let is_prolonged = deadline
            .is_some_and(|before| self.release.deadline().is_none_or(|after| after > before));
        if is_prolonged || (!was_on && is_output_on(cx)) {
            self.release.end();
        }
    }

    fn start(&mut self, cx: &mut Context<D>) {
        if self.meters.is_none() {
            self.meters = Some(HourMeters::new(cx.now()));
            self.request(cx, ReleaseMode::AUTOSTART, true);
        }
    }

    /// It may have been a withdrawal, which no older frame must undo.
    fn lose_frame(&mut self, cx: &mut Context<D>) {
        self.release.lose_frame();
        doubt_unread_frames(cx);
    }

    #[inline(never)]
    pub(super) fn clear(&mut self, cx: &mut Context<D>, fault: Fault) {
        // The cause is judged by the latest measurements.
        self.update(cx);
        self.faults.clear(fault);
    }
}

/// The frames that are still in the driver may be older than a loss or a command.
fn doubt_unread_frames<D: Device>(cx: &mut Context<D>) {
    if cx.has_unread_frames() {
        cx.doubt_waiting_frames();
    }
}

fn fault_to_clear<D: Device>(write: &Write<'_>) -> Option<Fault> {
    match write.value(D::CLEAR_ERROR) {
        Some(number) => Fault::error(number),
        None => Fault::warning(write.value(D::CLEAR_WARNING)?),
    }
}

fn for_each_tpdo<D: Device>(action: impl FnMut(u16) -> Result<(), AbortCode>) {
    // The only error is a number that is not declared.
    let _: Result<(), AbortCode> = (1..D::TPDO_COUNT + 1).try_for_each(action);
}

impl<D: Device> Hooks<D> for Logic<D> {
    const SEES_RPDO_WRITES: bool = true;

    fn on_event(&mut self, cx: &mut Context<D>, event: Event) {
        self.address.on_event(cx, event);
        match event {
            Event::Reset(reset) => self.reset(cx, reset),
            Event::Nmt(_) | Event::Wake => self.start(cx),
            Event::Overrun | Event::BitRate(_) => self.lose_frame(cx),
            Event::Bus(BusState::Off) => doubt_unread_frames(cx),
            Event::Bus(_) => {}
            Event::Saved(_) | Event::Restored(_) | Event::StorageFailed(_) => {
                // A restore ends the node's error, but the values in use stay until a reset.
                if matches!(event, Event::Saved(groups) if groups.contains(Groups::MANUFACTURER)) {
                    self.has_damaged_settings = false;
                }
                if cx.is_reset_waiting() {
                    cx.doubt_waiting_frames();
                }
            }
            _ => return,
        }
        self.update(cx);
        if let (Event::Wake, Some(meters)) = (event, &mut self.meters) {
            meters.save_if_due(cx);
        }
    }

    fn check_write(&mut self, cx: &Context<D>, write: &Write<'_>) -> Result<(), AbortCode> {
        if write.address() == D::RELEASE && write.source() == Source::Firmware {
            // It would pass for a master's release.
            return Err(AbortCode::UNSUPPORTED_ACCESS);
        }
        match (
            write.value(D::HEARTBEAT_TIME_MS),
            write.value(D::BIT_TIMING),
        ) {
            (Some(1..100), _) => Err(AbortCode::VALUE_TOO_LOW),
            (Some(period_ms), _) if period_ms % 100 != 0 => Err(AbortCode::INVALID_VALUE),
            (_, Some(timing)) if timing != BitTiming::Off => self.address.check_write(cx, write),
            _ => self.model.check_write(cx, write),
        }
    }

    #[inline(never)]
    fn on_write(&mut self, cx: &mut Context<D>, write: &Write<'_>) {
        if let Some(command) = write.value(D::RELEASE) {
            self.command(cx, command, write.source());
        } else if let Some(fault) = fault_to_clear::<D>(write) {
            self.clear(cx, fault);
        } else if write.address() == D::TRANSFER_TIME_MS {
            self.cycle = Period::OFF;
        }
        self.address.on_write(cx, write);
        self.model.on_write(cx, write);
        self.update(cx);
    }

    fn on_write_saved(
        &mut self,
        cx: &mut Context<D>,
        address: Address,
        result: Result<(), StorageError>,
    ) {
        // Added hooks have asked for a save, and its failure aborts the write.
        if address == D::RELEASE && result.is_err() {
            self.release.lose_bus();
            self.update(cx);
        }
    }

    fn on_sdo_reply(&mut self, cx: &mut Context<D>, reply: &Frame) {
        if self.release.awaits_reply() {
            self.release.expire(cx.now());
            if reply.data().first_chunk() == Some(&RELEASE_CONFIRMED) {
                self.release.set_awaits_reply(false);
            } else {
                self.release.end();
            }
            self.update(cx);
        }
    }

    fn before_read(&mut self, cx: &mut Context<D>, _: Address) -> Result<(), AbortCode> {
        self.update(cx);
        Ok(())
    }

    fn is_present(&self, address: Address) -> bool {
        address.index() != SAVED_ADDRESS.address().index() && self.model.is_present(address)
    }

    fn on_frame(&mut self, cx: &mut Context<D>, frame: &Frame) {
        if Inbox::misses_withdrawal(cx, frame) {
            self.lose_frame(cx);
            self.update(cx);
        } else if NmtRequest::from_frame(frame).is_some_and(|it| it.resets(cx.node_id())) {
            // The reset itself waits for a save that is under way, and the high voltage must not.
            self.release.lose_bus();
            self.update(cx);
        }
    }

    fn ignores(&self, _: &Frame) -> bool {
        self.is_off_the_bus
    }

    fn waives_standard_rules(&self, address: Address) -> bool {
        matches!(address, ERROR_FIELD | SAVE_ALL | RESTORE_ALL)
    }

    fn set_defaults(&mut self, cx: &mut Context<D>, groups: Groups) {
        self.address.set_defaults(cx, groups);
        if groups.contains(Groups::MANUFACTURER) {
            self.model.set_defaults(cx);
        }
    }

    fn select_address(&mut self, cx: &mut Context<D>, reset: Reset) {
        self.address.select_address(cx, reset);
        self.is_off_the_bus = cx.get(D::BIT_TIMING) == BitTiming::Off;
        if self.is_off_the_bus {
            // A node with no node-ID sends nothing.
            cx.set_pending_node_id(NodeId::UNCONFIGURED);
        }
    }
}

#[cfg(feature = "defmt")]
impl<D: Device> defmt::Format for Logic<D> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Logic(released: {})", self.release.is_released());
    }
}
