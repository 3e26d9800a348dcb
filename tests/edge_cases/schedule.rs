//! Firmware that sleeps until `poll_at` must miss nothing, and must get to sleep.

use canopen_device::reference::Reference;
use canopen_device::testing::{Faults, FaultyCan, RamFlash};
use canopen_device::{ErrorCode, Frame, Instant, NmtCommand, Node, node_id};
use proptest::prelude::*;

use crate::common::frame;

/// Each starts, moves or stops a timer. All times are whole milliseconds.
const REQUESTS: &[&[&str]] = &[
    &["000#0105"],
    &["000#0100"],
    &["000#0205"],
    &["000#8005"],
    &["000#8205"],
    &["080#"],
    &["185#R"],
    &["205#01"],
    &["205#0100000000000000"],
    &["205#0200000000000000"],
    &["705#R"],
    &["707#05"],
    &["605#2B 1710 00 0700"],
    &[
        "605#2B 1710 00 0000",
        "605#2B 0C10 00 0400",
        "605#2F 0D10 00 02",
    ],
    &["605#23 1610 01 09000700"],
    &["605#2B 1510 00 3200"],
    &["605#23 0610 00 70170000", "605#23 0510 00 80000040"],
    &["605#2B 0014 05 0800"],
    &["605#2F 0018 02 FF", "605#2B 0018 05 0B00"],
    &[
        "605#23 0018 01 85010080",
        "605#2B 0018 03 3C00",
        "605#23 0018 01 85010000",
    ],
    &["605#2F 2910 01 02"],
    &["605#23 1010 01 73617665"],
    &["605#21 0620 00 0A000000"],
    &["605#A4 0810 00 02000000", "605#A3"],
    &["7E5#04 01 000000000000", "7E5#15 0300 0000000000"],
];

#[derive(Clone, Copy, Debug)]
enum Step {
    Receive(&'static [&'static str]),
    Set(u32),
    Raise,
    Clear,
    Command(NmtCommand),
    WaitMs(u64),
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let commands = &[NmtCommand::Start, NmtCommand::ResetNode][..];
    let step = prop_oneof![
        60 => prop::sample::select(REQUESTS).prop_map(Step::Receive),
        6 => (0..3_u32).prop_map(Step::Set),
        6 => prop::sample::select(&[Step::Raise, Step::Clear][..]),
        2 => prop::sample::select(commands).prop_map(Step::Command),
        30 => (1..20_u64).prop_map(Step::WaitMs),
    ];
    prop::collection::vec(step, 80)
}

/// What the node sends and when, if it is also polled every millisecond or only when it asks.
fn traffic(steps: &[Step], is_eager: bool) -> Vec<(u64, Frame)> {
    let storage = <RamFlash>::new().into_storage().unwrap();
    let mut node = Node::builder(Reference, node_id!(5))
        .storage(storage)
        .build();
    let mut can = FaultyCan::new(1, Faults::default());
    let (mut millis, mut sent) = (0, Vec::new());
    let mut settle =
        |node: &mut Node<_, _, _>, millis, request: Option<&str>, mut is_woken: bool| {
            let now = Instant::from_millis(millis);
            assert!(request.is_none_or(|request| can.deliver(frame(request))));
            for _ in 0..50 {
                if !is_woken && node.poll_at().is_none_or(|due| due > now) {
                    return;
                }
                let Ok(()) = node.poll(&mut can, now);
                sent.extend(std::iter::from_fn(|| can.step()).map(|frame| (millis, frame)));
                // As by the interrupt of a mailbox that has become free.
                is_woken = node.is_waiting_to_transmit();
            }
            panic!("the node never comes to rest");
        };
    for step in steps.iter().chain(&[Step::WaitMs(1001)]) {
        settle(&mut node, millis, None, is_eager);
        match *step {
            Step::Receive(requests) => {
                for request in requests {
                    settle(&mut node, millis, Some(request), true);
                }
            }
            Step::Set(value) => node.set(Reference::WORDS[0], value),
            Step::Raise => node.raise(ErrorCode::VOLTAGE).unwrap(),
            Step::Clear => node.clear(ErrorCode::VOLTAGE),
            Step::Command(command) => node.command(command),
            Step::WaitMs(wait) => {
                for _ in 0..wait {
                    millis += 1;
                    if is_eager {
                        // A poll alone would trust the same deadline, and skip the timers.
                        node.wake_at(Instant::from_millis(millis));
                    }
                    settle(&mut node, millis, None, is_eager);
                }
            }
        }
    }
    sent
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 24,
        rng_seed: prop::test_runner::RngSeed::Fixed(305),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn polling_only_when_asked_gives_the_same_traffic_as_polling_always(steps in steps()) {
        prop_assert_eq!(traffic(&steps, false), traffic(&steps, true));
    }
}
