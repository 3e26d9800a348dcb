//! A loop that comes round later than a reply is due, on a bus with other traffic.

use canopen_device::controller::{Controller, LssMaster, NodeClient, SdoClient};
use canopen_device::driver::Port;
use canopen_device::testing::{Faults, FaultyCan};
use canopen_device::{Instant, Key, Node, NodeId, Station, dictionary, node_id};

use crate::DEVICE;
use crate::common::frame;

const PERIOD: Key<u16> = Key::new(0x1017, 0);

dictionary! {
    #[device(vendor_id = 0x11, product_code = 0x22, revision = 0x33, serial = 0x1234_5678)]
    #[heartbeat(period_ms = 0)]
    struct Device {}
}

/// Polls every `cycle_ms`. The device answers at once, but another node's TPDO comes first.
fn run(id: NodeId, cycle_ms: u64, mut poll: impl FnMut(&mut FaultyCan, Instant)) {
    let (mut device, mut can) = (Node::new(Device, id), FaultyCan::new(0, Faults::default()));
    while device.transmit(Instant::ZERO).is_some() {}
    for turn in 0..2000 {
        let now = Instant::from_millis(turn * cycle_ms);
        poll(&mut can, now);
        assert!(can.deliver(frame("189#01")));
        while let Some(request) = can.step() {
            device.receive(&request, now);
            while let Some(reply) = device.transmit(now) {
                assert!(can.deliver(reply));
            }
        }
    }
}

#[test]
fn the_controller_takes_all_replies_that_wait_before_any_timeout() {
    let mut controller = Controller::new();
    let read = controller.read(DEVICE, PERIOD).unwrap();
    run(DEVICE, 1500, |can, now| controller.poll(can, now).unwrap());
    assert_eq!(controller.take(&read), Some(Ok(0)));
}

#[test]
fn so_does_a_client_alone() {
    let (mut client, mut port) = (SdoClient::new(), Port::new());
    client.upload(DEVICE, PERIOD).unwrap();
    run(DEVICE, 1500, |can, now| {
        port.poll(&mut client, can, now).unwrap();
    });
    assert_eq!(client.value(), Some(Ok(0_u16)));
}

#[test]
fn a_fastscan_works_from_a_loop_that_is_slower_than_its_steps() {
    let serial_of = |master: LssMaster| master.result().map(|found| found.map(|it| it.serial));
    let (mut master, mut controller) = (LssMaster::fastscan(), Controller::new());
    run(NodeId::UNCONFIGURED, 20, |can, now| {
        controller.poll_with(&mut master, can, now).unwrap();
    });
    assert_eq!(serial_of(master), Some(Ok(0x1234_5678)));

    let (mut master, mut port) = (LssMaster::fastscan(), Port::new());
    run(NodeId::UNCONFIGURED, 20, |can, now| {
        port.poll(&mut master, can, now).unwrap();
    });
    assert_eq!(serial_of(master), Some(Ok(0x1234_5678)));
}

fn fill(can: &mut FaultyCan, is_full: bool) {
    let mut faults = Faults::default();
    faults.refusals = if is_full { 1000 } else { 0 };
    can.set_faults(faults);
}

#[test]
fn the_time_for_a_reply_counts_from_when_the_driver_took_the_request() {
    for (cycle_ms, full_ms) in [(1, 100..115), (20, 0..20), (20, 100..200)] {
        let (mut master, mut controller) = (LssMaster::fastscan(), Controller::new());
        run(NodeId::UNCONFIGURED, cycle_ms, |can, now| {
            fill(can, full_ms.contains(&(now.as_micros() / 1000)));
            controller.poll_with(&mut master, can, now).unwrap();
        });
        assert_eq!(master.result().unwrap().unwrap().serial, 0x1234_5678);
    }
    let mut controller = Controller::new();
    let read = controller.read(DEVICE, PERIOD).unwrap();
    run(DEVICE, 1500, |can, now| {
        fill(can, now == Instant::ZERO);
        controller.poll(can, now).unwrap();
    });
    assert_eq!(controller.take(&read), Some(Ok(0)));
}

#[test]
fn a_backlog_is_read_to_its_end_before_any_timeout() {
    let (mut controller, mut can) = (Controller::new(), FaultyCan::new(0, Faults::default()));
    controller.watch(DEVICE, 300);
    let read = controller.read(DEVICE, PERIOD).unwrap();
    can.deliver(frame("705#05"));
    controller.poll(&mut can, Instant::ZERO).unwrap();
    assert!(controller.next_event().is_some());

    for text in ["189#01"; 20]
        .into_iter()
        .chain(["705#05", "585#4B17100007000000"])
    {
        assert!(can.deliver(frame(text)));
    }
    let late = Instant::from_millis(1500);
    controller.poll(&mut can, late).unwrap();
    assert_eq!(controller.poll_at(), Some(late));
    controller.poll(&mut can, late).unwrap();
    assert_eq!(controller.take(&read), Some(Ok(7)));
    assert_eq!(controller.next_event(), None);
    assert_eq!(controller.poll_at(), Some(late.plus_millis(300)));
}

#[test]
fn a_flood_holds_frames_back_for_three_polls_at_most() {
    let (mut controller, mut can) = (Controller::new(), FaultyCan::new(0, Faults::default()));
    controller.sync().unwrap();
    for _ in 0..4 {
        while can.deliver(frame("189#01")) {}
        controller.poll(&mut can, Instant::ZERO).unwrap();
    }
    assert_eq!(can.step(), Some(frame("080#")));
}

#[test]
fn a_wait_reads_the_backlog_before_it_gives_up() {
    let (mut controller, mut can) = (Controller::new(), FaultyCan::new(0, Faults::default()));
    for text in ["189#01"; 20].into_iter().chain(["705#00"]) {
        assert!(can.deliver(frame(text)));
    }
    let mut times = (0..).map(|turn| Instant::from_millis(turn * 10));
    let mut bus = controller.blocking(&mut can, || times.next().unwrap());
    let found = bus.wait_for(10, |it| (*it == frame("705#00")).then_some(()));
    assert_eq!(found, Ok(Some(())));
}

#[test]
fn one_clients_reply_does_not_time_out_the_other_in_its_node() {
    dictionary! {
        #[sdo(clients = 2)]
        struct Gateway {}
    }
    let clients = [1, 2].map(|number| NodeClient::new(number, SdoClient::new()));
    let builder = Node::builder(Gateway, node_id!(9));
    let mut node = builder.hooks(<(_, _)>::from(clients)).build();
    let mut can = FaultyCan::new(0, Faults::default());
    for (index, server) in [(0x1280, 5), (0x1281, 6)] {
        node.try_set(Key::<u32>::new(index, 1), 0x600 + server)
            .unwrap();
        node.try_set(Key::<u32>::new(index, 2), 0x580 + server)
            .unwrap();
    }
    node.poll(&mut can, Instant::ZERO).unwrap();
    assert_eq!(can.step(), Some(frame("709#00")));
    let ((first, second), cx) = node.split();
    for hooks in [first, second] {
        hooks
            .start(cx, |client, server| client.upload(server, PERIOD))
            .unwrap();
    }
    node.poll(&mut can, Instant::ZERO).unwrap();
    assert_eq!(std::iter::from_fn(|| can.step()).count(), 2);

    can.deliver(frame("585#4B17100005000000"));
    can.deliver(frame("586#4B17100006000000"));
    node.poll(&mut can, Instant::from_millis(1500)).unwrap();
    let values = [&node.hooks().0, &node.hooks().1].map(|hooks| hooks.client().value());
    assert_eq!(values, [Some(Ok(5_u16)), Some(Ok(6))]);
}
