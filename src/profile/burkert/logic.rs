//! The family's behaviour on the bus.

use super::address::Recipe;
use super::led::Led;
use super::logbook::{Kind, Logbook};
use super::meters::Meters;
use super::status::{Slot, Status};
use super::{Config, Family, LedMode, Namur, OperationStatus, ResetRequest};
use crate::{
    AbortCode, Address, AddressObjects, BitRate, BusState, Context, ErrorCode, Event, Frame,
    Groups, Hooks, NmtState, Node, NodeBuilder, NodeId, Reset, Write,
};

const DEVICE_NAME: Address = Address::new(0x1008, 0);
const LOGBOOK: Address = Address::new(0x2003, 4);
const VALVE_COLOURS: u16 = 0x2121;

// What the logbook notes.
const POWER_ON: &Slot = &Slot::new(ErrorCode::NO_ERROR, Namur::DiagnosticsActive, "Power on");
const DEVICE_RESET: &Slot = &Slot::new(
    ErrorCode::NO_ERROR,
    Namur::DiagnosticsActive,
    "Device reset",
);
const HEARTBEAT_LOST: &Slot = &Slot::new(ErrorCode::HEARTBEAT, Namur::Failure, "Heartbeat lost");
const GUARDING_LOST: &Slot = &Slot::new(ErrorCode::HEARTBEAT, Namur::Failure, "Guarding lost");
const BUS_OFF: &Slot = &Slot::new(ErrorCode::COMMUNICATION, Namur::Failure, "Bus off");
const STORAGE_FAILED: &Slot = &Slot::new(ErrorCode::DATA_SET, Namur::Failure, "Storage failed");
pub(super) const SUPPLY_DROPPED: &Slot = &Slot::new(
    ErrorCode::VOLTAGE,
    Namur::OutOfSpecification,
    "Supply voltage dropped",
);

/// The hooks of a device of the family. Firmware reaches it through [`Firmware`](super::Firmware).
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[repr(C)] // With padding next to them, the large fields would be set up by `memcpy`.
pub struct Logic {
    pub(super) logbook: Logbook,
    pub(super) status: Status,
    pub(super) meters: Meters,
    pub(super) led: Led,
    address: AddressObjects,
    recipe: Recipe,
    is_being_built: bool,
    pub(super) config: Config,
}

impl Logic {
    #[doc(hidden)]
    #[inline]
    pub fn __builder<D: Family>(
        dictionary: D,
        node_id: NodeId,
        config: Config,
    ) -> NodeBuilder<D, Self> {
        let logic = Self {
            config,
            led: Led::default(),
            meters: Meters::default(),
            status: Status::NEW,
            logbook: Logbook::EMPTY,
            address: AddressObjects::new(D::KEYS.address, D::KEYS.baudrate)
                .with_fixed_node_id(D::KEYS.static_node_id),
            recipe: Recipe::default(),
            is_being_built: true,
        };
        Node::builder(dictionary, node_id)
            .bit_rate(BitRate::Kbit500)
            .hooks(logic)
    }

    pub(super) fn note<D: Family>(&mut self, cx: &Context<D>, event: &Slot) {
        self.logbook.add(cx, Kind::Noted, event);
    }

    fn describe<D: Family>(&self, cx: &mut Context<D>, groups: Groups) {
        let identity = self.config.identity;
        // Either fails only where the declaration has its own idea of 1018h or 1008h.
        let _: Result<(), AbortCode> = cx.set_identity(identity);
        if groups.contains(Groups::MANUFACTURER) {
            let _: Result<(), AbortCode> = copy_device_name(cx);
            cx.set(D::KEYS.serial, identity.serial);
            cx.set(D::KEYS.product_code, identity.product_code);
        }
    }

    fn start<D: Family>(&mut self, cx: &mut Context<D>, cause: &Slot) {
        self.meters.boot(cx, &self.config);
        self.note(cx, cause);
        // The node would refuse the save, and the logbook would show that failure a second time.
        if !cx.has_damaged_settings() {
            cx.save(Groups::RETAINED);
        }
    }

    fn follow<D: Family>(&mut self, cx: &mut Context<D>, event: Event) {
        match event {
            Event::Lss(event) => self.recipe.follow(cx, &mut self.address, event),
            _ => self.address.on_event(cx, event),
        }
        match event {
            Event::Reset(Reset::PowerOn) => self.start(cx, POWER_ON),
            Event::Reset(Reset::Node) => self.start(cx, DEVICE_RESET),
            Event::Nmt(state) => {
                cx.set(D::KEYS.operation_status, OperationStatus::of(state));
            }
            Event::HeartbeatLost(_) => self.note(cx, HEARTBEAT_LOST),
            Event::GuardingLost => self.note(cx, GUARDING_LOST),
            Event::Bus(BusState::Off) => self.note(cx, BUS_OFF),
            Event::StorageFailed(_) => self.note(cx, STORAGE_FAILED),
            _ => {}
        }
    }

    /// Brings everything that follows from the time, the errors and the calls up to date.
    fn update<D: Family>(&mut self, cx: &mut Context<D>) {
        self.meters.count_time(cx);
        self.led.update(cx);
        self.status.update(cx, &mut self.logbook);
    }

    fn check<D: Family>(&mut self, cx: &Context<D>, write: &Write<'_>) -> Result<(), AbortCode> {
        self.address.check_write(cx, write)?;
        match write.value(D::KEYS.led_mode) {
            Some(LedMode::Valve | LedMode::ValveAndWarnings) if !self.config.is_valve => {
                Err(AbortCode::INVALID_VALUE)
            }
            _ => Ok(()),
        }
    }
}

fn copy_device_name<D: Family>(cx: &mut Context<D>) -> Result<(), AbortCode> {
    let (dictionary, mut copy) = (cx.dictionary(), [0; 64]);
    let name = dictionary.default_of(dictionary.entry(DEVICE_NAME)?);
    let pairs = copy.iter_mut().zip(name);
    let len = pairs.map(|(to, from)| *to = *from).count();
    cx.set_bytes(
        const { D::KEYS.device_name },
        copy.get(..len).unwrap_or_default(),
    )
}

impl<D: Family> Hooks<D> for Logic {
    const SEES_RPDO_WRITES: bool = false;

    fn on_event(&mut self, cx: &mut Context<D>, event: Event) {
        self.follow(cx, event);
        match event {
            // These can come thousands of times a second.
            Event::Sync(_) | Event::Rpdo(_) => {}
            // The node is being built, and learns the time in its first poll.
            _ if self.is_being_built => {
                self.is_being_built = event != Event::Reset(Reset::PowerOn);
                cx.wake_at(cx.now());
            }
            Event::Wake => {
                self.update(cx);
                self.meters.save_if_due(cx, &self.config);
            }
            _ => {
                self.update(cx);
                // Added hooks get the event next, and may raise an error for it.
                cx.wake_at(cx.now());
            }
        }
    }

    fn check_write(&mut self, cx: &Context<D>, write: &Write<'_>) -> Result<(), AbortCode> {
        self.check(cx, write)
    }

    fn on_write(&mut self, cx: &mut Context<D>, write: &Write<'_>) {
        if let Some(request) = write.value(D::KEYS.reset) {
            cx.set(D::KEYS.reset, ResetRequest::None);
            if let Some(command) = ResetRequest::command_of(request as u8) {
                cx.command(command);
            }
        }
        let address = write.address();
        if address == D::KEYS.locating || address == D::KEYS.maintenance {
            match cx.nmt_state() {
                // Before its first poll the node does not know the time.
                NmtState::Initialising => cx.wake_at(cx.now()),
                _ => self.update(cx),
            }
        }
        self.address.on_write(cx, write);
    }

    fn on_frame(&mut self, cx: &mut Context<D>, frame: &Frame) {
        self.recipe.follow_frame(cx, frame);
    }

    fn before_read(&mut self, cx: &mut Context<D>, address: Address) -> Result<(), AbortCode> {
        if address.index() == D::KEYS.namur.address().index() {
            self.update(cx);
        }
        Ok(())
    }

    fn is_present(&self, address: Address) -> bool {
        self.config.is_valve || address.index() != VALVE_COLOURS
    }

    fn set_defaults(&mut self, cx: &mut Context<D>, groups: Groups) {
        if self.is_being_built {
            self.describe(cx, groups);
        }
        self.address.set_defaults(cx, groups);
    }

    fn accepts_stored(&mut self, cx: &Context<D>, write: &Write<'_>) -> bool {
        self.check(cx, write).is_ok()
    }

    fn select_address(&mut self, cx: &mut Context<D>, reset: Reset) {
        self.recipe.select_address(cx, &mut self.address, reset);
    }

    fn owns_domain(&self, address: Address) -> bool {
        address == LOGBOOK
    }

    fn begin_upload(
        &mut self,
        cx: &mut Context<D>,
        address: Address,
    ) -> Result<Option<u32>, AbortCode> {
        match address {
            LOGBOOK => Ok(Some(self.logbook.begin_upload(cx))),
            _ => Err(AbortCode::NO_DATA),
        }
    }

    fn read_domain(
        &mut self,
        _: &mut Context<D>,
        _: Address,
        offset: u32,
        buffer: &mut [u8],
    ) -> Result<usize, AbortCode> {
        self.logbook.read(offset, buffer)
    }
}
