use canopen_device::{NmtState, node_id};

use crate::{booted, quiet};

const LOST: &str = "085#3081 11 0700000000";
const RESET: &str = "085#0000 00 0000000000";

#[test]
fn a_new_heartbeat_time_counts_from_its_write() {
    let mut bench = booted();
    bench.run_ms(300);
    bench.write(0x1017, 0, 50_u16).unwrap();
    bench.expect_within_ms(120, &[(50, "705#7F"), (100, "705#7F")]);
    bench
        .node
        .set(canopen_device::reference::Reference::HEARTBEAT_TIME_MS, 0)
        .unwrap();
    bench.expect_within_ms(5000, &[]);
}

#[test]
fn watching_starts_with_the_first_heartbeat() {
    let mut bench = quiet();
    bench.write(0x1016, 2, 0x0007_0064_u32).unwrap();
    bench.send("707#00");
    bench.send("708#05");
    bench.expect_within_ms(1000, &[]);
    for _ in 0..3 {
        bench.send("707#05");
        bench.expect_within_ms(99, &[]);
    }
    assert_eq!(
        bench.node.heartbeat_of(node_id!(7)),
        Some(NmtState::Operational)
    );
    bench.expect_within_ms(5000, &[(1, LOST)]);
    assert_eq!(bench.node.heartbeat_of(node_id!(7)), None);
    bench.expect("707#7F", &[RESET]);
}

#[test]
fn a_lost_heartbeat_gives_one_emcy_and_then_the_error_behaviour() {
    for (behaviour, state) in [
        (0_u8, NmtState::PreOperational),
        (1, NmtState::Operational),
        (2, NmtState::Stopped),
    ] {
        let mut bench = quiet();
        bench.write(0x1029, 1, behaviour).unwrap();
        bench.write(0x1016, 1, 0x0007_0064_u32).unwrap();
        bench.nmt(0x01);
        bench.send("707#05");
        bench.expect_within_ms(1000, &[(100, LOST)]);
        assert_eq!(bench.node.nmt_state(), state);
    }
    assert_eq!(quiet().write(0x1029, 1, 3_u8), Err(0x0609_0030));
}

#[test]
fn the_error_ends_when_the_last_lost_producer_is_back_or_unwatched() {
    let mut bench = quiet();
    bench.write(0x1016, 1, 0x0007_0064_u32).unwrap();
    bench.write(0x1016, 2, 0x0008_00C8_u32).unwrap();
    bench.send("707#05");
    bench.send("708#05");
    bench.expect_within_ms(200, &[(100, LOST), (200, "085#3081 11 0800000000")]);
    bench.expect("707#05", &[]);
    bench.expect(
        "605#23 1610 02 00000000",
        &[RESET, "585#60 1610 02 00000000"],
    );
}

#[test]
fn two_entries_for_one_producer_are_refused() {
    let mut bench = quiet();
    bench.write(0x1016, 1, 0x0007_0064_u32).unwrap();
    assert_eq!(bench.write(0x1016, 2, 0x0007_00C8_u32), Err(0x0604_0043));
    assert_eq!(bench.write(0x1016, 2, 0x0007_0000_u32), Ok(()));
    assert_eq!(bench.write(0x1016, 1, 0x0007_00C8_u32), Ok(()));
}

#[test]
fn guarding_replies_toggle_from_zero_after_each_boot() {
    let mut bench = quiet();
    bench.expect("705#R", &["705#7F"]);
    bench.expect("705#R", &["705#FF"]);
    bench.nmt(0x02);
    bench.expect("705#R", &["705#04"]);
    bench.expect("706#R", &[]);
    bench.nmt(0x82);
    bench.expect("705#R", &[]);
    bench.write(0x1017, 0, 0_u16).unwrap();
    bench.expect("705#R", &["705#7F"]);
}

#[test]
fn life_guarding_starts_with_the_first_request() {
    let mut bench = quiet();
    bench.write(0x100C, 0, 100_u16).unwrap();
    bench.write(0x100D, 0, 3_u8).unwrap();
    bench.nmt(0x01);
    bench.expect_within_ms(1000, &[]);
    bench.send("705#R");
    bench.expect_within_ms(299, &[]);
    bench.send("705#R");
    bench.expect_within_ms(1000, &[(300, "085#3081 11 0000000000")]);
    bench.expect("705#R", &[RESET, "705#7F"]);
}
