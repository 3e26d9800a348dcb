//! The controller that does not wait.

use canopen_device::controller::{Controller, SdoError};
use canopen_device::reference::Reference;
use canopen_device::testing::{Faults, FaultyCan, VirtualBus};
use canopen_device::{Instant, Key, NmtCommand, Node, NodeId, Station, node_id};

use crate::DEVICE;
use crate::common::{Bench, frame, frames};

const OTHER: NodeId = node_id!(6);
const PERIOD: Key<u16> = Key::new(0x1017, 0);

fn bench() -> Bench<Controller> {
    Bench::new(Controller::new(), 5)
}

#[test]
fn commands_go_out_in_order_and_ahead_of_requests() {
    let mut bench = bench();
    let _read = bench.node.read(DEVICE, PERIOD).unwrap();
    bench.node.sync().unwrap();
    bench.node.nmt(DEVICE, NmtCommand::Start).unwrap();
    bench.node.nmt_all(NmtCommand::ResetNode).unwrap();
    bench.node.send(frame("205#01")).unwrap();
    let expected = [
        "080#",
        "000#0105",
        "000#8100",
        "205#01",
        "605#4017100000000000",
    ];
    assert_eq!(bench.drain(), frames(&expected));
    assert_eq!((0..20).filter(|_| bench.node.sync().is_ok()).count(), 16);
    assert_eq!(bench.drain().len(), 16);
}

#[test]
fn one_device_is_asked_in_order_and_two_at_once() {
    let mut bench = bench();
    let cancelled = bench.node.read(DEVICE, PERIOD).unwrap();
    let write = bench.node.write(DEVICE, PERIOD, 500).unwrap();
    let other = bench.node.read(OTHER, PERIOD).unwrap();
    // The later request takes the first place, and must still wait its turn.
    bench.node.cancel(cancelled);
    let read = bench.node.read(DEVICE, PERIOD).unwrap();
    let expected = ["605#2B 1710 00 F4010000", "606#40 1710 00 00000000"];
    assert_eq!(bench.drain(), frames(&expected));
    bench.expect("586#4B 1710 00 07000000", &[]);
    bench.expect("585#60 1710 00 00000000", &["605#40 1710 00 00000000"]);
    assert_eq!(bench.node.take(&read), None);
    bench.expect("585#4B 1710 00 F4010000", &[]);
    assert_eq!(bench.node.take(&read), Some(Ok(500)));
    assert_eq!(bench.node.take(&read), None);
    assert_eq!(bench.node.take(&other), Some(Ok(7)));
    assert_eq!(bench.node.take_written(&write), Some(Ok(())));
    assert_eq!(
        (bench.node.next_received(), bench.node.poll_at()),
        (None, None)
    );
}

#[test]
fn a_request_keeps_its_place_until_it_is_taken() {
    let mut bench = Bench::new(Controller::<2, 8>::default(), 5);
    bench.node.set_timeout_ms(100);
    let first = bench.node.read(DEVICE, PERIOD).unwrap();
    let _second = bench.node.read(DEVICE, PERIOD).unwrap();
    let (request, abort) = ("605#4017100000000000", "605#8017100000000405");
    bench.expect_within_ms(
        300,
        &[(0, request), (100, abort), (100, request), (200, abort)],
    );
    assert_eq!(bench.node.read(OTHER, PERIOD).err(), Some(SdoError::Busy));
    assert_eq!(bench.node.take(&first), Some(Err(SdoError::Timeout)));
    assert!(bench.node.read(OTHER, PERIOD).is_ok());
}

#[test]
fn a_cancelled_request_is_aborted_before_the_next_starts() {
    let mut bench = bench();
    let placeholder = bench.node.read(OTHER, PERIOD).unwrap();
    let running = bench.node.read(DEVICE, PERIOD).unwrap();
    bench.node.cancel(placeholder);
    let _next = bench.node.write(DEVICE, PERIOD, 1).unwrap();
    bench.drain();
    bench.node.cancel(running);
    let expected = ["605#80 1710 00 00000008", "605#2B 1710 00 01000000"];
    assert_eq!(bench.drain(), frames(&expected));
}

#[test]
fn the_newest_other_frames_are_kept() {
    let mut bench = bench();
    let numbered = |number: u8| frame(&format!("185#{number:02X}"));
    (0..20).for_each(|number| bench.node.receive(&numbered(number), bench.now));
    let kept: Vec<_> = std::iter::from_fn(|| bench.node.next_received()).collect();
    assert_eq!(kept, (4..20).map(numbered).collect::<Vec<_>>());
    assert_eq!(bench.node.missed_frames(), 4);
}

#[test]
fn a_request_times_out_on_a_driver_that_takes_nothing() {
    let mut faults = Faults::default();
    faults.refusals = 1000;
    let (mut can, mut controller) = (FaultyCan::new(0, faults), Controller::new());
    controller.sync().unwrap();
    let read = controller.read(DEVICE, PERIOD).unwrap();
    let mut now = Instant::from_millis(5000);
    let result = loop {
        let Ok(()) = controller.poll(&mut can, now);
        match controller.take(&read) {
            Some(result) => break result,
            None => now = controller.poll_at().unwrap(),
        }
    };
    assert_eq!((result, now.as_millis()), (Err(SdoError::Timeout), 6000));
    can.set_faults(Faults::default());
    let Ok(()) = controller.poll(&mut can, now);
    assert_eq!((can.step(), can.step()), (Some(frame("080#")), None));
}

#[test]
fn typed_keys_reach_a_real_node() {
    let (mut controller, mut node) = (Controller::new(), Node::new(Reference, DEVICE));
    let mut bus = VirtualBus::new();
    let mut run = |controller: &mut Controller| {
        let stations: &mut [&mut dyn Station; 2] = &mut [controller, &mut node];
        bus.run_until(stations, Instant::ZERO, |_, _| {});
    };
    run(&mut controller);
    assert_eq!(controller.next_received(), Some(frame("705#00")));
    let writes = [
        controller.write(DEVICE, Reference::COUNTER, u64::MAX - 1),
        controller.write_bytes(DEVICE, Reference::LABEL, "Kühlhaus Nord"),
        controller.write(DEVICE, Reference::TRIM, 101),
    ];
    let counter = controller.read(DEVICE, Reference::COUNTER).unwrap();
    let label = controller.read(DEVICE, Reference::LABEL).unwrap();
    run(&mut controller);
    let too_high = SdoError::Refused(canopen_device::AbortCode::VALUE_TOO_HIGH);
    let outcomes = writes.map(|write| controller.take_written(&write.unwrap()).unwrap());
    assert_eq!(outcomes, [Ok(()), Ok(()), Err(too_high)]);
    assert_eq!(controller.take(&counter), Some(Ok(u64::MAX - 1)));
    assert_eq!(controller.take_str(&label), Some(Ok("Kühlhaus Nord")));
}
