//! `decode`: the readable trace.

mod common;

use common::{log, stdout};

/// The lines for these frames, from the arrow on, with single spaces.
fn decode(devices: &[&str], frames: &[&str]) -> Vec<String> {
    let output = stdout(&[&["decode"], devices].concat(), log(frames));
    let tidy = |line: &str| {
        line.split_whitespace()
            .skip(2)
            .collect::<Vec<_>>()
            .join(" ")
    };
    let lines: Vec<_> = output.lines().map(tidy).collect();
    assert_eq!(lines.len(), frames.len());
    lines
}

#[track_caller]
fn assert_ends(line: &str, end: &str) {
    assert!(line.ends_with(end), "`{line}` does not end with `{end}`");
}

#[test]
fn a_file_gives_names_types_and_mappings() {
    let frames = [
        "707#00",
        "607#4001200000000000",
        "587#4F012000FB000000",
        "607#22002000B90BAAAA",
        "587#8000200031000906",
        "000#0107",
        "080#",
        "187#DC05FB",
        "187#DC05",
    ];
    let expected = [
        "<- pump.eds@7 boot-up",
        "-> pump.eds@7 SDO read 2001:00 Temperature",
        "<- pump.eds@7 SDO read 2001:00 Temperature = -5",
        "-> pump.eds@7 SDO write 2000:00 Speed = 3001",
        "<- pump.eds@7 SDO abort 2000:00 Speed: 06090031h (the value is too high)",
        "-> pump.eds@7 NMT start",
        "-> all SYNC",
        "<- pump.eds@7 TPDO1 Speed = 1500, Temperature = -5",
        "<- pump.eds@7 TPDO1 [DC 05] (too short for its mapping)",
    ];
    assert_eq!(decode(&["pump.eds@7"], &frames), expected);
}

#[test]
fn with_no_devices_it_goes_by_the_predefined_identifiers() {
    let frames = [
        "703#05",
        "703#R",
        "703#FF",
        "083#3081110102030405",
        "303#0102",
        "100#952CB3020A00",
        "7E5#1300030000000000",
        "7E4#1301000000000000",
        "12345678#AB",
        "603#E0",
    ];
    let expected = [
        "<- node 3 heartbeat Operational",
        "-> node 3 guarding request",
        "<- node 3 guarding Pre-operational, toggle 1",
        "<- node 3 EMCY 8130h (heartbeat or life guarding lost), register 11h, data [01 02 03 04 05]",
        "-> node 3 RPDO2 [01 02]",
        "-> all TIME 12:34:56.789, 10 days after 1984-01-01",
        "-> all LSS set bit rate = 250 kbit/s",
        "<- a device LSS bit rate refused with error 1",
        "unknown [AB]",
        "unknown [E0]",
    ];
    assert_eq!(decode(&[], &frames), expected);
}

#[test]
fn it_follows_what_a_device_accepts_until_it_boots() {
    let lines = decode(
        &["pump.eds@7"],
        &[
            "607#2300180156040000",
            "587#6000180100000000",
            "607#23001A0108000120",
            "587#60001A0100000000",
            "607#23001A0210000020",
            "587#80001A0202000106",
            "456#0102",
            "707#00",
            "187#010203",
        ],
    );
    assert_eq!(
        lines[6],
        "<- pump.eds@7 TPDO1 Temperature = 1, Temperature = 2"
    );
    assert_eq!(lines[8], "<- pump.eds@7 TPDO1 Speed = 513, Temperature = 3");
}

#[test]
fn the_last_segment_shows_the_whole_value() {
    let lines = decode(
        &["reference"],
        &[
            "605#4008100000000000",
            "585#4108100009000000",
            "605#6000000000000000",
            "585#00636F6E7665796F",
            "605#7000000000000000",
            "585#1B721B0000000000",
        ],
    );
    assert_ends(&lines[5], r#"= "conveyor\u{1b}""#);
}

#[test]
fn block_segments_are_not_taken_for_commands_and_a_repeat_counts_once() {
    let download = [
        "605#C20620000F000000",
        "585#A00620007F000000",
        "605#0161626364656667",
        "605#836F000000000000",
        "585#A2017F0000000000",
        "605#0168696A6B6C6D6E",
        "605#826F000000000000",
        "585#A2027F0000000000",
        "605#D900000000000000",
        "585#A100000000000000",
    ];
    let upload = [
        "605#A00620007F000000",
        "585#C206200002000000",
        "605#A300000000000000",
        "585#8168690000000000",
        "605#A2017F0000000000",
        "585#D500000000000000",
    ];
    let lines = decode(&["reference"], &[&download[..], &upload].concat());
    assert_ends(&lines[3], "block segment 3");
    assert_ends(&lines[8], r#"= "abcdefghijklmno""#);
    assert_ends(&lines[15], r#"= "hi""#);
}

#[test]
fn an_unconfigured_device_is_known_by_the_id_that_lss_gives_it() {
    let lines = decode(
        &["pump.eds@255"],
        &["7E5#1109000000000000", "709#00", "189#010002"],
    );
    assert_eq!(lines[2], "<- pump.eds@9 TPDO1 Speed = 1, Temperature = 2");
}

#[test]
fn any_frames_give_one_line_each() {
    // A fixed pseudo-random sequence, weighted towards SDO writes of PDO parameters.
    let mut state = 1_u64;
    let mut next = move || {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1);
        (state >> 33) as usize
    };
    let mut input = String::new();
    for _ in 0..5000 {
        let id = [
            0x605,
            0x585,
            0x585,
            0x185,
            0x205,
            0x7E5,
            0x085,
            next() % 0x800,
        ][next() % 8];
        let mut data: Vec<u8> = (0..8)
            .map(|_| [next() as u8, next() as u8 % 9][next() % 2])
            .collect();
        if next() % 2 == 0 {
            data[..4].copy_from_slice(&[0x43, 0, [0x16, 0x1A][next() % 2], next() as u8 % 3]);
        }
        data.truncate([8, next() % 9][next() % 2]);
        let data: String = data.iter().map(|byte| format!("{byte:02X}")).collect();
        input += &format!("(1) can0 {id:03X}#{data}\n");
    }
    assert_eq!(
        stdout(&["decode", "reference"], input).lines().count(),
        5000
    );
}
