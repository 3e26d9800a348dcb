//! The family's behaviour on the bus, with the firmware's own hooks on top.

use super::address::{Addressing, check_baudrate};
use super::led::Led;
use super::logbook::{Kind, Logbook};
use super::meters::Meters;
use super::status::Status;
use super::{Config, Diagnosis, Family, LedMode, Namur, OperationStatus, ResetRequest};
use crate::{
    AbortCode, Address, BitRate, BusState, CanId, Context, ErrorCode, Event, Frame, Groups, Hooks,
    NmtCommand, NoHooks, Node, NodeBuilder, NodeId, Reset, Write,
};

const DEVICE_NAME: Address = Address::new(0x1008, 0);
const LOGBOOK: Address = Address::new(0x2003, 4);
const VALVE_COLOURS: Address = Address::new(0x2121, 0);

/// The hooks of a device of the family. Firmware reaches it through [`Burkert`](super::Burkert).
///
/// Each call is passed on to the firmware's own hooks `H`, after the family has done its part.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Logic<H = NoHooks> {
    pub(super) config: Config,
    pub(super) led: Led,
    pub(super) meters: Meters,
    pub(super) status: Status,
    pub(super) logbook: Logbook,
    addressing: Addressing,
    has_powered_on: bool,
    has_storage_failed: bool,
    inner: H,
}

impl<H> Logic<H> {
    #[doc(hidden)]
    #[inline]
    pub fn __builder<D: Family>(
        dictionary: D,
        node_id: NodeId,
        config: Config,
        inner: H,
    ) -> NodeBuilder<D, Self>
    where
        H: Hooks<D>,
    {
        let logic = Self {
            config,
            led: Led::default(),
            meters: Meters::default(),
            status: Status::default(),
            logbook: Logbook::EMPTY,
            addressing: Addressing::default(),
            has_powered_on: false,
            has_storage_failed: false,
            inner,
        };
        Node::builder(dictionary, node_id)
            .bit_rate(BitRate::Kbit500)
            .hooks(logic)
    }

    /// The firmware's own hooks.
    pub fn inner(&self) -> &H {
        &self.inner
    }

    /// The firmware's own hooks.
    pub fn inner_mut(&mut self) -> &mut H {
        &mut self.inner
    }

    pub(super) fn note<D: Family>(&mut self, cx: &Context<D>, code: ErrorCode, text: &'static str) {
        let status = match code {
            ErrorCode::NO_ERROR => Namur::DiagnosticsActive,
            ErrorCode::VOLTAGE => Namur::OutOfSpecification,
            _ => Namur::Failure,
        };
        self.logbook
            .add(cx, Kind::Noted, Diagnosis::new(code, status, text));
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

    fn start<D: Family>(&mut self, cx: &mut Context<D>, text: &'static str) {
        self.meters.boot(cx, &self.config);
        self.note(cx, ErrorCode::NO_ERROR, text);
        // Saving now would write over what could not be read, and end that error before it is seen.
        if !self.has_storage_failed {
            cx.save(Groups::RETAINED);
        }
    }

    fn follow<D: Family>(&mut self, cx: &mut Context<D>, event: Event) {
        match event {
            Event::Reset(reset) => {
                // A new node-ID has reloaded 2001:02, and the stored one may be older than the choice.
                self.addressing.show(cx);
                match reset {
                    Reset::PowerOn => self.start(cx, "Power on"),
                    Reset::Node => self.start(cx, "Device reset"),
                    Reset::Communication => {}
                }
            }
            Event::Nmt(state) => {
                cx.set(D::KEYS.operation_status, OperationStatus::of(state));
            }
            Event::Lss(event) => self.addressing.follow_lss(cx, event),
            Event::HeartbeatLost(_) => self.note(cx, ErrorCode::HEARTBEAT, "Heartbeat lost"),
            Event::GuardingLost => self.note(cx, ErrorCode::HEARTBEAT, "Guarding lost"),
            Event::Bus(BusState::Off) => self.note(cx, ErrorCode::COMMUNICATION, "Bus off"),
            Event::StorageFailed(_) => {
                self.has_storage_failed = true;
                self.note(cx, ErrorCode::DATA_SET, "Storage failed");
            }
            Event::Saved(_) | Event::Restored(_) => self.has_storage_failed = false,
            _ => {}
        }
    }

    /// Brings everything that follows from the time, the errors and the calls up to date.
    #[inline(never)]
    fn update<D: Family>(&mut self, cx: &mut Context<D>) {
        self.meters.count_time(cx, &self.config);
        self.led.update(cx);
        self.status.update(cx, &mut self.logbook);
    }

    fn check<D: Family>(&self, cx: &Context<D>, write: &Write<'_>) -> Result<(), AbortCode>
    where
        H: Hooks<D>,
    {
        if let Some(rate) = write.value(D::KEYS.baudrate) {
            return check_baudrate(cx, rate);
        }
        match write.value(D::KEYS.led_mode) {
            Some(LedMode::Valve | LedMode::ValveAndWarnings)
                if !self.inner.is_present(VALVE_COLOURS) =>
            {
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
    cx.set_bytes(D::KEYS.device_name, copy.get(..len).unwrap_or_default())
}

#[deny(clippy::missing_trait_methods)] // One that is left out would never reach the firmware's hooks.
impl<D: Family, H: Hooks<D>> Hooks<D> for Logic<H> {
    const SEES_RPDO_WRITES: bool = H::SEES_RPDO_WRITES;
    const SAVE_FAILURE: Option<AbortCode> = H::SAVE_FAILURE;

    fn on_event(&mut self, cx: &mut Context<D>, event: Event) {
        self.follow(cx, event);
        self.inner.on_event(cx, event);
        match event {
            // These can come thousands of times a second.
            Event::Sync(_) | Event::Rpdo(_) => {}
            // The node is being built, and learns the time in its first poll.
            _ if !self.has_powered_on => {
                self.has_powered_on = event == Event::Reset(Reset::PowerOn);
                cx.wake_at(cx.now());
            }
            _ => self.update(cx),
        }
    }

    fn check_write(&mut self, cx: &Context<D>, write: &Write<'_>) -> Result<(), AbortCode> {
        self.check(cx, write)?;
        self.inner.check_write(cx, write)
    }

    fn on_write(&mut self, cx: &mut Context<D>, write: &Write<'_>) {
        if let Some(request) = write.value(D::KEYS.reset) {
            cx.set(D::KEYS.reset, ResetRequest::None);
            match request {
                ResetRequest::None => {}
                ResetRequest::Communication => cx.command(NmtCommand::ResetCommunication),
                ResetRequest::Device => cx.command(NmtCommand::ResetNode),
            }
        }
        let address = write.address();
        if address == D::KEYS.locating || address == D::KEYS.maintenance {
            self.update(cx);
        }
        self.addressing.remember(cx);
        self.inner.on_write(cx, write);
    }

    fn before_read(&mut self, cx: &mut Context<D>, address: Address) -> Result<(), AbortCode> {
        if address.index() == D::KEYS.namur.address().index() {
            self.update(cx);
        }
        self.inner.before_read(cx, address)
    }

    fn is_present(&self, address: Address) -> bool {
        self.inner.is_present(address)
    }

    fn waives_standard_rules(&self, address: Address) -> bool {
        self.inner.waives_standard_rules(address)
    }

    fn set_defaults(&mut self, cx: &mut Context<D>, groups: Groups) {
        if !self.has_powered_on {
            self.describe(cx, groups);
        }
        self.addressing.show(cx);
        self.inner.set_defaults(cx, groups);
    }

    fn accepts_stored(&mut self, cx: &Context<D>, write: &Write<'_>) -> bool {
        self.check(cx, write).is_ok() && self.inner.accepts_stored(cx, write)
    }

    fn select_address(&mut self, cx: &mut Context<D>, reset: Reset) {
        self.addressing
            .select(cx, |cx| self.inner.select_address(cx, reset));
    }

    fn owns_domain(&self, address: Address) -> bool {
        address == LOGBOOK || self.inner.owns_domain(address)
    }

    fn begin_upload(
        &mut self,
        cx: &mut Context<D>,
        address: Address,
    ) -> Result<Option<u32>, AbortCode> {
        match address {
            LOGBOOK => Ok(Some(self.logbook.begin_upload(cx))),
            _ => self.inner.begin_upload(cx, address),
        }
    }

    fn read_domain(
        &mut self,
        cx: &mut Context<D>,
        address: Address,
        offset: u32,
        buffer: &mut [u8],
    ) -> Result<usize, AbortCode> {
        match address {
            LOGBOOK => self.logbook.read(offset, buffer),
            _ => self.inner.read_domain(cx, address, offset, buffer),
        }
    }

    fn end_upload(&mut self, cx: &mut Context<D>, address: Address) {
        if address != LOGBOOK {
            self.inner.end_upload(cx, address);
        }
    }

    fn begin_download(
        &mut self,
        cx: &mut Context<D>,
        address: Address,
        size: Option<u32>,
    ) -> Result<(), AbortCode> {
        self.inner.begin_download(cx, address, size)
    }

    fn write_domain(
        &mut self,
        cx: &mut Context<D>,
        address: Address,
        offset: u32,
        data: &[u8],
    ) -> Result<(), AbortCode> {
        self.inner.write_domain(cx, address, offset, data)
    }

    fn commit_download(
        &mut self,
        cx: &mut Context<D>,
        address: Address,
        len: u32,
    ) -> Result<(), AbortCode> {
        self.inner.commit_download(cx, address, len)
    }

    fn abort_download(&mut self, cx: &mut Context<D>, address: Address) {
        self.inner.abort_download(cx, address);
    }

    fn on_frame(&mut self, cx: &mut Context<D>, frame: &Frame) {
        self.inner.on_frame(cx, frame);
    }

    fn ignores(&self, frame: &Frame) -> bool {
        self.inner.ignores(frame)
    }

    fn next_frame(&mut self, cx: &mut Context<D>) -> Option<Frame> {
        self.inner.next_frame(cx)
    }

    fn identifier(&self, cx: &Context<D>, position: usize) -> Option<CanId> {
        self.inner.identifier(cx, position)
    }
}
