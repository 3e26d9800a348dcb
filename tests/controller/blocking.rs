//! The controller that waits, on a driver with a node behind it.

use std::cell::Cell;

use canopen_device::controller::{Controller, Error, LssMaster, SdoError};
use canopen_device::reference::Reference;
use canopen_device::testing::{RamFlash, VirtualBus};
use canopen_device::wire::Heartbeat;
use canopen_device::{
    CanDriver, CanId, Frame, Groups, Instant, NmtCommand, NmtState, Node, NodeId, Station, node_id,
};

use crate::DEVICE;

/// A bus that carries one frame of the controller's in `frame_ms`.
struct Wire<'a> {
    node: Node<Reference>,
    now: &'a Cell<Instant>,
    frame_ms: u32,
    free_at: Instant,
}

impl<'a> Wire<'a> {
    fn new(id: NodeId, now: &'a Cell<Instant>) -> Self {
        let mut node = Node::new(Reference, id);
        while node.transmit(Instant::ZERO).is_some() {}
        Self {
            node,
            now,
            frame_ms: 0,
            free_at: Instant::ZERO,
        }
    }
}

impl CanDriver for Wire<'_> {
    type Error = ();

    fn receive(&mut self) -> nb::Result<Frame, ()> {
        self.node
            .transmit(self.now.get())
            .ok_or(nb::Error::WouldBlock)
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, ()> {
        if self.now.get() < self.free_at {
            return Err(nb::Error::WouldBlock);
        }
        self.free_at = self.now.get().plus_millis(self.frame_ms);
        self.node.receive(frame, self.now.get());
        Ok(None)
    }
}

/// A clock on which each poll takes a millisecond.
fn ticking(now: &Cell<Instant>) -> impl FnMut() -> Instant {
    || {
        now.set(now.get().plus_millis(1));
        now.get()
    }
}

#[test]
fn it_reads_writes_and_commands() {
    let now = Cell::default();
    let (mut controller, mut wire) = (Controller::new(), Wire::new(DEVICE, &now));
    let earlier = controller.write(DEVICE, Reference::TRIM, -7).unwrap();
    let mut bus = controller.blocking(&mut wire, ticking(&now));
    assert_eq!(bus.read(DEVICE, Reference::TRIM), Ok(-7));
    bus.write(DEVICE, Reference::COUNTER, 1 << 60).unwrap();
    bus.write_bytes(DEVICE, Reference::LABEL, "Boiler").unwrap();
    assert_eq!(
        bus.read_str(DEVICE, Reference::LABEL, &mut [0; 8]),
        Ok("Boiler")
    );
    bus.nmt(DEVICE, NmtCommand::Start).unwrap();
    assert_eq!(bus.wait_for(100, Heartbeat::from_frame), Ok(None));
    let heartbeat = bus.wait_for(1000, Heartbeat::from_frame).unwrap();
    assert_eq!(heartbeat.unwrap().state, NmtState::Operational);
    let absent = bus.read(node_id!(6), Reference::TRIM);
    let message = "node 6, entry 2004:00: the device did not answer";
    assert_eq!(absent.unwrap_err().to_string(), message);
    assert_eq!(controller.take_written(&earlier), Some(Ok(())));
    assert_eq!(wire.node.get(Reference::COUNTER), 1 << 60);
}

#[test]
fn a_block_on_a_slow_bus_may_take_longer_than_the_timeout() {
    let now = Cell::default();
    let (mut controller, mut wire) = (Controller::new(), Wire::new(DEVICE, &now));
    wire.frame_ms = 13; // 10 kbit/s
    let value: Vec<u8> = (0..=255).cycle().take(1000).collect();
    let mut bus = controller.blocking(&mut wire, ticking(&now));
    bus.set_block_size(Some(127));
    bus.write_bytes(DEVICE, Reference::DATA, &value).unwrap();
    assert_eq!(
        bus.read_bytes(DEVICE, Reference::DATA, &mut [0; 1000]),
        Ok(&value[..])
    );
    assert!((1500..2500).contains(&now.get().as_millis()));
}

#[test]
fn a_driver_that_takes_nothing_ends_the_call() {
    let now = Cell::default();
    let (mut controller, mut wire) = (Controller::new(), Wire::new(DEVICE, &now));
    wire.free_at = Instant::from_millis(u64::MAX);
    let mut bus = controller.blocking(&mut wire, ticking(&now));
    assert_eq!(bus.read(DEVICE, Reference::TRIM), Err(Error::Stalled));
    assert_eq!(bus.nmt(DEVICE, NmtCommand::Start), Err(Error::Stalled));
    assert_eq!(bus.lss(LssMaster::fastscan()), Err(Error::Stalled));
}

#[test]
fn a_device_is_found_and_then_read() {
    let now = Cell::default();
    let (mut controller, mut wire) = (Controller::new(), Wire::new(NodeId::UNCONFIGURED, &now));
    let mut bus = controller.blocking(&mut wire, ticking(&now));
    let identity = bus.lss(LssMaster::fastscan().node_id(DEVICE)).unwrap();
    assert_eq!((identity.vendor_id, identity.serial), (0x11, 0x44));
    let boot_up = bus.wait_for(100, Heartbeat::from_frame).unwrap();
    assert_eq!(boot_up.unwrap().node, DEVICE);
    assert_eq!(bus.read(DEVICE, Reference::TRIM), Ok(0));
}

#[test]
fn groups_are_saved_and_restored() {
    let storage = <RamFlash>::new().into_storage().unwrap();
    let mut nodes = [Node::builder(Reference, DEVICE).storage(storage).build()];
    let (mut controller, mut bus) = (Controller::new(), VirtualBus::new());
    let (mut can, clock) = bus.connect(&mut nodes);
    let mut bus = controller.blocking(&mut can, clock);
    let both = Groups::COMMUNICATION | Groups::MANUFACTURER;
    for (saved, restored, expected) in [
        (Groups::COMMUNICATION, Groups::empty(), (250, 0)),
        (both, Groups::COMMUNICATION, (1000, 9)),
        (Groups::PARAMETERS, Groups::APPLICATION, (250, 9)),
        (Groups::empty(), Groups::PARAMETERS, (1000, 0)),
    ] {
        bus.write(DEVICE, Reference::HEARTBEAT_TIME_MS, 250)
            .unwrap();
        bus.write_raw(DEVICE, Reference::TRIM, [9, 0]).unwrap();
        bus.save(DEVICE, saved).unwrap();
        bus.restore(DEVICE, restored).unwrap();
        bus.nmt_all(NmtCommand::ResetNode).unwrap();
        let period = bus.read(DEVICE, Reference::HEARTBEAT_TIME_MS).unwrap();
        assert_eq!(
            (period, bus.read(DEVICE, Reference::TRIM).unwrap()),
            expected
        );
    }
    let unreachable = bus.save(DEVICE, Groups::LSS);
    assert!(matches!(
        unreachable,
        Err(Error::Sdo {
            error: SdoError::InvalidValue,
            ..
        })
    ));

    bus.nmt_all(NmtCommand::Start).unwrap();
    bus.sync().unwrap();
    let tpdo = bus.wait_for(10, |frame| {
        (Some(frame.id()) == CanId::tpdo(4, DEVICE)).then_some(())
    });
    assert_eq!(tpdo, Ok(Some(())));
}

#[test]
fn its_own_replies_push_no_frame_out_of_the_inbox() {
    let ids = [DEVICE, canopen_device::NodeId::UNCONFIGURED];
    let (mut bus, mut nodes) = (VirtualBus::new(), ids.map(|id| Node::new(Reference, id)));
    let (mut can, clock) = bus.connect(&mut nodes);
    let mut controller = Controller::new();
    let mut blocking = controller.blocking(&mut can, clock);
    for _ in 0..20 {
        blocking.read(DEVICE, Reference::COUNTER).unwrap();
    }
    blocking.lss(LssMaster::fastscan()).unwrap();
    assert_eq!(controller.missed_frames(), 0);
    assert_eq!(
        controller.next_received(),
        Some(crate::common::frame("705#00"))
    );
}
