//! Expedited and segmented transfers.

use canopen_device::controller::{SdoChannel, SdoClient, SdoError};
use canopen_device::{AbortCode, CobId, Key, NodeId, Station, value_enum};

use crate::common::{Bench, frame, frames};
use crate::{DEVICE, ENTRY, started};

fn uploading() -> Bench<SdoClient> {
    started(None, None, "605#40 0320 00 00000000")
}

/// An upload of 9 bytes, of which the first segment has been asked for.
fn in_segments() -> Bench<SdoClient> {
    let mut bench = uploading();
    bench.expect("585#41 0320 00 09000000", &["605#60 00000000000000"]);
    bench
}

#[track_caller]
fn assert_aborts(mut bench: Bench<SdoClient>, reply: &str, code: u32) {
    let abort = format!("605#80 0320 00 {:08X}", code.swap_bytes());
    bench.expect(reply, &[&abort]);
    let error = SdoError::Aborted(AbortCode::new(code));
    assert_eq!(bench.node.result(), Some(Err(error)));
}

#[test]
fn a_number_is_read_with_its_size_checked() {
    let mut bench = uploading();
    assert_eq!(bench.node.value::<i16>(), None);
    bench.expect("585#4B 0320 00 FEFF AAAA", &[]);
    assert_eq!(bench.node.value(), Some(Ok(-2_i16)));
    let wrong_size = |expected| SdoError::WrongSize {
        expected,
        actual: 2,
    };
    assert_eq!(bench.node.value::<u8>(), Some(Err(wrong_size(1))));
    assert_eq!(bench.node.value::<u32>(), Some(Err(wrong_size(4))));
    assert_eq!(bench.node.poll_at(), None);
}

#[test]
fn a_reply_with_no_size_is_as_long_as_the_type() {
    let mut bench = uploading();
    bench.expect("585#42 0320 00 07 AAAAAA", &[]);
    assert_eq!(bench.node.value(), Some(Ok(7_u8)));
}

#[test]
fn a_number_outside_its_enum_is_an_error() {
    value_enum! { enum Mode: u8 { Off = 0, On = 4 } }
    for (byte, expected) in [(4, Ok(Mode::On)), (3, Err(SdoError::InvalidValue))] {
        let mut bench = uploading();
        bench.expect(&format!("585#4F 0320 00 0{byte}000000"), &[]);
        assert_eq!(bench.node.value(), Some(expected));
    }
}

#[test]
fn one_to_four_bytes_are_written_at_once() {
    for (bytes, request) in [
        (&[1][..], "605#2F 0320 00 01000000"),
        (&[1, 2], "605#2B 0320 00 01020000"),
        (&[1, 2, 3], "605#27 0320 00 01020300"),
        (&[1, 2, 3, 4], "605#23 0320 00 01020304"),
    ] {
        let mut bench = started(None, Some(bytes), request);
        bench.expect("585#60 0320 00 00000000", &[]);
        assert_eq!(bench.node.result(), Some(Ok(bytes.len() as u32)));
    }
}

#[test]
fn longer_values_are_written_in_segments() {
    let mut bench = started(None, Some(b"123456789"), "605#21 0320 00 09000000");
    bench.expect("585#60 0320 00 00000000", &["605#00 31323334353637"]);
    bench.expect("585#20 00000000000000", &["605#1B 38390000000000"]);
    assert!(bench.node.is_busy());
    bench.expect("585#30 00000000000000", &[]);
    assert_eq!(bench.node.result(), Some(Ok(9)));
}

#[test]
fn nothing_is_written_as_one_empty_segment() {
    let mut bench = started(None, Some(b""), "605#21 0320 00 00000000");
    bench.expect("585#60 0320 00 00000000", &["605#0F 00000000000000"]);
    bench.expect("585#20 00000000000000", &[]);
    assert_eq!(bench.node.result(), Some(Ok(0)));
}

#[test]
fn text_is_read_in_segments_and_repeated_frames_are_ignored() {
    let mut bench = in_segments();
    bench.expect("585#41 0320 00 09000000", &[]);
    bench.expect("585#00 31323334353637", &["605#70 00000000000000"]);
    bench.expect("585#00 31323334353637", &[]);
    bench.expect("585#1B 3800 AAAAAAAAAA", &[]);
    assert_eq!(bench.node.bytes(), Some(Ok(&b"12345678\0"[..])));
    assert_eq!(bench.node.text(), Some(Ok("12345678")));
}

#[test]
fn a_broken_protocol_is_aborted() {
    assert_aborts(in_segments(), "585#10 31323334353637", 0x0503_0000);
    assert_aborts(in_segments(), "585#01 31323334353637", 0x0607_0013);
    assert_aborts(in_segments(), "585#00 3132", 0x0607_0013);
    assert_aborts(in_segments(), "585#20 00000000000000", 0x0504_0001);
    assert_aborts(in_segments(), "585#E0 00000000000000", 0x0504_0001);
    let mut bench = in_segments();
    bench.send("585#00 31323334353637");
    assert_aborts(bench, "585#11 31323334353637", 0x0607_0012);
}

#[test]
fn a_value_that_does_not_fit_is_aborted() {
    let mut bench = Bench::new(SdoClient::with_data([0; 6]), 5);
    let too_long = SdoError::Aborted(AbortCode::OUT_OF_MEMORY);
    assert_eq!(bench.node.write_bytes(DEVICE, ENTRY, [0; 7]), Err(too_long));
    bench.node.upload(DEVICE, ENTRY).unwrap();
    bench.drain();
    bench.send("585#40 0320 00 00000000");
    bench.expect("585#00 31323334353637", &["605#80 0320 00 05000405"]);
    assert_eq!(bench.node.result(), Some(Err(too_long)));
}

#[test]
fn an_abort_is_reported_and_not_answered() {
    for abort in ["585#80 0320 00 00000206", "585#80 0000 00 00000206"] {
        for mut bench in [uploading(), in_segments()] {
            bench.expect(abort, &[]);
            let refused = SdoError::Refused(AbortCode::NO_OBJECT);
            assert_eq!(bench.node.result(), Some(Err(refused)));
        }
    }
}

#[test]
fn frames_of_other_transfers_are_ignored() {
    let mut bench = uploading();
    for stray in [
        "585#4F 0320 01 01000000",
        "585#80 0420 00 00000206",
        "585#60 0320 00 00000000",
        "585#00 31323334353637",
        "586#4F 0320 00 01000000",
        "00000585#4F 0320 00 01000000",
        "585#R",
        "585#",
    ] {
        bench.expect(stray, &[]);
        assert!(bench.node.is_busy(), "after {stray}");
    }
}

#[test]
fn each_reply_has_the_whole_timeout_and_strays_do_not_extend_it() {
    let mut bench = uploading();
    bench.expect_within_ms(999, &[]);
    bench.send("585#41 0320 00 09000000");
    bench.expect_within_ms(600, &[]);
    bench.send("585#41 0320 00 09000000");
    bench.expect_within_ms(5000, &[(400, "605#80 0320 00 00000405")]);
    assert_eq!(bench.node.result(), Some(Err(SdoError::Timeout)));
}

#[test]
fn endless_empty_segments_are_given_up() {
    let mut bench = in_segments();
    for toggle in (0..2).cycle().take(15) {
        bench.send(&format!("585#{toggle}E 00000000000000"));
    }
    assert_aborts(bench, "585#1E 00000000000000", 0x0504_0000);
}

#[test]
fn an_abort_goes_out_before_the_next_request_and_only_if_the_server_knows() {
    let mut bench = in_segments();
    assert_eq!(bench.node.upload(DEVICE, ENTRY), Err(SdoError::Busy));
    assert_eq!(
        bench.node.write_bytes(DEVICE, ENTRY, [1]),
        Err(SdoError::Busy)
    );
    bench.node.abort(AbortCode::GENERAL);
    bench.node.upload(DEVICE, ENTRY).unwrap();
    bench.node.abort(AbortCode::HARDWARE);
    bench
        .node
        .write(DEVICE, Key::new(0x1017, 0), 1000_u16)
        .unwrap();
    // It cannot be the answer to a request that has not been sent.
    bench
        .node
        .receive(&frame("585#60 1710 00 00000000"), bench.now);
    let expected = ["605#80 0320 00 00000008", "605#2B 1710 00 E8030000"];
    assert_eq!(bench.drain(), frames(&expected));
}

#[test]
fn a_channel_has_any_valid_identifiers() {
    let mut bench = Bench::new(SdoClient::new(), 5);
    let channel = |request| SdoChannel::new(CobId::new(request), CobId::new(0x2001_2345));
    for invalid in [NodeId::UNCONFIGURED.into(), channel(0x8000_0680)] {
        assert_eq!(bench.node.upload(invalid, ENTRY), Err(SdoError::NoChannel));
    }
    bench.node.upload(channel(0x680), ENTRY).unwrap();
    assert_eq!(bench.drain(), frames(&["680#40 0320 00 00000000"]));
    bench.expect("00012345#4F 0320 00 01000000", &[]);
    assert_eq!(bench.node.value(), Some(Ok(true)));
}
