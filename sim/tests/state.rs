//! `--state`: a second run is a power cycle.

mod common;

use std::fs;
use std::thread;
use std::time::Duration;

use common::{Server, assert_fails, replay};
use tempfile::{TempDir, tempdir};

fn path(folder: &TempDir) -> &str {
    folder.path().to_str().unwrap()
}

#[test]
fn without_it_the_memory_lasts_for_the_run() {
    let (read, reset) = ("605#4004200000000000", "000#8105");
    let sent = replay(
        &["reference"],
        &["605#2B0420002A000000", "605#2310100173617665", reset, read],
    );
    assert_eq!(sent.last().unwrap(), "585#4B0420002A000000");
    assert_eq!(replay(&["reference"], &[read])[1], "585#4B04200000000000");
}

#[test]
fn each_device_keeps_its_own_whatever_the_order() {
    let folder = tempdir().unwrap();
    let state = &format!("{}/made/on/demand", path(&folder));
    let save = [
        "605#2B04200005000000",
        "606#2B04200006000000",
        "605#2310100173617665",
        "606#2310100173617665",
    ];
    replay(&["reference", "reference@6", "--state", state], &save);
    let sent = replay(
        &[
            "reference@7",
            "reference@0x06",
            "reference@5",
            "--state",
            state,
        ],
        &[
            "605#4004200000000000",
            "606#4004200000000000",
            "607#4004200000000000",
        ],
    );
    assert_eq!(
        sent[3..],
        [
            "585#4B04200005000000",
            "586#4B04200006000000",
            "587#4B04200000000000"
        ]
    );
}

#[test]
fn a_stored_node_id_wins_and_twins_stay_apart() {
    let folder = tempdir().unwrap();
    let args = ["reference@255", "reference@255", "--state", path(&folder)];
    let number_the_second = [
        "7E5#4011000000000000",
        "7E5#4122000000000000",
        "7E5#4233000000000000",
        "7E5#4345000000000000",
        "7E5#1109000000000000",
        "7E5#1700000000000000",
    ];
    replay(&args, &number_the_second);
    assert_eq!(
        replay(&args, &["609#4018100400000000"]),
        ["709#00", "589#4318100445000000"]
    );
}

#[test]
fn being_killed_during_a_save_loses_no_earlier_save() {
    let folder = tempdir().unwrap();
    let args = ["reference", "--state", path(&folder)];
    // A set is one number in the first and in the last entry of 2001h.
    let save = |set: u8| {
        [1, 8]
            .map(|sub| format!("t60582B01200{sub}{set:02X}000000\r"))
            .concat()
            + "t60582310100173617665\r"
    };
    for round in 0..20 {
        let (confirmed, interrupted) = (2 * round + 1, 2 * round + 2);
        let server = Server::start(&args);
        let mut client = server.connect();
        client.write(save(confirmed).as_bytes());
        while client.line() != "t58586010100100000000" {}
        client.write(save(interrupted).as_bytes());
        thread::sleep(Duration::from_micros(100 * u64::from(round)));
        drop(server);

        let sent = replay(&args, &["605#4001200100000000", "605#4001200800000000"]);
        let [first, last] =
            [1, 2].map(|reply| u8::from_str_radix(&sent[reply][12..14], 16).unwrap());
        assert_eq!(first, last, "{sent:?}");
        assert!([confirmed, interrupted].contains(&first), "{sent:?}");
    }
}

#[test]
fn being_killed_while_the_file_is_made_does_no_harm() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("reference@5.flash"), [0xFF; 100]).unwrap();
    let sent = replay(
        &["reference", "--state", path(&folder)],
        &["605#2310100173617665"],
    );
    assert_eq!(sent, ["705#00", "585#6010100100000000"]);
}

#[test]
fn a_foreign_file_is_refused_and_left_alone() {
    let folder = tempdir().unwrap();
    let file = folder.path().join("reference@5.flash");
    fs::write(&file, "my notes").unwrap();
    assert_fails(
        &["replay", "reference", "--state", path(&folder)],
        "",
        "reference@5.flash",
    );
    assert_eq!(fs::read_to_string(&file).unwrap(), "my notes");
    assert_fails(
        &["replay", "reference", "--state", file.to_str().unwrap()],
        "",
        "folder",
    );
}

#[test]
fn two_simulators_cannot_share_a_device() {
    let folder = tempdir().unwrap();
    let _first = Server::start(&["reference", "--state", path(&folder)]);
    assert_fails(
        &["replay", "reference", "--state", path(&folder)],
        "",
        "another canopen-sim",
    );
}

/// The fixture was saved by version 0.1 and must never be made again.
#[test]
fn a_folder_of_the_first_release_still_loads() {
    let folder = tempdir().unwrap();
    let fixture = include_bytes!("fixtures/state-0.1/reference@5.flash");
    fs::write(folder.path().join("reference@5.flash"), fixture).unwrap();
    let sent = replay(
        &["reference", "--state", path(&folder)],
        &[
            "609#4004200000000000",
            "609#4017100000000000",
            "609#4006200000000000",
        ],
    );
    let expected = [
        "709#00",
        "589#4B042000D6FF0000",
        "589#4B171000FA000000",
        "589#430620006B657074",
    ];
    assert_eq!(sent, expected);
}
