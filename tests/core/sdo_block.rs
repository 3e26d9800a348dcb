use canopen_device::reference::{LeanBlock, Reference};
use canopen_device::{CanId, Frame, Node, Station, node_id};

use crate::common::{Bench, frames};
use crate::{pattern, quiet};

/// CRC-16/XMODEM, bit by bit.
fn crc(data: &[u8]) -> u16 {
    data.iter().fold(0, |crc, byte| {
        (0..8).fold(crc ^ u16::from(*byte) << 8, |crc, _| {
            if crc & 0x8000 == 0 {
                crc << 1
            } else {
                crc << 1 ^ 0x1021
            }
        })
    })
}

fn segment(id: u16, first: u8, data: &[u8]) -> Frame {
    let mut bytes = [first, 0, 0, 0, 0, 0, 0, 0];
    bytes[1..=data.len()].copy_from_slice(data);
    Frame::new(CanId::standard(id).unwrap(), &bytes).unwrap()
}

fn end(id: u16, data: &[u8], crc: u16) -> Frame {
    let unused = if data.is_empty() {
        7
    } else {
        (7 - data.len() % 7) % 7
    };
    segment(id, 0xC1 | (unused as u8) << 2, &crc.to_le_bytes())
}

fn chunks(data: &[u8]) -> Vec<&[u8]> {
    if data.is_empty() {
        vec![&[]]
    } else {
        data.chunks(7).collect()
    }
}

/// A block download of 2003h, which returns the reply to its end.
pub fn download<N: Station>(bench: &mut Bench<N>, data: &[u8], crc: u16) -> Vec<Frame> {
    let size = (data.len() as u32).swap_bytes();
    bench.expect(
        &format!("605#C6 0320 00 {size:08X}"),
        &["585#A4 0320 00 7F000000"],
    );
    let chunks = chunks(data);
    for (number, chunk) in chunks.iter().enumerate() {
        let (sequence, is_last) = ((number % 127) as u8 + 1, number + 1 == chunks.len());
        let replies = bench.send_frame(&segment(0x605, u8::from(is_last) << 7 | sequence, chunk));
        let ack = (is_last || sequence == 127).then(|| segment(0x585, 0xA2, &[sequence, 127]));
        assert_eq!(replies, Vec::from_iter(ack));
    }
    bench.send_frame(&end(0x605, data, crc))
}

pub fn expect_upload<N: Station>(bench: &mut Bench<N>, data: &[u8], block_size: u8) {
    let size = (data.len() as u32).swap_bytes();
    bench.expect(
        &format!("605#A4 0320 00 {block_size:02X}000000"),
        &[&format!("585#C6 0320 00 {size:08X}")],
    );
    let (mut sent, chunks) = (bench.send("605#A3 00000000000000"), chunks(data));
    let mut left = chunks.len();
    for block in chunks.chunks(block_size.into()) {
        let expected = (1..).zip(block).map(|(sequence, chunk)| {
            left -= 1;
            segment(0x585, u8::from(left == 0) << 7 | sequence, chunk)
        });
        assert_eq!(sent, expected.collect::<Vec<_>>());
        sent = bench.send_frame(&segment(0x605, 0xA2, &[block.len() as u8, block_size]));
    }
    assert_eq!(sent, [end(0x585, data, crc(data))]);
    bench.expect("605#A1 00000000000000", &[]);
}

#[test]
fn sizes_around_a_whole_block_go_there_and_back() {
    let (mut full, mut lean) = (quiet(), Bench::boot(Node::new(LeanBlock, node_id!(5)), 5));
    for len in [0, 1, 6, 7, 8, 14, 888, 889, 890, 1024] {
        let data = pattern(len);
        assert_eq!(
            download(&mut full, &data, crc(&data)),
            frames(&["585#A1 00000000000000"])
        );
        assert_eq!(
            download(&mut lean, &data, crc(&data)),
            frames(&["585#A1 00000000000000"])
        );
        for block_size in [1, 10, 127] {
            expect_upload(&mut full, &data, block_size);
            expect_upload(&mut lean, &data, block_size);
        }
    }
}

#[test]
fn a_wrong_crc_is_refused_and_changes_nothing() {
    let mut bench = quiet();
    bench.download(0x2003, 0, b"before").unwrap();
    assert_eq!(
        download(&mut bench, b"123456789", 0x31C4),
        frames(&["585#80 0320 00 04000405"])
    );
    assert_eq!(bench.upload(0x2003, 0).unwrap(), b"before");
    assert_eq!(
        download(&mut bench, b"123456789", 0x31C3),
        frames(&["585#A1 00000000000000"])
    );
}

#[test]
fn a_client_with_no_crc_is_not_held_to_one() {
    let mut bench = quiet();
    bench.expect("605#C0 0120 01 00000000", &["585#A4 0120 01 7F000000"]);
    bench.expect("605#81 3412 0000000000", &["585#A2 01 7F 0000000000"]);
    bench.expect("605#D5 0000 0000000000", &["585#A1 00000000000000"]);
    assert_eq!(bench.node.get(Reference::HALVES[0]), 0x1234);
}

#[test]
fn a_lost_segment_is_acknowledged_once_at_the_end_of_its_block() {
    let (mut bench, data) = (quiet(), pattern(1024));
    let chunks = chunks(&data);
    bench.send("605#C6 0320 00 00040000");
    for sequence in (1..127).filter(|sequence| *sequence != 31) {
        assert_eq!(
            bench.send_frame(&segment(0x605, sequence, chunks[usize::from(sequence) - 1])),
            []
        );
    }
    assert_eq!(
        bench.send_frame(&segment(0x605, 127, chunks[126])),
        frames(&["585#A2 1E 7F 0000000000"])
    );
    for (sequence, chunk) in (1..).zip(&chunks[30..146]) {
        assert_eq!(bench.send_frame(&segment(0x605, sequence, chunk)), []);
    }
    assert_eq!(
        bench.send_frame(&segment(0x605, 0x80 | 117, chunks[146])),
        frames(&["585#A2 75 7F 0000000000"])
    );
    assert_eq!(
        bench.send_frame(&end(0x605, &data, crc(&data))),
        frames(&["585#A1 00000000000000"])
    );
    assert_eq!(bench.upload(0x2003, 0), Ok(data));
}

#[test]
fn the_rest_of_a_failed_block_is_not_taken_for_requests() {
    let mut bench = quiet();
    bench.send("605#C4 0620 00 00000000");
    for sequence in 1..127 {
        // As a request, number 23h would write 2000:01.
        assert_eq!(
            bench.send_frame(&segment(0x605, sequence, &[0x00, 0x20, 0x01, 1, 2, 3, 4])),
            []
        );
    }
    bench.expect("605#7F 00000000000000", &["585#80 0620 00 12000706"]);
    assert_eq!(bench.read(0x2000, 1), Ok(0_u32));
}

#[test]
fn an_upload_repeats_what_was_not_acknowledged() {
    let mut bench = quiet();
    bench.download(0x2003, 0, b"123456789").unwrap();
    bench.send("605#A4 0320 00 7F000000");
    bench.expect(
        "605#A3",
        &["585#01 31323334353637", "585#82 38390000000000"],
    );
    bench.expect("605#A2 00 01", &["585#01 31323334353637"]);
    bench.expect("605#A2 01 05", &["585#81 38390000000000"]);
    bench.expect("605#A2 01 05", &["585#D5 C331 0000000000"]);
}

#[test]
fn a_request_may_follow_the_end_of_an_upload_at_once() {
    let mut bench = quiet();
    bench.send("605#A4 0320 00 7F000000");
    bench.send("605#A3");
    bench.send("605#A2 01 7F");
    bench
        .node
        .receive(&crate::common::frame("605#A1 00000000000000"), bench.now);
    bench.expect("605#40 1810 01 00000000", &["585#43 1810 01 11000000"]);
    bench.expect_within_ms(3000, &[]);
}

#[test]
fn wrong_block_sizes_and_acknowledgements_are_refused() {
    let mut bench = quiet();
    bench.download(0x2003, 0, &pattern(100)).unwrap();
    bench.expect("605#A4 0320 00 00000000", &["585#80 0320 00 02000405"]);
    bench.expect("605#A4 0320 00 80000000", &["585#80 0320 00 02000405"]);
    for (ack, code) in [
        ("03 02", "03000405"),
        ("02 00", "02000405"),
        ("02 80", "02000405"),
    ] {
        bench.send("605#A4 0320 00 02000000");
        assert_eq!(bench.send("605#A3").len(), 2);
        bench.expect(
            &format!("605#A2 {ack}"),
            &[&format!("585#80 0320 00 {code}")],
        );
    }
}

#[test]
fn a_value_within_the_threshold_is_uploaded_plainly() {
    let mut bench = quiet();
    bench.expect("605#A4 1810 01 7F040000", &["585#43 1810 01 11000000"]);
    bench.expect("605#A4 0810 00 7F100000", &["585#41 0810 00 10000000"]);
    bench.expect("605#A4 0810 00 7F0F0000", &["585#C6 0810 00 10000000"]);
    bench.expect("605#A4 0012 01 7F000000", &["585#C6 0012 01 04000000"]);
    bench.expect("605#A3", &["585#81 05060000000000"]);
}

#[test]
fn a_block_download_can_be_aborted_and_can_time_out() {
    let mut bench = quiet();
    bench.send("605#C6 0320 00 00040000");
    bench.expect("605#01 11111111111111", &[]);
    bench.expect("605#80 0000 00 00000008", &[]);
    assert_eq!(bench.upload(0x2003, 0), Ok(vec![]));
    bench.send("605#C6 0320 00 00040000");
    bench.expect_within_ms(2000, &[(1000, "585#80 0320 00 00000405")]);
}
