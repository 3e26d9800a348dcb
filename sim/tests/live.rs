//! The commands for a live bus, against `run` over TCP.

mod common;

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::{fs, thread};

use common::{Server, assert_fails, finish, stdout};

/// A command line for the server's bus. A busy host must not look like a silent device.
fn on<'a>(server: &'a Server, args: &[&'a str]) -> Vec<&'a str> {
    let mut args = [args, &["--connect", &server.address]].concat();
    if !args.contains(&"--timeout") {
        args.extend(["--timeout", "20000"]);
    }
    args
}

#[track_caller]
fn expect(server: &Server, args: &[&str], line: &str) {
    assert_eq!(stdout(&on(server, args), ""), format!("{line}\n"));
}

#[test]
fn scan_lists_running_stopped_and_unconfigured_devices() {
    let server = Server::start(&["reference@5", "reference@127", "reference@255"]);
    expect(
        &server,
        &["nmt", "127", "stop", "--timeout", "3000"],
        "node 127 is Stopped",
    );
    let table = stdout(&on(&server, &["scan", "--timeout", "3000"]), "");
    let rows: Vec<Vec<_>> = (table.lines().skip(1))
        .map(|row| row.split_whitespace().collect())
        .collect();
    assert_eq!(
        rows[0].join(" "),
        "5 Pre-operational 00000000h 00000011h 00000022h 00000033h 00000044h Reference device"
    );
    assert_eq!(rows[1].join(" "), "127 Stopped (no SDO reply)");
    assert!(rows[2].contains(&"LSS.") && rows.len() == 3, "{table}");
}

#[test]
fn values_are_written_and_read_with_the_types_of_the_eds() {
    let server = Server::start(&["reference@5"]);
    let name = "1008:00 Manufacturer device name = \"Reference device\"";
    expect(&server, &["read", "reference@5", "1008:00"], name);
    expect(&server, &["read", "5", "0x1008", "--block"], name);
    expect(&server, &["read", "5", "1018sub1", "--plain"], "17");
    for (entry, typed, plain) in [
        ("trim", "-100", "-100"),
        ("2004:00", "0xFFFE", "-2"),
        ("2006", "a text that is not 1234", "a text that is not 1234"),
        ("2004:00", "-0x5", "-5"),
        ("2004:00", "-Ah", "-10"),
        ("2006", "-on-", "-on-"),
        ("2006", "", ""),
        ("2007", "18446744073709551615", "18446744073709551615"),
        ("2008:01", "true", "1"),
        ("2002:01", "010", "10"),
        ("2003", "0a0B 0c", "0A 0B 0C"),
    ] {
        stdout(&on(&server, &["write", "reference@5", entry, typed]), "");
        expect(&server, &["read", "reference@5", entry, "--plain"], plain);
    }
    stdout(
        &on(&server, &["write", "5", "2000:01", "1.5", "--type", "f32"]),
        "",
    );
    expect(
        &server,
        &["read", "5", "2000:01", "--plain"],
        &0x3FC0_0000.to_string(),
    );
    stdout(
        &on(&server, &["write", "5", "1017:00", "500", "--type", "u16"]),
        "",
    );
    server
        .connect()
        .exchange("t60584017100000000000", "t58584B171000F4010000");
}

#[test]
fn the_bus_may_come_before_the_command() {
    let server = Server::start(&["reference@5"]);
    let command = ["read", "5", "1018:01", "--plain"];
    let bus = ["--connect", &server.address, "--timeout=20000"];
    assert_eq!(stdout(&[&bus[..], &command].concat(), ""), "17\n");
}

#[test]
fn a_mistyped_flag_is_not_written_as_a_text() {
    let server = Server::start(&["reference@5"]);
    let write = on(&server, &["write", "reference@5", "2006"]);
    stdout(&[&write[..], &["--", "--text"]].concat(), "");
    for flag in ["--blok", "-b"] {
        assert_eq!(
            finish(&[&write[..], &[flag]].concat(), "").status.code(),
            Some(2)
        );
    }
    expect(
        &server,
        &["read", "reference@5", "2006", "--plain"],
        "--text",
    );
}

#[test]
fn a_file_goes_to_a_domain_and_comes_back() {
    let (server, folder) = (
        Server::start(&["reference@5"]),
        tempfile::tempdir().unwrap(),
    );
    let [from, to] = ["from", "to"].map(|name| folder.path().join(name).display().to_string());
    let bytes: Vec<u8> = (0..=255).cycle().take(1000).collect();
    fs::write(&from, &bytes).unwrap();
    stdout(
        &on(
            &server,
            &["write", "5", "2003", "--input", &from, "--block"],
        ),
        "",
    );
    stdout(&on(&server, &["read", "5", "2003", "--output", &to]), "");
    assert_eq!(fs::read(to).unwrap(), bytes);
}

#[test]
fn nmt_reports_the_state_that_the_device_shows() {
    let server = Server::start(&["reference@5"]);
    stdout(&on(&server, &["write", "reference@5", "1017", "50"]), "");
    expect(&server, &["nmt", "5", "start"], "node 5 is Operational");
    expect(&server, &["nmt", "5", "preop"], "node 5 is Pre-operational");
    expect(
        &server,
        &["nmt", "reference@5", "reset-node"],
        "node 5 has booted",
    );
    expect(&server, &["read", "5", "1017", "--plain"], "1000");
    let mut other = server.connect();
    expect(&server, &["nmt", "all", "stop"], "sent to all nodes");
    other.expect("t00020200");
}

#[test]
fn flash_replaces_the_program() {
    let server = Server::start(&["updatable@5", "reference@6"]);
    let folder = tempfile::tempdir().unwrap();
    let image = folder.path().join("image.bin").display().to_string();
    fs::write(&image, "123456789").unwrap();
    // The check value of CRC-32.
    let output = stdout(&on(&server, &["flash", "5", &image]), "");
    assert!(output.contains("as program CBF43926h"), "{output}");
    assert_fails(
        &on(&server, &["flash", "6", &image]),
        "",
        "node 6 has no 1F51:01",
    );
    fs::write(&image, "another").unwrap();
    let wrong = ["flash", "5", &image, "--expect-id", "0xCBF43926"];
    assert_fails(&on(&server, &wrong), "", "while checking");
    stdout(&on(&server, &["flash", "5", &image, "--no-confirm"]), "");
    let advice = "`write ID 1F51:01 0x80 --type u8`";
    assert_fails(&on(&server, &["flash", "5", &image]), "", advice);
    stdout(
        &on(&server, &["write", "5", "1F51:01", "0x80", "--type", "u8"]),
        "",
    );
    fs::write(&image, vec![0; 131_073]).unwrap();
    assert_fails(&on(&server, &["flash", "5", &image]), "", "image is larger");
    fs::write(&image, b"\x7FELF").unwrap();
    assert_fails(&on(&server, &["flash", "5", &image]), "", "ELF file");
}

#[test]
fn read_ignores_what_follows_a_short_number_in_a_reply_without_a_size() {
    for (data_type, value) in [
        ("u8", "254\n"),
        ("i8", "-2\n"),
        ("u16", "33022\n"),
        ("i16", "-32514\n"),
    ] {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        thread::spawn(move || {
            let (stream, _) = listener.accept().unwrap();
            for line in BufReader::new(&stream).split(b'\r').map_while(Result::ok) {
                let reply = match line.first() {
                    Some(b't') => "t585842002000FE80AABB\r",
                    _ => "\r",
                };
                let _ = (&stream).write_all(reply.as_bytes());
            }
        });
        let read = ["read", "5", "2000", "--plain", "--type", data_type];
        let bus = ["--connect", &address, "--timeout", "20000"];
        assert_eq!(stdout(&[&read[..], &bus].concat(), ""), value);
    }
}

#[test]
fn a_mistake_says_what_to_check() {
    let server = Server::start(&["reference@5"]);
    for (args, cause) in [
        (
            &["read", "9", "1000", "--timeout", "50"][..],
            "check its node-ID",
        ),
        (
            &["nmt", "9", "start", "--timeout", "50"],
            "does not respond",
        ),
        (
            &["test", "reference@9", "--timeout", "50"],
            "check its node-ID",
        ),
        (&["test", "5"], "needs the device's EDS"),
        (&["read", "255", "1000"], "without a node-ID"),
        (&["read", "5", "5FFF"], "06020000h"),
        (&["read", "5", "1018:100"], "is no entry"),
        (&["read", "5", "1018:01", "--type", "u64"], "has 4 bytes"),
        (&["read", "5", "1008", "--type", "u8"], "check the type"),
        (&["write", "5", "2004", "1"], "add --type"),
        (
            &["write", "reference@5", "2004", "40000"],
            "does not fit INTEGER16",
        ),
        (&["write", "reference@5", "2004", "1.5"], "not an integer"),
        (&["write", "reference@5", "2004", "101"], "06090031h"),
    ] {
        assert_fails(&on(&server, args), "", cause);
    }
    let no_port = ["scan", "--slcan", "no-such-port"];
    assert_fails(&no_port, "", "check the port's name");
    assert_eq!(finish(&["scan"], "").status.code(), Some(2));
}

#[test]
fn test_passes_a_device_with_its_eds_and_fails_it_with_another() {
    let server = Server::start(&["pump.eds@7"]);
    // The checks of a period are left to the tests on virtual time.
    let mut args = vec!["test", "pump.eds@7", "--skip", "heartbeat,heartbeat-change"];
    let report = stdout(&on(&server, &args), "");
    assert!(report.contains("not the CiA conformance test"), "{report}");
    assert!(report.contains("needs --allow-writes"), "{report}");
    args.extend(["--allow-writes", "--allow-save-and-lss"]);
    let report = stdout(&on(&server, &args), "");
    assert!(report.contains("pass     nmt-states"), "{report}");

    let other = ["test", "reference@7", "--only", "presence"];
    let output = finish(&on(&server, &other), "");
    let report = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(report.contains("fail     presence") && report.contains("607#4003100000000000"));
    assert!(
        report.ends_with("0 passed, 1 failed, 0 skipped\n"),
        "{report}"
    );
}

#[test]
fn test_gives_no_node_id_to_a_second_device_with_the_same_identity() {
    let server = Server::start(&["reference@5", "reference@255"]);
    let args = [
        "test",
        "reference@5",
        "--only",
        "lss",
        "--allow-writes",
        "--allow-save-and-lss",
    ];
    let report = String::from_utf8(finish(&on(&server, &args), "").stdout).unwrap();
    assert!(report.contains("a second device answers"), "{report}");
    // It still says that it has no node-ID.
    server
        .connect()
        .exchange("t7E584C00000000000000", "t7E485000000000000000");
}
