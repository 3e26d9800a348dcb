//! `run`: slcan over TCP, with clients that behave and clients that do not.

mod common;

use std::io::Read;
use std::net::Shutdown;

use common::{BELL, Client, Server, assert_fails};

const READ_VENDOR: &str = "t60584018100100000000";
const VENDOR: &str = "t58584318100111000000";

fn start() -> Server {
    Server::start(&["reference", "--listen", "127.0.0.1:0"])
}

/// The most memory that the program has used, in kB.
#[cfg(target_os = "linux")]
fn peak_memory(server: &Server) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.child.id())).unwrap();
    let mut words = status
        .split_whitespace()
        .skip_while(|word| *word != "VmHWM:");
    words.nth(1).unwrap().parse().unwrap()
}

#[test]
fn it_listens_on_loopback_unless_told_otherwise() {
    for listen in [
        &[][..],
        &["--listen", "0"],
        &["--listen", ":0"],
        &["--listen", "127.0.0.1"],
    ] {
        let server = Server::start(&[&["reference"], listen].concat());
        server.connect().exchange(READ_VENDOR, VENDOR);
    }
}

#[test]
fn a_port_in_use_is_reported() {
    let server = start();
    assert_fails(
        &["run", "reference", "--listen", &server.address],
        "",
        "cannot listen on",
    );
}

#[test]
fn clients_see_each_other_but_not_themselves() {
    let server = start();
    let mut clients: Vec<Client> = (0..20).map(|_| server.connect()).collect();
    let mut talker = clients.pop().unwrap();
    talker.send("R1FFFFFFF3");
    talker.expect("Z");
    talker.exchange(READ_VENDOR, VENDOR);
    for client in &mut clients {
        for line in ["R1FFFFFFF3", READ_VENDOR, VENDOR] {
            client.expect(line);
        }
    }
}

#[test]
fn a_closed_channel_is_off_the_bus_and_a_listening_one_is_silent() {
    let server = start();
    // Frames go out in the order of joining, so `client` has its copy before `other`.
    let (mut client, mut other) = (server.connect(), server.connect());
    for mode in ["C", "L"] {
        client.send(mode);
        client.expect("");
        client.send("t1230");
        client.expect(BELL);
        other.exchange(READ_VENDOR, VENDOR);
    }
    client.expect(READ_VENDOR);
    client.expect(VENDOR);
    client.send("V");
    client.expect("V0101");
}

#[test]
fn heartbeats_come_in_real_time() {
    let server = start();
    let mut client = server.connect();
    client.exchange("t60582B1710000A000000", "t58586017100000000000");
    let mut heartbeats = [0; 24];
    client.0.read_exact(&mut heartbeats).unwrap();
    assert_eq!(&heartbeats, b"t70517F\rt70517F\rt70517F\r");
}

#[test]
fn a_client_that_has_finished_sending_still_gets_its_reply() {
    let server = start();
    let mut client = server.connect();
    client.send(READ_VENDOR);
    client.0.get_ref().shutdown(Shutdown::Write).unwrap();
    let mut rest = String::new();
    client.0.read_to_string(&mut rest).unwrap();
    assert!(rest.contains(VENDOR), "{rest:?}");
}

#[test]
fn junk_is_refused_and_reaches_nobody() {
    let server = start();
    let (mut vandal, mut other) = (server.connect(), server.connect());
    let every_byte: Vec<u8> = (0..=255).filter(|byte| !b"\r\n".contains(byte)).collect();
    for junk in [
        &every_byte[..],
        b"t6058",
        b"t60594000100000000000",
        b"\xFF\xFE",
    ] {
        vandal.write(junk);
        vandal.send("");
        vandal.expect(BELL);
    }
    other.exchange(READ_VENDOR, VENDOR);
}

#[test]
fn an_endless_line_takes_no_memory() {
    let server = start();
    let (mut vandal, mut other) = (server.connect(), server.connect());
    #[cfg(target_os = "linux")]
    let before = peak_memory(&server);
    for _ in 0..8 {
        vandal.write(&vec![b't'; 1 << 20]);
    }
    vandal.send("");
    vandal.expect(BELL);
    other.exchange(READ_VENDOR, VENDOR);
    #[cfg(target_os = "linux")]
    assert!(peak_memory(&server) - before < 4096);
}

#[test]
fn a_client_that_stops_reading_loses_frames_and_holds_nobody_up() {
    // More than the queue and the kernel's buffers hold.
    const FRAMES: usize = 60_000;
    const FRAME: &str = "T1000000080102030405060708";
    let server = start();
    let (mut deaf, mut flooder) = (server.connect(), server.connect());
    let batch = format!("{FRAME}\r").repeat(1000);
    for _ in 0..FRAMES / 1000 {
        flooder.write(batch.as_bytes());
        (0..1000).for_each(|_| flooder.expect("Z"));
    }
    flooder.exchange(READ_VENDOR, VENDOR);

    deaf.send("F");
    let mut received = 0;
    loop {
        match deaf.line().as_str() {
            FRAME => received += 1,
            "F08" => break,
            line => assert!(
                [READ_VENDOR, VENDOR].contains(&line),
                "torn or no overrun: {line}"
            ),
        }
    }
    assert!(received < FRAMES);
}

#[test]
fn clients_that_vanish_leave_nothing_behind() {
    let server = start();
    let mut survivor = server.connect();
    #[cfg(target_os = "linux")]
    let descriptors = || {
        std::fs::read_dir(format!("/proc/{}/fd", server.child.id()))
            .unwrap()
            .count()
    };
    #[cfg(target_os = "linux")]
    let before = descriptors();
    for _ in 0..50 {
        // Closing with the answer to `V` unread resets the connection.
        let mut client = server.connect();
        client.write(b"V\rt60584018");
    }
    survivor.exchange(READ_VENDOR, VENDOR);
    #[cfg(target_os = "linux")]
    {
        let deadline = std::time::Instant::now() + common::PATIENCE;
        while descriptors() > before {
            assert!(
                std::time::Instant::now() < deadline,
                "connections stay open"
            );
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
    }
}
