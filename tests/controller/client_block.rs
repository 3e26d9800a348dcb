//! Block transfers. The CRC of "123456789" is 31C3h.

use canopen_device::controller::{SdoClient, SdoError};
use canopen_device::{AbortCode, Station};

use crate::common::{Bench, frame, frames};
use crate::started;

const FIRST: &str = "01 31323334353637";
const LAST: &str = "82 38390000000000";

fn downloading() -> Bench<SdoClient> {
    started(Some(127), Some(b"123456789"), "605#C6 0320 00 09000000")
}

fn awaiting_ack() -> Bench<SdoClient> {
    let mut bench = downloading();
    let block = [&*format!("605#{FIRST}"), &format!("605#{LAST}")];
    bench.expect("585#A4 0320 00 7F000000", &block);
    bench
}

fn uploading() -> Bench<SdoClient> {
    started(Some(4), None, "605#A4 0320 00 04000000")
}

fn awaiting_block() -> Bench<SdoClient> {
    let mut bench = uploading();
    bench.expect("585#C6 0320 00 09000000", &["605#A3 00000000000000"]);
    bench
}

fn awaiting_end() -> Bench<SdoClient> {
    let mut bench = awaiting_block();
    bench.expect(&format!("585#{FIRST}"), &[]);
    bench.expect(&format!("585#{LAST}"), &["605#A2 02 04 0000000000"]);
    bench
}

#[track_caller]
fn assert_upload_ends(mut bench: Bench<SdoClient>) {
    bench.expect("585#D5 C331 0000000000", &["605#A1 00000000000000"]);
    assert_eq!(bench.node.text(), Some(Ok("123456789")));
}

#[test]
fn a_download_ends_with_its_crc() {
    let mut bench = awaiting_ack();
    bench.expect("585#A2 02 7F 0000000000", &["605#D5 C331 0000000000"]);
    bench.expect("585#A2 02 7F 0000000000", &[]);
    bench.expect("585#A1 00000000000000", &[]);
    assert_eq!(bench.node.result(), Some(Ok(9)));
}

#[test]
fn a_download_follows_the_servers_block_size_and_lack_of_crc() {
    let mut bench = downloading();
    bench.expect("585#A0 0320 00 01000000", &[&format!("605#{FIRST}")]);
    bench.expect("585#A2 01 01 0000000000", &["605#81 38390000000000"]);
    bench.expect("585#A2 01 01 0000000000", &["605#D5 0000 0000000000"]);
}

#[test]
fn what_was_not_acknowledged_is_sent_again_and_summed_once() {
    let mut bench = awaiting_ack();
    bench.expect("585#A2 01 7F 0000000000", &["605#81 38390000000000"]);
    bench.expect("585#A2 00 7F 0000000000", &["605#81 38390000000000"]);
    bench.expect("585#A2 01 7F 0000000000", &["605#D5 C331 0000000000"]);
}

#[test]
fn a_server_that_never_takes_a_segment_is_given_up() {
    let mut bench = awaiting_ack();
    for _ in 0..15 {
        assert_eq!(bench.send("585#A2 00 7F 0000000000").len(), 2);
    }
    bench.expect("585#A2 00 7F 0000000000", &["605#80 0320 00 00000405"]);
}

#[test]
fn bad_numbers_are_aborted() {
    let (block_size, sequence) = ("605#80 0320 00 02000405", "605#80 0320 00 03000405");
    downloading().expect("585#A4 0320 00 00000000", &[block_size]);
    downloading().expect("585#A4 0320 00 80000000", &[block_size]);
    awaiting_ack().expect("585#A2 01 00 0000000000", &[block_size]);
    awaiting_ack().expect("585#A2 03 7F 0000000000", &[sequence]);
    awaiting_block().expect("585#00 31323334353637", &[sequence]);
    awaiting_block().expect("585#05 31323334353637", &[sequence]);
    awaiting_block().expect("585#01 3132", &["605#80 0320 00 13000706"]);
    awaiting_end().expect("585#D5 C431 0000000000", &["605#80 0320 00 04000405"]);
}

#[test]
fn an_abort_stops_a_block_at_once() {
    let mut sender = downloading();
    sender
        .node
        .receive(&frame("585#A4 0320 00 7F000000"), sender.now);
    assert!(sender.node.transmit(sender.now).is_some());
    for mut bench in [sender, awaiting_block()] {
        bench.expect("585#80 0320 00 00000606", &[]);
        let refused = SdoError::Refused(AbortCode::HARDWARE);
        assert_eq!(bench.node.result(), Some(Err(refused)));
    }
}

#[test]
fn an_upload_is_checked_and_confirmed() {
    assert_upload_ends(awaiting_end());
}

#[test]
fn a_lost_segment_gets_one_acknowledgement_at_the_end_of_the_block() {
    let mut bench = awaiting_block();
    bench.expect(&format!("585#{LAST}"), &["605#A2 00 04 0000000000"]);
    bench.expect(&format!("585#{LAST}"), &[]);
    bench.expect(&format!("585#{FIRST}"), &[]);
    bench.expect(&format!("585#{LAST}"), &["605#A2 02 04 0000000000"]);
    assert_upload_ends(bench);
}

#[test]
fn a_block_that_lost_its_end_is_acknowledged_after_half_the_timeout() {
    let mut bench = awaiting_block();
    bench.send(&format!("585#{FIRST}"));
    bench.expect_within_ms(600, &[(500, "605#A2 01 04 0000000000")]);
    bench.expect("585#81 38390000000000", &["605#A2 01 04 0000000000"]);
    assert_upload_ends(bench);
}

#[test]
fn a_block_that_never_began_is_not_acknowledged() {
    awaiting_block().expect_within_ms(5000, &[(1000, "605#80 0320 00 00000405")]);
}

#[test]
fn the_server_may_switch_to_a_plain_upload() {
    let mut bench = uploading();
    bench.expect("585#4F 0320 00 07000000", &[]);
    assert_eq!(bench.node.value(), Some(Ok(7_u8)));
    uploading().expect("585#41 0320 00 09000000", &["605#60 00000000000000"]);
}

#[test]
fn a_server_without_block_transfer_is_asked_again_once() {
    let unknown = "585#80 0320 00 01000405";
    uploading().expect(unknown, &["605#40 0320 00 00000000"]);
    let mut bench = downloading();
    assert_eq!(bench.send(unknown), frames(&["605#21 0320 00 09000000"]));
    // A server that knows only expedited transfers says the same again.
    bench.expect(unknown, &[]);
    let refused = SdoError::Refused(AbortCode::UNKNOWN_COMMAND);
    assert_eq!(bench.node.result(), Some(Err(refused)));
}
