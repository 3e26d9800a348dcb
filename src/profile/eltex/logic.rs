//! What the three devices do alike, and the firmware's view of it.

use core::fmt::Debug;

use super::address::Addressing;
use super::faults::Faults;
use super::hours::HourMeters;
use super::objects::{SAVED_ADDRESS, SharedKeys};
use super::polls::{Polls, UNPOLLED_MS};
use super::release::{Hazards, Release, Rules};
use super::{Fault, ReleaseCommand, ReleaseMode, Severity, Status};
use crate::wire::NmtRequest;
use crate::{
    AbortCode, Address, BitRate, BusState, Context, Event, Frame, Groups, Hooks, Identity,
    Includes, Instant, NmtState, Node, NodeBuilder, NodeId, Reset, Source, Storage, Write,
};

const ERROR_FIELD: Address = Address::new(0x1003, 1);
const SAVE_ALL: Address = Address::new(0x1010, 1);
const RESTORE_ALL: Address = Address::new(0x1011, 1);

/// The dictionary of an Eltex device. It cannot be implemented outside this crate.
pub trait Device: SharedKeys {
    /// What its hardware is to do.
    type Output: Copy + Debug + PartialEq;

    #[doc(hidden)]
    type Model: Model<Self, Output = Self::Output>;
}

/// Makes a dictionary a [`Device`], in a module that has its `Config` and `Output`.
macro_rules! impl_device {
    ($name:ident, $model:ty) => {
        const _: () = {
            use crate::profile::eltex::{Device, Firmware, Logic};
            use crate::{Hooks, Includes, Node, NodeBuilder, NodeId, Storage};

            impl Device for $name {
                type Output = Output;
                type Model = $model;
            }

            impl $name {
                /// Starts building the device. A node-ID that has been saved wins over `node_id`.
                pub fn builder(node_id: NodeId, config: Config) -> NodeBuilder<Self, Logic<Self>> {
                    Logic::builder(node_id, config.identity, <$model>::new(&config))
                }

                /// The firmware's side of the device.
                pub fn of<H, S>(node: &mut Node<Self, H, S>) -> Firmware<'_, Self>
                where
                    H: Hooks<Self> + Includes<Logic<Self>>,
                    S: Storage,
                {
                    node.into()
                }
            }
        };
    };
}
pub(super) use impl_device;

/// What one device adds to the shared logic.
#[allow(unused_variables)]
pub trait Model<D: SharedKeys>: Debug {
    type Output;

    /// The status bit that says that the high voltage is on.
    const OUTPUT_BIT: Status;

    /// Sets the defaults of 2002h that depend on the configuration.
    fn set_defaults(&self, cx: &mut Context<D>);

    /// Vets a value from the bus.
    fn check_write(&self, cx: &Context<D>, write: &Write<'_>) -> Result<(), AbortCode>;

    /// The parameters have been loaded.
    fn restart(&mut self, cx: &Context<D>) {}

    /// The bus has written an entry.
    fn on_write(&mut self, cx: &Context<D>, write: &Write<'_>) {}

    fn is_present(&self, address: Address) -> bool {
        true
    }

    /// Keeps the parameters in step with each other, derives values and looks for faults.
    fn monitor(&mut self, cx: &mut Context<D>, faults: &mut Faults) -> Rules;

    /// Follows the release, and returns the status bits that only this device has.
    fn follow(&mut self, cx: &mut Context<D>, release: &Release) -> Status {
        Status::empty()
    }

    fn output(&self, cx: &Context<D>) -> Self::Output;
}

/// The hooks of an Eltex device. Its dictionary's `builder` puts them in the node.
#[derive(Debug)]
pub struct Logic<D: Device> {
    pub(super) model: D::Model,
    identity: Identity,
    release: Release,
    polls: Polls,
    faults: Faults,
    addressing: Addressing,
    /// `None` until the first poll has told the time.
    meters: Option<HourMeters>,
    /// When the present period of the TPDOs began. `None` unless Operational.
    cycle_start: Option<Instant>,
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
            polls: Polls::NONE,
            faults: Faults::default(),
            addressing: Addressing::new(node_id),
            meters: None,
            cycle_start: None,
        };
        Node::builder(D::default(), node_id)
            .bit_rate(BitRate::Kbit125)
            .hooks(logic)
    }

    /// Brings everything up to date with the time, the parameters and the measurements.
    #[inline(never)]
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
            is_unreachable: !is_listening
                || cx.is_reset_waiting()
                || cx.bus_state() == BusState::Off,
        };
        self.release.review(cx.now(), rules, hazards);
        if let Some(deadline) = self.release.deadline() {
            cx.wake_at(deadline);
        }
        if let Some(wanted) = self.polls.note(cx.now(), self.release.is_from_bus()) {
            cx.wake_at(wanted);
        }

        let mut status = self.model.follow(cx, &self.release);
        status.set(Status::HIGH_VOLTAGE, self.release.is_released());
        status.set(Status::ERROR, hazards.has_error);
        status.set(Status::WARNING, self.faults.has(Severity::Warning));
        cx.set(D::STATUS, status);
        self.faults.publish(cx);
        self.run_cycle(cx);
    }

    /// Passes a request to the release, and tells whether the release now is as it asks.
    pub(super) fn request(
        &mut self,
        cx: &mut Context<D>,
        source: ReleaseMode,
        is_on: bool,
    ) -> bool {
        self.update(cx);
        // Its sender may have died since.
        let is_stale = is_on && source == ReleaseMode::CANOPEN && self.polls.is_late();
        let is_done = !is_stale && self.release.request(cx.now(), source, is_on);
        self.update(cx);
        is_done
    }

    fn run_cycle(&mut self, cx: &mut Context<D>) {
        let Some(start) = &mut self.cycle_start else {
            return;
        };
        let (now, period_ms) = (cx.now(), u32::from(cx.get(D::TRANSFER_TIME_MS)));
        let due = start.plus_millis(period_ms);
        if now >= due {
            // A late poll does not shift the cycle, and a very late one causes no burst.
            let has_missed_one = now >= due.plus_millis(period_ms);
            *start = if has_missed_one { now } else { due };
            for_each_tpdo::<D>(|number| cx.trigger_tpdo(number));
        }
        cx.wake_at(start.plus_millis(period_ms));
    }

    fn reset(&mut self, cx: &mut Context<D>, reset: Reset) {
        if reset == Reset::PowerOn {
            // Cannot fail: all four numbers are declared `ro`.
            let _: Result<(), AbortCode> = cx.set_identity(self.identity);
            for_each_tpdo::<D>(|number| cx.set_send_on_change(number, false));
            // A node with no node-ID enters no state, and would not hear of its first poll.
            cx.wake_at(cx.now());
        }
        let is_restart = reset != Reset::Communication;
        if is_restart {
            self.model.restart(cx);
        }
        self.cycle_start = None;
        self.addressing.show(cx);
        self.model.monitor(cx, &mut self.faults);
        self.faults.reset(is_restart);
        cx.clear_history();

        // The loaded parameters may open a gate that has held a release back.
        let was_on = is_output_on(cx);
        self.update(cx);
        if !was_on && is_output_on(cx) {
            self.release = Release::OFF;
        }
    }

    fn start(&mut self, cx: &mut Context<D>) {
        if self.meters.is_none() {
            self.meters = Some(HourMeters::new(cx.now()));
            self.request(cx, ReleaseMode::AUTOSTART, true);
        }
    }

    fn clear(&mut self, cx: &mut Context<D>, fault: Fault) {
        // The cause is judged by the latest measurements.
        self.update(cx);
        self.faults.clear(fault);
    }
}

fn for_each_tpdo<D: Device>(action: impl FnMut(u16) -> Result<(), AbortCode>) {
    // The only error is a number that is not declared.
    let _: Result<(), AbortCode> = (1..D::TPDO_COUNT + 1).try_for_each(action);
}

pub(super) fn is_output_on<D: Device>(cx: &Context<D>) -> bool {
    cx.get(D::STATUS).contains(D::Model::OUTPUT_BIT)
}

/// Refuses a value as declared limits would.
pub(super) fn check_limits(value: Option<i32>, low: i32, high: i32) -> Result<(), AbortCode> {
    match value {
        Some(value) if value < low => Err(AbortCode::VALUE_TOO_LOW),
        Some(value) if value > high => Err(AbortCode::VALUE_TOO_HIGH),
        _ => Ok(()),
    }
}

impl<D: Device> Hooks<D> for Logic<D> {
    const SEES_RPDO_WRITES: bool = true;

    fn on_event(&mut self, cx: &mut Context<D>, event: Event) {
        match event {
            Event::Reset(reset) => self.reset(cx, reset),
            Event::Nmt(state) => {
                self.cycle_start = (state == NmtState::Operational).then(|| cx.now());
                self.start(cx);
            }
            Event::Wake => self.start(cx),
            Event::Bus(_) => {}
            Event::Lss(event) => return self.addressing.follow_lss(cx, event),
            Event::Saved(_) => return self.addressing.finish_save(cx, true),
            Event::StorageFailed(_) => return self.addressing.finish_save(cx, false),
            _ => return,
        }
        self.update(cx);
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
            (_, Some(timing)) if !timing.is_possible(cx) => Err(AbortCode::INVALID_VALUE),
            _ => self.model.check_write(cx, write),
        }
    }

    fn on_write(&mut self, cx: &mut Context<D>, write: &Write<'_>) {
        let error = write.value(D::CLEAR_ERROR).and_then(Fault::error);
        let warning = write.value(D::CLEAR_WARNING).and_then(Fault::warning);
        if let Some(command) = write.value(D::RELEASE) {
            self.request(cx, ReleaseMode::CANOPEN, command != ReleaseCommand::Off);
        } else if let Some(fault) = error.or(warning) {
            self.clear(cx, fault);
        } else if write.address() == SAVE_ALL {
            self.addressing.save_shown(cx);
        } else if write.address() == D::TRANSFER_TIME_MS {
            self.cycle_start = self.cycle_start.map(|_| cx.now());
        }
        self.model.on_write(cx, write);
        self.update(cx);
    }

    fn before_read(&mut self, cx: &mut Context<D>, _: Address) -> Result<(), AbortCode> {
        self.update(cx);
        Ok(())
    }

    fn is_present(&self, address: Address) -> bool {
        address.index() != SAVED_ADDRESS.address().index() && self.model.is_present(address)
    }

    fn on_frame(&mut self, cx: &mut Context<D>, frame: &Frame) {
        // The reset itself waits for a save that is under way, and the high voltage must not.
        if NmtRequest::from_frame(frame).is_some_and(|request| request.resets(cx.node_id())) {
            self.release.lose_bus();
            self.update(cx);
        }
    }

    fn ignores(&self, _: &Frame) -> bool {
        self.addressing.is_off
    }

    fn waives_standard_rules(&self, address: Address) -> bool {
        matches!(address, ERROR_FIELD | SAVE_ALL | RESTORE_ALL)
    }

    fn set_defaults(&mut self, cx: &mut Context<D>, groups: Groups) {
        if groups.contains(Groups::MANUFACTURER) {
            self.model.set_defaults(cx);
        }
    }

    fn select_address(&mut self, cx: &mut Context<D>, reset: Reset) {
        if reset == Reset::PowerOn {
            self.addressing.load(cx);
        }
        self.addressing.activate(cx);
    }
}

/// The firmware's side of a device, from its dictionary's `of`, or from `into` in generic code.
///
/// All but `output` works with the time of the last poll, so poll first. It may leave
/// something to send or a new deadline, so ask [`Node::poll_at`] afterwards.
#[derive(Debug)]
pub struct Firmware<'a, D: Device> {
    pub(super) logic: &'a mut Logic<D>,
    pub(super) cx: &'a mut Context<D>,
}

impl<'a, D, H, S> From<&'a mut Node<D, H, S>> for Firmware<'a, D>
where
    D: Device,
    H: Hooks<D> + Includes<Logic<D>>,
    S: Storage,
{
    fn from(node: &'a mut Node<D, H, S>) -> Self {
        let (hooks, cx) = node.split();
        let logic = hooks.part_mut();
        Self { logic, cx }
    }
}

impl<D: Device> Firmware<'_, D> {
    /// What the hardware is to do at `now`. Apply it after every poll.
    ///
    /// It fails safe if the polls have stopped: a release still runs out, and one over CANopen
    /// ends once the last poll is a second old.
    pub fn output(&mut self, now: Instant) -> D::Output {
        self.update();
        let (polled, Logic { release, polls, .. }) = (self.cx.now(), &mut *self.logic);
        let was_released = release.has_software_release();
        release.expire(now.max(polled));
        if now >= polled.plus_millis(UNPOLLED_MS) {
            release.lose_bus();
        }
        if release.has_software_release() != was_released {
            polls.note_between(release.is_from_bus());
            self.update();
        }
        self.logic.model.output(self.cx)
    }

    /// Says whether the cause of a fault is there, as often as you like. The fault becomes active
    /// with its cause, and stays so until the cause has gone and the fault is cleared.
    pub fn set_fault(&mut self, fault: Fault, has_cause: bool) {
        self.logic.faults.report(fault, has_cause);
        self.update();
    }

    /// Clears a fault if its cause has gone, as 2003h does.
    pub fn clear(&mut self, fault: Fault) {
        self.logic.clear(self.cx, fault);
        self.update();
    }

    /// Whether a fault has occurred and has not been cleared.
    pub fn is_active(&self, fault: Fault) -> bool {
        self.logic.faults.is_active(fault)
    }

    /// Saves the parameters and the address, as 1010h does.
    pub fn save_parameters(&mut self) {
        self.update();
        self.cx.save(Groups::PARAMETERS);
        self.logic.addressing.save_shown(self.cx);
    }

    pub(super) fn update(&mut self) {
        self.logic.update(self.cx);
    }
}

#[cfg(feature = "defmt")]
impl<D: Device> defmt::Format for Logic<D> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Logic(released: {})", self.release.is_released());
    }
}

#[cfg(feature = "defmt")]
impl<D: Device> defmt::Format for Firmware<'_, D> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Firmware({})", self.cx.get(D::STATUS));
    }
}
