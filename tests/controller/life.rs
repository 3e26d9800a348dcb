//! The life of a request: timing never changes which requests are confirmed.

use std::collections::VecDeque;

use canopen_device::controller::{
    Controller, Error, HeartbeatEvent, NodeClient, SdoClient, SdoError,
};
use canopen_device::driver::Port;
use canopen_device::{
    AbortCode, CanDriver, Frame, Instant, Key, Node, NodeId, Station, dictionary, node_id,
};
use proptest::collection::vec;
use proptest::prelude::*;

use crate::common::{Bench, frame, frames};
use crate::{DEVICE, seeded};

dictionary! {
    #[heartbeat(period_ms = 0)]
    #[sdo(clients = 1)]
    struct Device {
        #[object(0x2000, rw, range = 0..=100)] levels: [u8; 2],
        #[object(0x2001, rw, range = 0..=100)] wide: u64,
    }
}

const LEVEL: Key<u8> = Device::LEVELS[0].erase();
const CONFIRMED: &str = "585#60 0020 01 00000000";
const REFUSED: &str = "585#80 0020 01 31000906";
const WRITE_200: &str = "605#2F 0020 01 C8000000";
const TOO_HIGH: SdoError = SdoError::Refused(AbortCode::VALUE_TOO_HIGH);

/// A driver that takes as many frames as the test allows.
#[derive(Default)]
struct Can {
    room: usize,
    received: VecDeque<Frame>,
    sent: Vec<Frame>,
}

impl CanDriver for Can {
    type Error = core::convert::Infallible;

    fn receive(&mut self) -> nb::Result<Frame, Self::Error> {
        self.received.pop_front().ok_or(nb::Error::WouldBlock)
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, Self::Error> {
        self.room = self.room.checked_sub(1).ok_or(nb::Error::WouldBlock)?;
        self.sent.push(*frame);
        Ok(None)
    }
}

fn roomy() -> Can {
    Can {
        room: usize::MAX,
        ..Can::default()
    }
}

fn ms(millis: u64) -> Instant {
    Instant::from_millis(millis)
}

#[test]
fn time_in_the_queue_of_a_moving_driver_does_not_count() {
    let (mut controller, mut can) = (Controller::new(), Can::default());
    controller.set_timeout_ms(100);
    let ids = (1..=8).filter_map(NodeId::new);
    let reads: Vec<_> = ids.map(|id| controller.read(id, LEVEL).unwrap()).collect();
    for turn in 0..20 {
        can.room = 1;
        let Ok(()) = controller.poll(&mut can, ms(20 * turn));
        for request in can.sent.drain(..) {
            let reply = format!("{:03X}#4F 0020 01 07000000", request.id().raw() - 0x80);
            can.received.push_back(frame(&reply));
        }
    }
    for read in &reads {
        assert_eq!(controller.take(read), Some(Ok(7)));
    }
}

#[test]
fn a_short_stall_does_not_count_against_a_request_that_then_waits_for_its_turn() {
    let (mut controller, mut can) = (Controller::<3, 8>::default(), roomy());
    let mut poll = |controller: &mut Controller<3, 8>, room, now| {
        can.room = room;
        let Ok(()) = controller.poll(&mut can, ms(now));
    };
    let write = |controller: &mut Controller<3, 8>, id| controller.write(id, LEVEL, 1).unwrap();
    let first = write(&mut controller, node_id!(7));
    poll(&mut controller, 9, 0);
    let reads = [node_id!(4), DEVICE].map(|id| controller.read(id, LEVEL).unwrap());
    controller.cancel(first);
    let second = write(&mut controller, node_id!(8));
    poll(&mut controller, 2, 1);
    // With two writes given up in one place, the last read has to wait for a timeout.
    controller.cancel(second);
    poll(&mut controller, 9, 2);
    // The first read times out, and its abort finds the driver full for a moment.
    poll(&mut controller, 0, 1002);
    poll(&mut controller, 9, 1003);
    assert_eq!(controller.take(&reads[1]), None);
    assert_eq!(can.sent.last(), Some(&frame("605#40 0020 01 00000000")));
}

#[test]
fn a_request_that_a_driver_refused_gets_its_reply_as_a_station() {
    let (mut controller, mut can) = (Controller::new(), Can::default());
    let write = controller.write(DEVICE, LEVEL, 200).unwrap();
    let Ok(()) = controller.poll(&mut can, ms(0));
    assert_eq!(controller.transmit(ms(1)), Some(frame(WRITE_200)));
    controller.receive(&frame(REFUSED), ms(2));
    assert_eq!(controller.take_written(&write), Some(Err(TOO_HIGH)));
}

#[test]
fn the_same_request_waits_for_the_reply_to_a_cancelled_one() {
    let mut bench = Bench::new(Controller::new(), 5);
    let first = bench.node.write(DEVICE, LEVEL, 50).unwrap();
    bench.drain();
    bench.node.cancel(first);
    let second = bench.node.write(DEVICE, LEVEL, 200).unwrap();
    assert_eq!(bench.drain(), frames(&["605#80 0020 01 00000008"]));
    bench.expect(CONFIRMED, &[WRITE_200]);
    bench.expect(REFUSED, &[]);
    assert_eq!(bench.node.take_written(&second), Some(Err(TOO_HIGH)));
    assert_eq!(
        (bench.node.next_received(), bench.node.poll_at()),
        (None, None)
    );
}

#[test]
fn a_reply_that_never_comes_is_awaited_for_one_timeout() {
    let mut bench = Bench::new(SdoClient::new(), 5);
    bench.node.write(DEVICE, LEVEL, 50).unwrap();
    bench.run_ms(1000);
    assert_eq!(bench.node.result(), Some(Err(SdoError::Timeout)));
    bench.node.write(DEVICE, LEVEL, 200).unwrap();
    bench.expect_within_ms(1500, &[(1000, WRITE_200)]);
}

#[test]
fn the_refusal_of_a_cancelled_read_does_not_fail_a_write() {
    let mut bench = Bench::new(SdoClient::new(), 5);
    bench.node.upload(DEVICE, LEVEL).unwrap();
    bench.drain();
    bench.node.abort(AbortCode::GENERAL);
    bench.node.write(DEVICE, LEVEL, 50).unwrap();
    assert_eq!(bench.drain().len(), 2);
    bench.expect("585#80 0020 01 01000106", &[]);
    bench.expect(CONFIRMED, &[]);
    assert_eq!(bench.node.result(), Some(Ok(1)));
}

#[test]
fn a_request_that_the_driver_has_not_taken_has_no_reply() {
    let (mut controller, mut can) = (Controller::new(), Can::default());
    let write = controller.write(DEVICE, LEVEL, 200).unwrap();
    let Ok(()) = controller.poll(&mut can, ms(0));
    can.received.push_back(frame(CONFIRMED));
    let Ok(()) = controller.poll(&mut can, ms(1));
    assert_eq!(controller.take_written(&write), None);
}

#[test]
fn a_blocking_call_that_stalled_does_not_confirm_the_next() {
    let (mut controller, mut can) = (Controller::new(), Can::default());
    let mut times = (0..).map(ms);
    let mut bus = controller.blocking(&mut can, || times.next().unwrap());
    assert_eq!(bus.write(DEVICE, LEVEL, 50), Err(Error::Stalled));
    let second = controller.write(DEVICE, LEVEL, 200).unwrap();
    can.room = usize::MAX;
    let Ok(()) = controller.poll(&mut can, ms(5000));
    can.received.push_back(frame(CONFIRMED));
    let Ok(()) = controller.poll(&mut can, ms(5001));
    assert_eq!(controller.take_written(&second), None);
    assert_eq!(can.sent.last(), Some(&frame(WRITE_200)));
}

#[test]
fn a_client_alone_times_out_on_a_driver_that_takes_nothing() {
    let (mut client, mut port, mut can) = (SdoClient::new(), Port::new(), Can::default());
    client.upload(DEVICE, LEVEL).unwrap();
    for (now, result) in [(0, None), (999, None), (1000, Some(Err(SdoError::Timeout)))] {
        let Ok(()) = port.poll(&mut client, &mut can, ms(now));
        assert_eq!(client.result(), result);
    }
}

/// Node 9 with a full driver, and a read that has not left yet.
fn node_with_a_read(is_behind_a_reply: bool) -> (Node<Device, NodeClient>, Can) {
    let hooks = NodeClient::new(1, SdoClient::new());
    let (mut node, mut can) = (
        Node::builder(Device, node_id!(9)).hooks(hooks).build(),
        roomy(),
    );
    node.try_set(Key::<u32>::new(0x1280, 1), 0x605).unwrap();
    node.try_set(Key::<u32>::new(0x1280, 2), 0x585).unwrap();
    let Ok(()) = node.poll(&mut can, ms(0));
    can.room = 0;
    can.received
        .extend(is_behind_a_reply.then(|| frame("609#40 0010 00 00000000")));
    let Ok(()) = node.poll(&mut can, ms(0));
    let (hooks, cx) = node.split();
    hooks
        .start(cx, |client, server| client.upload(server, LEVEL))
        .unwrap();
    (node, can)
}

#[test]
fn a_client_in_a_node_times_out_on_a_driver_that_takes_nothing() {
    for is_behind_a_reply in [false, true] {
        let (mut node, mut can) = node_with_a_read(is_behind_a_reply);
        let end = (0..2000).find(|now| {
            let Ok(()) = node.poll(&mut can, ms(*now));
            node.hooks().client().result() == Some(Err(SdoError::Timeout))
        });
        assert!(matches!(end, Some(1000..=1005)), "{end:?}");
    }
}

#[test]
fn a_client_in_a_node_counts_from_when_a_late_poll_sent_its_request() {
    for is_behind_a_reply in [false, true] {
        let (mut node, mut can) = node_with_a_read(is_behind_a_reply);
        for (now, room) in [
            (0, 0),
            (1, 0),
            (2, 0),
            (3, 0),
            (1500, 9),
            (1600, 9),
            (2400, 9),
        ] {
            can.room = room;
            let Ok(()) = node.poll(&mut can, ms(now));
        }
        can.received.push_back(frame("585#4F 0020 01 07000000"));
        let Ok(()) = node.poll(&mut can, ms(2450));
        assert_eq!(node.hooks().client().value(), Some(Ok(7_u8)));
    }
}

#[test]
fn a_long_backlog_is_read_before_any_timeout_while_frames_still_leave() {
    let (mut controller, mut client, mut can) = (Controller::new(), SdoClient::new(), roomy());
    controller.watch(DEVICE, 300);
    let read = controller.read(DEVICE, LEVEL).unwrap();
    client.upload(node_id!(6), LEVEL).unwrap();
    can.received.push_back(frame("705#05"));
    let Ok(()) = controller.poll_with(&mut client, &mut can, ms(0));
    assert!(controller.next_event().is_some());

    can.received.extend([frame("189#01"); 1000]);
    can.received.extend(frames(&[
        "705#05",
        "585#4F 0020 01 07000000",
        "586#4F 0020 01 08000000",
    ]));
    controller.produce_heartbeat(node_id!(1), 100);
    can.sent.clear();
    while !can.received.is_empty() {
        let Ok(()) = controller.poll_with(&mut client, &mut can, ms(1500));
        assert_eq!(can.sent, frames(&["701#05"]));
    }
    assert_eq!(
        (controller.take(&read), client.value()),
        (Some(Ok(7)), Some(Ok(8_u8)))
    );
    assert_eq!(controller.next_event(), None);
}

#[test]
fn a_flood_delays_timeouts_by_1024_frames_at_most() {
    let (mut controller, mut can) = (Controller::new(), roomy());
    controller.watch(DEVICE, 300);
    let read = controller.read(DEVICE, LEVEL).unwrap();
    can.received.push_back(frame("705#05"));
    let Ok(()) = controller.poll(&mut can, ms(0));
    assert!(controller.next_event().is_some());
    can.received.extend([frame("189#01"); 2000]);
    for _ in 0..1024 / 16 {
        let Ok(()) = controller.poll(&mut can, ms(1500));
    }
    assert_eq!(controller.take(&read), Some(Err(SdoError::Timeout)));
    assert_eq!(controller.next_event(), Some(HeartbeatEvent::Lost(DEVICE)));
}

#[test]
fn a_claim_is_only_for_its_own_controller_which_may_move() {
    let mut benches = [(); 2].map(|()| Bench::new(Controller::new(), 5));
    let [first, second] = benches.each_mut().map(|bench| {
        let read = bench.node.read(DEVICE, LEVEL).unwrap();
        bench.drain();
        bench.send("585#4F 0020 01 07000000");
        read
    });
    let mut moved = Box::new(benches);
    assert_eq!(moved[1].node.take(&first), None);
    moved[1].node.cancel(first);
    assert_eq!(moved[1].node.take(&second), Some(Ok(7)));
}

/// One turn of a loop, in which the firmware may make a write and may cancel one.
#[derive(Clone, Debug)]
struct Turn {
    /// The device, the entry and the value.
    write: Option<(usize, usize, u8)>,
    cancel: Option<usize>,
    room: usize,
    /// How many replies reach the driver.
    replies: usize,
    pause_ms: u32,
}

fn turns() -> impl Strategy<Value = Vec<Turn>> {
    let write = proptest::option::of((0..2_usize, 0..3_usize, 0..200_u8));
    let turn = (
        write,
        proptest::option::weighted(0.4, 0..3_usize),
        0..3_usize,
        0..3_usize,
        0..20_u32,
    );
    let turn = turn.prop_map(|(write, cancel, room, replies, pause_ms)| Turn {
        write,
        cancel,
        room,
        replies,
        pause_ms,
    });
    vec(turn, 1..40)
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_write_is_confirmed_exactly_if_its_value_is_in_range(turns in turns()) {
        let ids = [DEVICE, node_id!(6)];
        let mut devices = ids.map(|id| Bench::boot(Node::new(Device, id), id.get()));
        let (mut controller, mut can) = (Controller::<3, 8>::default(), Can::default());
        let (mut writes, mut replies, mut now) = (Vec::new(), VecDeque::new(), Instant::ZERO);
        let rest = Turn { write: None, cancel: None, room: 9, replies: 9, pause_ms: 100 };
        for turn in turns.into_iter().chain(std::iter::repeat_n(rest, 40)) {
            if let Some(position) = turn.cancel.filter(|position| *position < writes.len()) {
                let (write, _) = writes.remove(position);
                controller.cancel(write);
            }
            if let Some((device, entry, value)) = turn.write {
                let write = match Device::LEVELS.get(entry) {
                    Some(key) => controller.write(ids[device], *key, value),
                    None => controller.write(ids[device], Device::WIDE, value.into()),
                };
                writes.extend(write.map(|write| (write, value)));
            }
            (can.room, now) = (turn.room, now.plus_millis(turn.pause_ms));
            can.received.extend(replies.drain(..turn.replies.min(replies.len())));
            let Ok(()) = controller.poll(&mut can, now);
            for request in can.sent.drain(..) {
                replies.extend(devices.iter_mut().flat_map(|device| device.send_frame(&request)));
            }
            writes.retain(|(write, value)| {
                let expected = if *value <= 100 { Ok(()) } else { Err(TOO_HIGH) };
                controller.take_written(write).map(|result| assert_eq!(result, expected)).is_none()
            });
        }
        prop_assert!(writes.is_empty());
    }
}
