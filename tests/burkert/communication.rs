//! The CiA 301 services, with the family's defaults.

use canopen_device::controller::{NodeClient, SdoClient};
use canopen_device::{NmtState, NodeId};
use common::frames;

use super::*;

#[test]
fn it_beats_twice_a_second_and_shows_its_state() {
    let mut bench = boot();
    bench.expect_within_ms(1000, &[(500, "705#7F"), (1000, "705#7F")]);
    bench.nmt(1);
    assert_eq!(bench.read(0x2001, 0x0A), Ok(5_u8));
    bench.nmt(2);
    assert_eq!(
        bench.node.get(Valve::COMMUNICATION_OPERATION_STATUS) as u8,
        4
    );
    bench.nmt(0x82);
    assert_eq!(bench.read(0x2001, 0x0A), Ok(127_u8));
}

#[test]
fn values_are_sent_no_faster_than_500_ms_and_no_slower_than_1_s() {
    let mut bench = quiet();
    assert_eq!(bench.nmt(1), frames(&["185#00000000 00000000"]));
    bench.expect_within_ms(100, &[]);
    bench.node.set(Valve::POSITION_PERCENT_VALUE, 1.0);
    bench.node.set(Valve::FLOW_L_MIN_VALUE, 2.0);
    let sent = "185#0000803F 00000040";
    bench.expect_within_ms(2400, &[(400, sent), (1400, sent), (2400, sent)]);
}

#[test]
fn synchronous_pdos_follow_the_devices_own_sync() {
    let mut bench = quiet();
    bench.write(0x1400, 2, 1_u8).unwrap();
    bench.write(0x1800, 2, 1_u8).unwrap();
    bench.write(0x1006, 0, 100_000_u32).unwrap();
    bench.write(0x1005, 0, 0x4000_0080_u32).unwrap();
    bench.nmt(1);
    bench.expect("205#00004842", &[]);
    assert_eq!(bench.node.get(Valve::SET_POINT_PERCENT_VALUE), 0.0);
    bench.expect_within_ms(100, &[(100, "080#"), (100, "185#00000000 00000000")]);
    assert_eq!(bench.node.get(Valve::SET_POINT_PERCENT_VALUE), 50.0);
}

#[test]
fn a_source_mpdo_carries_the_scanner_list_on_one_identifier() {
    let mut bench = quiet();
    bench.write(0x1800, 1, 0x8000_0185_u32).unwrap();
    for (sub, entry) in (1..).zip([0x0120_0401_u32, 0x0125_0001, 0x0125_0101]) {
        bench.write(0x1FA0, sub, entry).unwrap();
    }
    bench.write(0x1A01, 0, 254_u8).unwrap();
    bench.write(0x1801, 1, 0x285_u32).unwrap();
    bench.node.set(Valve::FLOW_L_MIN_VALUE, 2.0);
    assert_eq!(bench.nmt(1), frames(&["285#05 0420 01 00000000"]));
    let rest = [
        (500, "285#05 0025 01 00000000"),
        (1000, "285#05 0125 01 00000040"),
    ];
    bench.expect_within_ms(1000, &rest);
}

#[test]
fn it_watches_127_heartbeats_and_keeps_them_all() {
    let mut bench = quiet();
    for id in 1..=127_u8 {
        bench.write(0x1016, id, u32::from(id) << 16 | 200).unwrap();
    }
    bench.download(0x1010, 1, b"save").unwrap();
    let mut bench = power_cycle(bench, 5);
    for last in [127, 126] {
        for id in 1..=last {
            bench.expect(&format!("7{id:02X}#05"), &[]);
        }
        let emcy = [(50, "085#3081 11 7F00 000000")];
        bench.expect_within_ms(150, &emcy[..127 - last]);
    }
    let state = |id| bench.node.heartbeat_of(NodeId::new(id).unwrap());
    assert_eq!(
        [state(126), state(127)],
        [Some(NmtState::Operational), None]
    );
    assert_eq!(bench.read(0x2004, 1), Ok(5_u8));
    bench.expect("77F#05", &["085#0000000000000000"]);
    assert_eq!(bench.read(0x2004, 1), Ok(0_u8));
}

#[test]
fn guarding_works_in_place_of_the_heartbeat() {
    let mut bench = boot();
    bench.write(0x100C, 0, 100_u16).unwrap();
    bench.write(0x100D, 0, 3_u8).unwrap();
    bench.expect("705#R", &[]);
    bench.write(0x1017, 0, 0_u16).unwrap();
    bench.expect("705#R", &["705#7F"]);
    bench.expect("705#R", &["705#FF"]);
    bench.expect_within_ms(1000, &[(300, "085#3081 11 0000 000000")]);
    assert_eq!(device(&mut bench).status(), Namur::Failure);
}

#[test]
fn the_error_counters_keep_their_maxima_until_written() {
    let mut bench = boot();
    let counters = |bench: &mut Rig| [6, 7, 8, 9].map(|sub| bench.read::<u8>(0x2001, sub).unwrap());
    device(&mut bench).set_error_counts(30, 8);
    device(&mut bench).set_error_counts(2, 16);
    assert_eq!(counters(&mut bench), [2, 30, 16, 16]);
    bench.write(0x2001, 7, 0_u8).unwrap();
    device(&mut bench).set_error_counts(1, 0);
    assert_eq!(counters(&mut bench), [1, 1, 0, 16]);
}

#[test]
fn its_sdo_client_is_silent_until_the_firmware_reads_another_device() {
    let client = NodeClient::new(1, SdoClient::new());
    let node = Valve::builder(node_id!(5), CONFIG)
        .add_hooks(client)
        .build();
    let mut bench = Bench::boot(node, 5);
    bench.write(0x1017, 0, 0_u16).unwrap();
    for (sub, cob_id) in [(1, 0x609_u32), (2, 0x589)] {
        bench.write(0x1280, sub, 0x8000_0000_u32).unwrap();
        bench.write(0x1280, sub, cob_id).unwrap();
    }
    bench.expect_within_ms(3000, &[]);

    let ((_, client), cx) = bench.node.split();
    let key = Valve::FLOW_L_MIN_VALUE;
    client
        .start(cx, |client, server| client.upload(server, key))
        .unwrap();
    assert_eq!(bench.drain(), frames(&["609#4001250100000000"]));
    assert!(bench.node.identifiers().any(|id| id.raw() == 0x589));
    bench.expect("589#43012501 00000040", &[]);
    assert_eq!(bench.node.hooks().1.client().value(), Some(Ok(2.0_f32)));
}
