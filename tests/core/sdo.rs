use canopen_device::reference::{Lean, Reference};
use canopen_device::{Node, dictionary, node_id};

use crate::common::Bench;
use crate::{pattern, quiet};

#[test]
fn expedited_replies_give_the_size() {
    let mut bench = quiet();
    bench.expect("605#40 1810 01 00000000", &["585#43 1810 01 11000000"]);
    bench.expect("605#2B 0120 01 E803 0000", &["585#60 0120 01 00000000"]);
    bench.expect("605#40 0120 01 00000000", &["585#4B 0120 01 E8030000"]);
    bench.expect("605#40 1810 00 00000000", &["585#4F 1810 00 04000000"]);
    bench.expect("605#40 0012 01 00000000", &["585#43 0012 01 05060000"]);
}

#[test]
fn a_download_with_no_size_takes_its_length_from_the_object() {
    let mut bench = quiet();
    bench.expect("605#22 0120 01 E803 AABB", &["585#60 0120 01 00000000"]);
    assert_eq!(bench.node.get(Reference::HALVES[0]), 1000);
    assert_eq!(bench.node.get(Reference::HALVES[1]), 0);
    bench.expect("605#22 0720 00 01020304", &["585#80 0720 00 13000706"]);
}

#[test]
fn short_requests_are_served_if_they_hold_enough() {
    let mut bench = quiet();
    bench.expect("605#40 1810 02", &["585#43 1810 02 22000000"]);
    bench.expect("605#2F 0220 01 2A", &["585#60 0220 01 00000000"]);
    bench.expect("605#22 0120 01 3412", &["585#60 0120 01 00000000"]);
    bench.expect("605#23 0020 01 0102", &["585#80 0020 01 13000706"]);
    bench.expect("605#22 0020 01 0102", &["585#80 0020 01 13000706"]);
    bench.expect("605#40 1810", &["585#80 0000 00 01000405"]);
    bench.expect("605#", &[]);
    assert_eq!(
        (
            bench.node.get(Reference::BYTES[0]),
            bench.node.get(Reference::HALVES[0])
        ),
        (0x2A, 0x1234)
    );
    assert_eq!(bench.node.get(Reference::WORDS[0]), 0);
}

#[test]
fn bytes_past_a_frames_length_are_never_read() {
    let mut bench = quiet();
    let id = canopen_device::CanId::sdo_request(node_id!(5));
    let reply = bench.send_frame(&canopen_device::Frame::from_words(
        id,
        [0x0120_0023, 0xAABB_CCDD],
        5,
    ));
    assert_eq!(reply, crate::common::frames(&["585#80 0020 01 13000706"]));
}

#[test]
fn each_wrong_access_has_its_abort_code() {
    let mut bench = quiet();
    assert_eq!(bench.upload(0x3000, 0), Err(0x0602_0000));
    assert_eq!(bench.upload(0x0FFF, 0), Err(0x0602_0000));
    assert_eq!(bench.upload(0x2000, 9), Err(0x0609_0011));
    assert_eq!(bench.upload(0x1800, 4), Err(0x0609_0011));
    assert_eq!(bench.upload(0x2008, 255), Err(0x0609_0011));
    assert_eq!(bench.upload(0x2005, 0), Err(0x0601_0001));
    assert_eq!(bench.write(0x1000, 0, 1_u32), Err(0x0601_0002));
    assert_eq!(bench.download(0x1008, 0, b"another name"), Err(0x0601_0002));
    assert_eq!(bench.write(0x2001, 1, 1_u32), Err(0x0607_0012));
    assert_eq!(bench.write(0x2001, 1, 1_u8), Err(0x0607_0013));
    assert_eq!(bench.write(0x2004, 0, 101_i16), Err(0x0609_0031));
    assert_eq!(bench.write(0x2004, 0, -101_i16), Err(0x0609_0032));
    assert_eq!(bench.write(0x2008, 1, 2_u8), Err(0x0609_0031));
    assert_eq!(bench.download(0x2006, 0, &[b'x'; 33]), Err(0x0607_0012));
    bench.expect("605#E0 0020 01 00000000", &["585#80 0020 01 01000405"]);
    assert_eq!(bench.write(0x2004, 0, -100_i16), Ok(()));
}

#[test]
fn a_segmented_upload_alternates_the_toggle() {
    let mut bench = quiet();
    bench.expect("605#40 0810 00 00000000", &["585#41 0810 00 10000000"]);
    bench.expect("605#60 00000000000000", &["585#00 5265666572656E"]);
    bench.expect("605#70 00000000000000", &["585#10 63652064657669"]);
    bench.expect("605#60 00000000000000", &["585#0B 63650000000000"]);
    bench.expect("605#70 00000000000000", &["585#80 0000 00 01000405"]);
}

#[test]
fn every_length_goes_there_and_back() {
    let (mut full, mut lean) = (quiet(), Bench::boot(Node::new(Lean, node_id!(5)), 5));
    for len in (0..=22).chain([1023, 1024]) {
        assert_eq!(
            (
                full.download(0x2003, 0, &pattern(len)),
                lean.download(0x2003, 0, &pattern(len))
            ),
            (Ok(()), Ok(()))
        );
        assert_eq!(
            (full.upload(0x2003, 0), lean.upload(0x2003, 0)),
            (Ok(pattern(len)), Ok(pattern(len)))
        );
    }
    assert_eq!(lean.download(0x2003, 0, &pattern(1025)), Err(0x0607_0012));
    assert_eq!(lean.upload(0x2003, 0), Ok(pattern(1024)));
    full.write(0x2007, 0, 0x0102_0304_0506_0708_u64).unwrap();
    assert_eq!(full.upload(0x2007, 0).unwrap(), [8, 7, 6, 5, 4, 3, 2, 1]);
}

#[test]
fn a_small_number_can_be_downloaded_in_segments() {
    let mut bench = quiet();
    bench.expect("605#20 0120 01 00000000", &["585#60 0120 01 00000000"]);
    bench.expect("605#0C 34 000000000000", &["585#20 00000000000000"]);
    bench.expect("605#1D 12 000000000000", &["585#30 00000000000000"]);
    assert_eq!(bench.node.get(Reference::HALVES[0]), 0x1234);
}

#[test]
fn a_failed_download_leaves_the_value_as_it_was() {
    let endings: [(&str, &[&str]); 5] = [
        ("605#00 58585858585858", &["585#80 0620 00 00000305"]),
        ("605#1D 58000000000000", &["585#80 0620 00 13000706"]),
        ("605#11 58585858585858", &["585#80 0620 00 12000706"]),
        ("605#60 00000000000000", &["585#80 0620 00 01000405"]),
        ("605#80 0000 00 00000008", &[]),
    ];
    for (ending, reply) in endings {
        let mut bench = quiet();
        bench.download(0x2006, 0, b"before").unwrap();
        bench.expect("605#21 0620 00 0A000000", &["585#60 0620 00 00000000"]);
        bench.expect("605#00 58585858585858", &["585#20 00000000000000"]);
        bench.expect(ending, reply);
        bench.expect_within_ms(5000, &[]);
        assert_eq!(bench.upload(0x2006, 0).unwrap(), b"before");
    }
}

#[test]
fn a_failed_download_in_place_leaves_nothing_of_it() {
    let mut bench = Bench::boot(Node::new(Lean, node_id!(5)), 5);
    bench.download(0x2003, 0, b"a secret of old").unwrap();
    bench.expect("605#21 0320 00 0A000000", &["585#60 0320 00 00000000"]);
    bench.expect("605#00 58585858585858", &["585#20 00000000000000"]);
    assert_eq!(bench.upload(0x2003, 0), Ok(vec![]));
}

#[test]
fn a_stalled_transfer_times_out() {
    let mut bench = quiet();
    bench.expect("605#21 0720 00 08000000", &["585#60 0720 00 00000000"]);
    bench.expect_within_ms(900, &[]);
    bench.expect("605#00 11111111111111", &["585#20 00000000000000"]);
    bench.expect_within_ms(3000, &[(1000, "585#80 0720 00 00000405")]);
    assert_eq!(bench.read(0x2007, 0), Ok(0_u64));
}

#[test]
fn no_byte_of_an_earlier_transfer_shows_in_a_later_one() {
    let mut bench = quiet();
    bench.download(0x2006, 0, b"AAAAAAAAAAAAAAAAAAAA").unwrap();
    bench.download(0x2006, 0, b"B").unwrap();
    bench.expect("605#40 0620 00 00000000", &["585#4F 0620 00 42000000"]);
    bench.download(0x2006, 0, b"CCCCC").unwrap();
    bench.expect("605#40 0620 00 00000000", &["585#41 0620 00 05000000"]);
    bench.expect("605#60 00000000000000", &["585#05 43434343430000"]);
    bench.expect("605#20 0720 00 00000000", &["585#60 0720 00 00000000"]);
    bench.expect("605#0D 01000000000000", &["585#80 0720 00 13000706"]);
}

#[test]
fn a_value_that_changes_during_an_upload_is_not_torn() {
    let mut bench = quiet();
    bench.node.set(Reference::COUNTER, 0x00FF_FFFF_FFFF_FFFF);
    bench.send("605#40 0720 00 00000000");
    bench.expect("605#60 00000000000000", &["585#00 FFFFFFFFFFFFFF"]);
    bench.node.set(Reference::COUNTER, 0x0100_0000_0000_0000);
    bench.expect("605#70 00000000000000", &["585#1D 00000000000000"]);
}

#[test]
fn the_second_server_needs_both_identifiers_and_has_its_own_transfer() {
    let mut bench = quiet();
    bench.write(0x1201, 1, 0x645_u32).unwrap();
    bench.expect("645#40 1810 01 00000000", &[]);
    bench.write(0x1201, 2, 0x5C5_u32).unwrap();
    bench.expect("645#21 0620 00 08000000", &["5C5#60 0620 00 00000000"]);
    bench.expect("645#00 41424344454647", &["5C5#20 00000000000000"]);
    bench.write(0x2007, 0, u64::MAX).unwrap();
    bench.expect("645#1D 48000000000000", &["5C5#30 00000000000000"]);
    assert_eq!(bench.node.get_str(Reference::LABEL), "ABCDEFGH");
    assert_eq!(bench.write(0x1201, 1, 0x646_u32), Err(0x0609_0030));
    bench.expect("645#23 0112 01 45060080", &["5C5#60 0112 01 00000000"]);
    bench.expect("645#40 1810 01 00000000", &[]);
    assert_eq!(bench.write(0x1201, 1, 0x705_u32), Err(0x0609_0030));
}

#[test]
fn a_server_may_follow_a_gap_in_the_indices() {
    dictionary! {
        struct Gapped {
            #[object(0x1203)] server: Record {
                #[sub(1, rw, default = 0x645)] request: u32,
                #[sub(2, rw, default = 0x5C5)] response: u32,
            },
            #[object(0x2000, rw, default = 7)] byte: u8,
        }
    }
    let mut bench = Bench::boot(Node::new(Gapped, node_id!(5)), 5);
    bench.expect("645#40 0020 00 00000000", &["5C5#4F 0020 00 07000000"]);
}

#[test]
fn the_peer_of_a_channel_is_a_node_id_or_none() {
    dictionary! {
        #[sdo(servers = 2, clients = 1)]
        struct Talker {}
    }
    let mut bench = Bench::boot(Node::new(Talker, node_id!(5)), 5);
    for index in [0x1201, 0x1280] {
        assert_eq!(bench.write(index, 3, 127_u8), Ok(()));
        assert_eq!(bench.write(index, 3, 128_u8), Err(0x0609_0030));
        assert_eq!(bench.read(index, 3), Ok(127_u8));
        assert_eq!(bench.write(index, 3, 0_u8), Ok(()));
    }
}

#[test]
fn a_device_refuses_the_transfers_that_it_does_not_declare() {
    dictionary! {
        #[sdo(expedited)]
        #[device(name = "Too long")]
        struct Small { #[object(0x2000, rw)] word: u32 }
    }
    let mut small = Bench::boot(Node::new(Small, node_id!(5)), 5);
    small.expect("605#21 0020 00 04000000", &["585#80 0020 00 01000405"]);
    small.expect("605#40 0810 00 00000000", &["585#80 0810 00 01000405"]);
    let mut lean = Bench::boot(Node::new(Lean, node_id!(5)), 5);
    lean.expect("605#C6 0320 00 04000000", &["585#80 0320 00 01000405"]);
    lean.expect("605#A4 0320 00 7F000000", &["585#80 0320 00 01000405"]);
}
