use canopen_device::{BusState, NmtState};

use crate::common::frames;
use crate::{configure, configured};

/// A gap of nearly two periods would make the node's consumers declare it lost.
#[test]
fn writing_the_heartbeat_time_that_it_has_delays_no_heartbeat() {
    let mut bench = configured(&[(0x1017, 0, 100)]);
    bench.run_ms(90);
    configure(&mut bench, &[(0x1017, 0, 100)]);
    bench.expect_within_ms(110, &[(10, "705#7F"), (110, "705#7F")]);
}

#[test]
fn a_heartbeat_that_is_lost_in_stopped_is_reported_afterwards() {
    let mut bench = configured(&[(0x1016, 1, 0x0007_0064)]);
    bench.nmt(0x02);
    bench.send("707#05");
    bench.expect_within_ms(500, &[]);
    assert_eq!(bench.node.nmt_state(), NmtState::Stopped);
    assert_eq!(bench.nmt(0x80), frames(&["085#3081 11 0700000000"]));
}

#[test]
fn turning_the_heartbeat_on_ends_life_guarding() {
    let mut bench = configured(&[(0x100C, 0, 50), (0x100D, 0, 2)]);
    bench.expect("705#R", &["705#7F"]);
    configure(&mut bench, &[(0x1017, 0, 300)]);
    bench.expect("705#R", &[]);
    bench.expect_within_ms(300, &[(300, "705#7F")]);
}

#[test]
fn bus_off_does_what_the_error_behaviour_says() {
    let recovered = frames(&["085#4081 00 0000000000"]);
    for (behaviour, state) in [(1, NmtState::Operational), (2, NmtState::Stopped)] {
        let mut bench = configured(&[(0x1029, 1, behaviour)]);
        bench.nmt(0x01);
        bench.node.set_bus_state(BusState::Off);
        bench.node.set_bus_state(BusState::Active);
        assert_eq!(bench.node.nmt_state(), state);
        let sent = [bench.drain(), bench.nmt(0x80)];
        assert_eq!(sent[usize::from(state == NmtState::Stopped)], recovered);
        assert_eq!(sent.concat(), recovered);
    }
}
