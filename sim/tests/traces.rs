//! Logs as other people's tools write them.

mod common;

use std::fs;

use canopen_sim::log::Reader;
use common::{assert_fails, finish, stdout};

/// Each record in the format of `candump -L`, or the error of its line.
fn read(log: &str) -> Vec<String> {
    let records = Reader::new(log.as_bytes()).unwrap();
    records
        .map(|record| record.map_or_else(|error| format!("{error:#}"), |record| record.to_string()))
        .collect()
}

/// What a successful run prints on its two streams.
fn both(args: &[&str], input: &str) -> (String, String) {
    let output = finish(args, input);
    let [out, errors] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{errors}");
    (out, errors)
}

#[test]
fn data_that_does_not_fit_its_frame_is_not_taken_for_a_note() {
    for line in [
        "can0 000#01 05 start node 5",
        "can0 605#4017100000000000 00",
        "can0 18A [1] 41 0F",
        "can0 18A [1] 41 0F 'A.'",
        "can0 18A [1] 41 0F ; note",
        "can0 18A [3] 41 0F note",
    ] {
        assert!(canopen_sim::log::Record::parse(line).is_err(), "{line}");
    }
}

#[test]
fn every_output_mode_of_candump() {
    for line in [
        "  vcan1  RX - -  18A   [2]  41 0F",
        "  vcan1  18A   [2]  01000001 00001111",
        "  vcan1  18A   [2]  0F`41",
        "  vcan1  18A   [2]  00001111`01000001   `.A`",
        "  vcan1  18A   {2}  41 0F",
        " \x1B[1m\x1B[31m vcan1\x1B[0m  18A   [2]  41 0F\x1B[0m",
        "  vcan1       18A   [2]  41 0F   'A.'  <- the valve opens",
        "  vcan1  18A   [2]  41 0F ; 12 34",
        "vcan1 18A#410F T // sent by us",
        "vcan1 18A#410F;note",
        "vcan1 18A#410F#step 10",
        "vcan1 18A#410F;at 10",
        "  vcan1  18A   [2]  41 0F;note",
        "  vcan1  18A   [2]  41 0F// 12",
        "  vcan1  18A   [2]  41 0F 10 ms later",
        "  vcan1  18A   [2]  41 0F be careful",
    ] {
        assert_eq!(read(line), ["vcan1 18A#410F"], "{line}");
    }
    for (line, plain) in [
        // The seconds are those of `date -u +%s`.
        (
            " (2024-02-29 23:59:58.000250)  can0  080   [0] ",
            "(1709251198.000250) can0 080#",
        ),
        (
            " (1970-01-01 00:00:07.5)  can0  080   [0] ",
            "(7.500000) can0 080#",
        ),
        (
            " (2100-03-01 00:00:00.0)  can0  080   [0] ",
            "(4107542400.000000) can0 080#",
        ),
        (
            "can0 605#4017100000000000 1017 is read",
            "can0 605#4017100000000000",
        ),
        (
            "can0  TX - -  70A   [1]  remote request  # guarding",
            "can0 70A#R1",
        ),
        (
            "can0  18A   {C}  01 02 03 04 05 06 07 08",
            "can0 18A#0102030405060708",
        ),
    ] {
        assert_eq!(read(line), [plain]);
    }
    let error_report = "  can0  20000088   [8]  00 00 80 19 00 00 00 00   ERRORFRAME\n\
                        \tprotocol-violation{{error-on-tx}{acknowledge-slot}}\n\tbus-error\n\
                        \terror-counter-tx-rx{{8}{0}}\n";
    assert_eq!(read(error_report), [""; 0]);
}

const FRAMES: [&str; 3] = [
    "(0.012000) can0 18A#410F",
    "(1.500000) can0 0001ABCD#",
    "(2.000000) can0 70A#R1",
];

#[test]
fn every_version_of_a_pcan_trace() {
    for log in [
        ";####\n1) 12 018A 2 41 0F\n2) 13 FFFFFFFF 4 00 00 00 08 -- -- -- -- BUSHEAVY\n\
         3) 14 0008 4 ERROR 00 19 08 08\n4) 1500 0001ABCD 0\n5) 2000 070A 1 RTR",
        ";$FILEVERSION=1.1\n;$STARTTIME=45100.25\n1) 12.0 Rx 018A 2 41 0F\n\
         2) 13.0 Warng FFFFFFFF 4 00 00 00 04 BUSLIGHT\n3) 1500.0 Tx 0001ABCD 0\n4) 2000.0 Rx 070A 1 RTR",
        ";$FILEVERSION=1.2\n1) 12.000 1 Rx 018A 2 41 0F\n2) 13.000 1 Error 0008 4 00 19 08 08\n\
         3) 1500.000 1 Tx 0001ABCD 0\n4) 2000.000 1 Rx 070A 1 RTR",
        ";$FILEVERSION=1.3\n1) 12.000 1 Rx 018A - 2 41 0F\n2) 1500.000 1 Tx 0001ABCD - 0\n\
         3) 2000.000 1 Rx 070A - 1 RTR",
        ";$FILEVERSION=2.0\n;$COLUMNS=N,O,T,I,d,l,D\n1 12.000 DT 018A Rx 2 41 0F\n\
         2 13.000 ST Rx 00 00 00 08\n3 1500.000 DT 0001ABCD Tx 0\n4 2000.000 RR 070A Rx 1",
        ";$FILEVERSION=2.1\n;$COLUMNS=N,O,T,B,I,d,R,L,D\n1 12.000 DT 1 018A Rx - 2 41 0F\n\
         2 13.000 EV 1 a note\n3 1500.000 DT 1 0001ABCD Tx - 0\n4 2000.000 RR 1 070A Rx - 1",
        ";$FILEVERSION=2.1\n;$COLUMNS=O,T,I,d,L,D\n12.000 DT 018A Rx 2 41 0F\n\
         1500.000 DT 0001ABCD Tx 0\n2000.000 RR 070A Rx 1",
    ] {
        assert_eq!(read(log), FRAMES, "{log}");
    }
}

#[test]
fn vector_logs_in_either_base_and_with_either_clock() {
    for log in [
        "date Di Mär 5 10:00:00.000 2024\nbase hex  timestamps absolute\ninternal events logged\n\
         // version 13.0.0\nBegin Triggerblock Di Mär 5 10:00:00.000 2024\n0.000000 Start of measurement\n\
         0.011000 CAN 1 Status:chip status error active\n\
         0.012000 1  18A  Rx   d 2 41 0F  Length = 0 BitCount = 64 ID = 394\n0.500000 1  ErrorFrame\n\
         1.000000 1  Statistic: D 1 R 0 XD 0 XR 0 E 0 O 0 B 0.01%\n1.400000 1  1ABCDx TxRq d 0\n\
         1.500000 1  1ABCDx  Tx   d 0\n2.000000 1  70A  Rx   r 1\nEnd TriggerBlock",
        "base dec  timestamps relative\n0.012 1 394 Rx d 2 65 15\n1.0 1 ErrorFrame\n\
         0.488 1 109517x Tx d 0\n0.5 1 1802 Rx r 1",
        "0.012 1 Valve Rx d 2 41 0F Length = 0 BitCount = 64 ID = 394\n\
         1.5 CANFD 1 Tx 1ABCDx Named 0 0 0 0 130000 130 0 0 0 0 0 0\n\
         2.0 CANFD 1 Rx 70A 0 0 1 0 130000 130 10 0 0 0 0 0",
    ] {
        assert_eq!(read(log), FRAMES, "{log}");
    }
}

#[test]
fn a_damaged_line_is_named_in_every_format() {
    for (log, cause) in [
        ("\ncan0 18A [1] 41 0F", "does not fit"),
        ("\n(2024-13-01 00:00:00.0) can0 080#", "not a time"),
        ("\n1) 12.0 Rx 018A 3 41 0F", "does not fit"),
        ("\n1) 12.0 Rx 0800 0", "identifier"),
        ("\n1) 12,0 Rx 018A 0", "milliseconds"),
        (";$FILEVERSION=2.0\n1 12.000 DT", "PCAN trace"),
        ("base hex\n0.012 1 18A Rx d 2 41", "does not fit"),
        ("base hex\n0.012 1 18A", "Vector ASC"),
        ("base hex\n0.012 18A Rx d 0", "Vector ASC"),
        ("base hex\n0.012 1 Valve Rx d 0", "symbolic names"),
        ("\ncan0 18A  [02]  41 0F", "CAN FD"),
        ("\ncan0 00242#81:00:12345678#11", "CAN XL"),
        (";$FILEVERSION=2.0\n1 12.000 FD 018A Rx 2 41 0F", "CAN FD"),
        (
            "base hex\n0.1 CANFD 1 Rx 18A 0 0 1 1 41 130000 130 1000 0 0 0 0 0",
            "CAN FD",
        ),
        (
            "base hex\n0.1 CANFD 1 Rx 18A 1 0 1 1 41 130000 130 3000 0 0 0 0 0",
            "CAN FD",
        ),
    ] {
        let found = read(log).concat();
        assert!(
            found.starts_with("line 2: ") && found.contains(cause),
            "{log}: {found}"
        );
    }
}

#[test]
fn another_format_is_named_with_what_to_do() {
    for (log, format) in [
        (&b"LOGG\x90\0\0\0"[..], "BLF file: export it as ASC"),
        (b"\xD4\xC3\xB2\xA1\x02\0", "pcap or pcapng capture: open it"),
        (b"\n\r\r\n\x1C\0\0\0", "pcapng"),
        (b"\x1F\x8B\x08\0", "unpack it"),
        (
            b"timestamp,arbitration_id,extended,remote,error,dlc,data\n1.0,0x80,0,0,0,0,\n",
            "CSV",
        ),
        (b"Time;ID;Data\n1,0;080;\n", "CSV"),
    ] {
        assert_fails(&["decode"], log, format);
        assert_fails(&["replay", "reference"], log, format);
    }
}

#[test]
fn decode_goes_on_after_a_bad_line_and_replay_stops() {
    let log = format!(
        "(1) can0 70A#00\n{}\n(2) can0 70A#0\nDROPCOUNT: dropped 2\n(3) can0 70A#05\n",
        "x".repeat(9000)
    );
    let (trace, warnings) = both(&["decode"], &log);
    assert!(
        trace.lines().count() == 2 && trace.contains("Operational"),
        "{trace}"
    );
    let lines: Vec<_> = warnings.lines().map(|line| &line[..15]).collect();
    assert_eq!(
        lines,
        ["warning: line 2", "warning: line 3", "warning: line 4"]
    );
    assert_fails(&["replay", "reference"], &log, "line 2");

    let (_, warnings) = both(
        &["decode"],
        &("can0 080#\n".to_owned() + &"?\n".repeat(500)),
    );
    assert!(warnings.lines().count() == 21 && warnings.contains("500 lines"));
    assert!(!finish(&["decode"], "no\nframes\n").status.success());
}

#[test]
fn gaps_are_not_silently_taken_for_times() {
    let log = |stamps: [&str; 3]| {
        stamps
            .map(|stamp| format!(" ({stamp})  can0  080   [0] \n"))
            .concat()
    };
    let gaps = log(["000.000000", "002.000000", "000.250000"]);
    assert!(both(&["decode"], &gaps).1.contains("`candump -td`"));
    assert_fails(&["replay", "reference"], &gaps, "`candump -td`");
    let (trace, warnings) = both(&["decode", "--gaps"], &gaps);
    assert!(
        trace.contains("2.250000") && warnings.is_empty(),
        "{trace}{warnings}"
    );
    assert!(
        both(
            &["decode"],
            &log(["000.000000", "001.000000", "001.000000"])
        )
        .1
        .contains("-td")
    );
    assert_eq!(
        both(
            &["decode"],
            &log(["000.000000", "000.250000", "002.000000"])
        )
        .1,
        ""
    );
}

#[test]
fn one_bus_of_several_is_read_from_a_file() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("two.asc");
    let read_type = "Rx d 8 40 00 10 00 00 00 00 00";
    fs::write(
        &file,
        format!("base hex\n0.1 1 605 {read_type}\n0.2 2 605 {read_type}\n0.3 2 080 Rx d 0\n"),
    )
    .unwrap();
    let file = file.to_str().unwrap();
    let (trace, warnings) = both(&["decode", "--input", file], "");
    assert_eq!((trace.lines().count(), warnings.lines().count()), (1, 1));
    let sent = stdout(
        &["replay", "reference@5", "--input", file, "--bus", "can1"],
        "",
    );
    assert!(
        sent.contains("(0.200000) can1 585#43001000") && !sent.contains("(0.1"),
        "{sent}"
    );
    assert_fails(
        &["decode", "--input", file, "--bus", "can7"],
        "",
        "no frame on the bus `can7`",
    );
    assert_fails(&["decode", "--input", "absent.log"], "", "absent.log");
}

#[test]
fn a_clock_that_was_never_set_does_not_replay_decades() {
    for (args, first, boot) in [
        (&[][..], 946_684_830, 946_684_829),
        (&[], 315_532_801, 315_532_800),
        (&["--capture"], 5000, 4999),
    ] {
        let sent = stdout(
            &[&["replay", "reference@5"], args].concat(),
            format!("({first}.0) can0 080#"),
        );
        assert_eq!(
            sent,
            format!("({boot}.000000) can0 705#00\n({first}.000000) can0 705#7F\n")
        );
    }
    let set_midway = "(946684830.0) can0 080#\n(1700000000.0) can0 080#\n";
    assert_fails(
        &["replay", "reference"],
        set_midway,
        "line 2: the timestamp is a date years after",
    );
}

/// The EDS of a device with two axes' controlword and statusword, and a PDO for each direction.
fn write_eds(folder: &tempfile::TempDir, profile: u16) -> String {
    let entry = |section: &str, data_type, value: u32| {
        format!(
            "[{section}]\nParameterName=At {section}\nDataType={data_type}\nAccessType=rw\nDefaultValue={value}\n"
        )
    };
    let mut text = entry("1000", 7, 0x2_0000 | u32::from(profile));
    for (parameters, mapping, cob_id, word) in [
        ("1400", "1600", 0x203, 0x6040),
        ("1800", "1A00", 0x183, 0x6841),
    ] {
        text += &entry(&format!("{parameters}sub1"), 7, cob_id);
        text += &entry(&format!("{mapping}sub0"), 5, 1);
        text += &entry(&format!("{mapping}sub1"), 7, word << 16 | 16);
        text += &entry(&format!("{word:X}"), 6, 0);
    }
    let file = folder.path().join("device.eds");
    fs::write(&file, text).unwrap();
    format!("{}@3", file.display())
}

#[test]
fn an_emcy_code_has_its_name_or_its_class() {
    let folder = tempfile::tempdir().unwrap();
    for (profile, code, name) in [
        (None, 0x8150_u16, "CAN-ID collision"),
        (None, 0x8220, "PDO too long"),
        (None, 0x4210, "device temperature too high"),
        (None, 0x8611, "following error"),
        (None, 0x2101, "class: current on the input side"),
        (None, 0x8111, "class: communication"),
        (None, 0x9ABC, "class: external error"),
        (None, 0xFF42, "class: device-specific error"),
        (None, 0x0100, "in no standard class"),
        (Some(401), 0x2330, "load dump at an output"),
        (Some(402), 0x2330, "earth leakage at the output"),
        (Some(402), 0x2331, "class: earth leakage at the output"),
        (Some(406), 0x7121, "class: additional modules"),
    ] {
        let device = profile.map(|profile| write_eds(&folder, profile));
        let args: Vec<&str> = ["decode"].into_iter().chain(device.as_deref()).collect();
        let trace = stdout(
            &args,
            format!("can0 083#{:04X}010000000000", code.swap_bytes()),
        );
        assert!(trace.contains(&format!("{code:04X}h ({name})")), "{trace}");
    }
}

#[test]
fn the_words_of_a_drive_are_spelt_out() {
    let folder = tempfile::tempdir().unwrap();
    let by_sdo = "can0 603#2B40600006000000\ncan0 583#6040600000000000\n\
                  can0 603#4041600000000000\ncan0 583#4B41600008000000\n";
    let trace = stdout(&["decode"], by_sdo);
    assert!(
        trace.contains("0006h (shutdown)") && trace.contains("0008h (fault)"),
        "{trace}"
    );
    let by_pdo = "can0 203#0F01\ncan0 183#2704\n";
    let trace = stdout(&["decode", &write_eds(&folder, 402)], by_pdo);
    assert!(trace.contains("010Fh (enable operation, halt)"), "{trace}");
    assert!(
        trace.contains("0427h (operation enabled, target reached)"),
        "{trace}"
    );
    assert!(stdout(&["decode", &write_eds(&folder, 406)], by_pdo).contains("= 271"));
}

#[test]
fn nul_padding_changes_no_time() {
    let log = "base hex timestamps relative\0\n0.1 1 705 Rx d 1 7F\n0.15 1 705 Rx d 1 05\0\0\n\0\0";
    let trace = stdout(&["decode"], log);
    let times: Vec<_> = trace
        .lines()
        .filter_map(|line| line.split_whitespace().next())
        .collect();
    assert_eq!(times, ["0.100000", "0.250000"]);
}
