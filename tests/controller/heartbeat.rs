//! The controller's own heartbeat.

use canopen_device::controller::Controller;
use canopen_device::testing::VirtualBus;
use canopen_device::{Instant, Key, NmtCommand, NmtState, Node, Station, dictionary, node_id};

use crate::DEVICE;
use crate::common::{Bench, frames};

#[test]
fn it_keeps_its_period_has_no_burst_and_can_be_ended() {
    let mut bench = Bench::new(Controller::new(), 5);
    bench.now = Instant::from_millis(30);
    bench.node.produce_heartbeat(node_id!(1), 100);
    assert_eq!(bench.drain(), frames(&["701#05"]));
    bench.expect_within_ms(250, &[(100, "701#05"), (200, "701#05")]);
    bench.now = bench.now.plus_micros(1 << 40);
    assert_eq!(bench.drain(), frames(&["701#05"]));
    bench.node.produce_heartbeat(node_id!(1), 0);
    assert_eq!(Station::poll_at(&bench.node), None);
}

#[test]
fn it_goes_on_while_a_blocking_call_waits() {
    dictionary! {
        #[heartbeat(watch = [(1, 300)])]
        struct Watcher {}
    }
    let (mut bus, mut nodes) = (VirtualBus::new(), [Node::new(Watcher, DEVICE)]);
    let (mut can, clock) = bus.connect(&mut nodes);
    let mut controller = Controller::new();
    controller.produce_heartbeat(node_id!(1), 100);
    let mut blocking = controller.blocking(&mut can, clock);
    blocking.wait_for(150, |_| None::<()>).unwrap();
    blocking.nmt(DEVICE, NmtCommand::Start).unwrap();
    let absent = blocking.read(node_id!(9), Key::<u32>::new(0x1000, 0));
    assert!(absent.is_err());
    assert_eq!(can.stations()[0].nmt_state(), NmtState::Operational);

    controller.produce_heartbeat(node_id!(1), 0);
    let mut blocking = controller.blocking(&mut can, clock);
    blocking.wait_for(400, |_| None::<()>).unwrap();
    assert_eq!(nodes[0].nmt_state(), NmtState::PreOperational);
}
