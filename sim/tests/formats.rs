//! The slcan and candump parsers.

use std::time::Duration;

use canopen_device::{CanId, Frame};
use canopen_sim::candump::{Reader, Record, parse_seconds};
use canopen_sim::slcan::{Command, Decoder, Line};

fn frames() -> [(Frame, &'static str, &'static str); 5] {
    let (short, long) = (
        CanId::standard(0x7FF).unwrap(),
        CanId::extended(0x123).unwrap(),
    );
    [
        (Frame::new(short, &[]), "t7FF0", "7FF#"),
        (Frame::new(short, &[0xAB, 1]), "t7FF2AB01", "7FF#AB01"),
        (
            Frame::new(long, &[9; 8]),
            "T0000012380909090909090909",
            "00000123#0909090909090909",
        ),
        (Frame::remote(short, 0), "r7FF0", "7FF#R"),
        (Frame::remote(long, 8), "R000001238", "00000123#R8"),
    ]
    .map(|(frame, slcan, candump)| (frame.unwrap(), slcan, candump))
}

fn commands(bytes: &[u8]) -> Vec<Command> {
    let mut decoder = Decoder::default();
    bytes
        .iter()
        .filter_map(|&byte| decoder.push(byte))
        .collect()
}

fn read(log: &[u8]) -> Result<Vec<String>, String> {
    let records = Reader::new(log)
        .unwrap()
        .map(|record| record.map(|record| record.to_string()));
    records
        .collect::<Result<_, _>>()
        .map_err(|error| format!("{error:#}"))
}

#[test]
fn every_kind_of_frame_is_read_and_written() {
    for (frame, slcan, candump) in frames() {
        assert_eq!(Command::parse(slcan.as_bytes()), Command::Transmit(frame));
        assert_eq!(Line(&frame).to_string(), format!("{slcan}\r"));
        let line = format!("(1.000002) can0 {candump}");
        let record = Record::parse(&line).unwrap().unwrap();
        assert_eq!((record.frame, record.to_string()), (frame, line));
    }
}

#[test]
fn slcan_refuses_what_is_nearly_a_frame() {
    for line in [
        "t",
        "t123",
        "t8000",
        "t1231",
        "t12310",
        "t1231000",
        "t1231+1",
        "t+120",
        "t1231GG",
        "t1239000000000000000000",
        "T200000000",
        "T1230",
        "r123100",
        "r1239",
        "x1230",
        "t12\u{e4}0",
    ] {
        assert_eq!(Command::parse(line.as_bytes()), Command::Invalid, "{line}");
    }
}

#[test]
fn slcan_takes_any_line_ending_and_no_part_of_a_long_line() {
    use Command::{Close, Invalid, NoEffect, Open};
    assert_eq!(
        commands(b"C\rS6\r\rO\r\nO\n"),
        [Close, NoEffect, NoEffect, Open, Open]
    );
    assert_eq!(
        commands(b"T000001238090909090909090909\rO\r"),
        [Invalid, Open]
    );
}

#[test]
fn seconds_are_exact() {
    for (text, micros) in [
        ("1700000000.000001", 1_700_000_000_000_001),
        ("0000000001.5", 1_500_000),
        ("3", 3_000_000),
        (".25", 250_000),
        ("0.123456789", 123_456),
    ] {
        assert_eq!(parse_seconds(text).unwrap(), Duration::from_micros(micros));
    }
    for text in [
        "",
        ".",
        "-1",
        "+1",
        "1e3",
        "1,5",
        "1.2.3",
        "inf",
        "99999999999999999999",
    ] {
        assert!(parse_seconds(text).is_err(), "{text}");
    }
}

#[test]
fn candump_has_several_spellings() {
    for (line, plain) in [
        ("(1.5) can0 60a#ab.cd", "(1.500000) can0 60A#ABCD"),
        ("\t(1.5)\tcan0  123#01 R ", "(1.500000) can0 123#01"),
        (
            "(1.5) can0 123#0102030405060708_F",
            "(1.500000) can0 123#0102030405060708",
        ),
        (
            " (1.5)  can0  123   [2]  41 20   'A '",
            "(1.500000) can0 123#4120",
        ),
        ("  can0  705   [1]  remote request", "can0 705#R1"),
        ("  can0  080   [0] ", "can0 080#"),
    ] {
        assert_eq!(read(line.as_bytes()).unwrap(), [plain]);
    }
    let no_frames = b"\n# a comment\n(1.5) can0 20000004#0004000000000000\n";
    assert_eq!(read(no_frames).unwrap(), [""; 0]);
}

#[test]
fn a_log_is_read_however_it_was_saved() {
    let lines = ["(1.000000) can0 080#", "(2.000000) can0 705#R"];
    for ending in ["\n", "\r\n", "\r"] {
        for mark in ["", "\u{FEFF}"] {
            let text = format!("{mark}{}", lines.join(ending));
            assert_eq!(read(text.as_bytes()).unwrap(), lines);
            for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
                let utf16: Vec<u8> = text.encode_utf16().flat_map(bytes).collect();
                assert_eq!(read(&utf16).unwrap(), lines);
            }
        }
    }
}

#[test]
fn a_bad_line_is_named_with_its_cause() {
    for (line, cause) in [
        ("hello", "expected a line like"),
        ("(0,5) can0 080#", "not a time"),
        ("(1) can0 800#", "identifier `800`"),
        ("(1) can0 80#", "identifier `80`"),
        ("(1) can0 605#400", "pairs of hex digits"),
        ("(1) can0 605#+1", "pairs of hex digits"),
        ("(1) can0 605#40 00", "expected a line like"),
        ("(1) can0 605#000000000000000000", "at most 8 bytes"),
        ("(1) can0 605#R9", "0 to 8"),
        ("(1) can0 605##100", "CAN FD"),
        ("(1) can0 605 [2] 00", "does not fit"),
        ("(1) can1 080#", "mixes the buses"),
        (&"0".repeat(5000), "longer than"),
    ] {
        let error = read(format!("(0) can0 080#\r\n\r\n{line}\r\n").as_bytes()).unwrap_err();
        assert!(
            error.starts_with("line 3: ") && error.contains(cause),
            "{error}"
        );
    }
}
