//! Watched heartbeats.

use canopen_device::controller::HeartbeatEvent::{Lost, State};
use canopen_device::controller::{Controller, HeartbeatEvent};
use canopen_device::testing::{Faults, FaultyCan};
use canopen_device::{Instant, NmtState, NodeId};

use crate::DEVICE;
use crate::common::{Bench, frame};

fn events(controller: &mut Controller) -> Vec<HeartbeatEvent> {
    std::iter::from_fn(|| controller.next_event()).collect()
}

fn watching() -> Bench<Controller> {
    let mut bench = Bench::new(Controller::new(), 5);
    bench.node.watch(DEVICE, 300);
    bench.run_ms(1000);
    bench.send("706#05");
    assert_eq!(events(&mut bench.node), []);
    bench.send("705#05");
    assert_eq!(
        events(&mut bench.node),
        [State(DEVICE, NmtState::Operational)]
    );
    bench
}

#[test]
fn a_node_is_lost_once_when_its_time_is_up() {
    let mut bench = watching();
    bench.run_ms(200);
    bench.send("705#05");
    bench.run_ms(299);
    assert_eq!(bench.node.state_of(DEVICE), Some(NmtState::Operational));
    assert_eq!(events(&mut bench.node), []);
    bench.run_ms(1);
    assert_eq!(bench.node.state_of(DEVICE), None);
    assert_eq!(events(&mut bench.node), [Lost(DEVICE)]);
    bench.run_ms(1000);
    assert_eq!(events(&mut bench.node), []);
}

#[test]
fn a_loss_and_a_boot_up_are_kept_until_they_are_taken() {
    let booted = State(DEVICE, NmtState::Initialising);
    let mut bench = watching();
    bench.run_ms(300);
    for heartbeat in ["705#00", "705#7F", "705#04"] {
        bench.send(heartbeat);
    }
    let expected = [Lost(DEVICE), booted, State(DEVICE, NmtState::Stopped)];
    assert_eq!(events(&mut bench.node), expected);
    bench.send("705#00");
    bench.send("705#7F");
    bench.run_ms(300);
    assert_eq!(events(&mut bench.node), [booted, Lost(DEVICE)]);
}

#[test]
fn a_timeout_of_zero_ends_the_watch() {
    let mut bench = watching();
    bench.node.watch(DEVICE, 0);
    bench.node.watch(NodeId::UNCONFIGURED, 100);
    bench.send("705#04");
    bench.run_ms(1000);
    assert_eq!(
        (events(&mut bench.node), bench.node.state_of(DEVICE)),
        (vec![], None)
    );
}

#[test]
fn a_whole_network_can_be_lost_at_once() {
    let mut bench = Bench::new(Controller::new(), 5);
    let nodes = || (1..=127).filter_map(NodeId::new);
    for node in nodes() {
        bench.node.watch(node, 100);
        bench.send(&format!("7{:02X}#05", node.get()));
    }
    bench.run_ms(100);
    assert_eq!(
        events(&mut bench.node),
        nodes().map(Lost).collect::<Vec<_>>()
    );
}

#[test]
fn a_late_poll_first_takes_the_heartbeats_that_wait() {
    let (mut controller, mut can) = (watching().node, FaultyCan::new(0, Faults::default()));
    can.deliver(frame("185#01"));
    can.deliver(frame("705#05"));
    let Ok(()) = controller.poll(&mut can, Instant::from_millis(1400));
    assert_eq!(events(&mut controller), []);
    assert_eq!(controller.poll_at(), Some(Instant::from_millis(1700)));
}
