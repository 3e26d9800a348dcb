//! `replay`: exact virtual time.

mod common;

use common::{assert_fails, replay, stdout};

#[test]
fn replies_carry_the_request_s_time_and_timers_their_due_time() {
    let input = "(0.010000) can0 605#4018100100000000\n(1.234567) can0 605#2B171000FA000000\n";
    assert_eq!(
        stdout(&["replay", "reference", "--until", "1.734567"], input),
        "(0.000000) can0 705#00\n\
         (0.010000) can0 585#4318100111000000\n\
         (1.000000) can0 705#7F\n\
         (1.234567) can0 585#6017100000000000\n\
         (1.484567) can0 705#7F\n\
         (1.734567) can0 705#7F\n"
    );
}

#[test]
fn it_runs_to_the_last_frame_or_to_until() {
    let boot_up = "(0.000000) can0 705#00\n";
    assert_eq!(stdout(&["replay", "reference"], ""), boot_up);
    assert_eq!(
        stdout(&["replay", "reference"], "(0.999999) can0 123#"),
        boot_up
    );
    let late = "(0.6) can0 605#4018100100000000";
    assert_eq!(
        stdout(&["replay", "reference", "--until", "0.5"], late),
        boot_up
    );
}

#[test]
fn devices_power_up_a_second_before_a_capture() {
    let input = "(1700000000.500000) vcan1 000#0100\n";
    let expected = "(1699999999.500000) vcan1 705#00\n\
                    (1700000000.500000) vcan1 705#7F\n\
                    (1700000001.500000) vcan1 705#05\n";
    for until in ["2", "1700000001.5"] {
        assert_eq!(
            stdout(&["replay", "reference", "--until", until], input),
            expected
        );
    }
}

#[test]
fn the_lowest_identifier_goes_first() {
    let sent = replay(&["reference@0x10", "reference@2"], &["000#0100", "080#"]);
    let ids: Vec<_> = sent.iter().map(|frame| &frame[..3]).collect();
    assert_eq!(
        ids,
        [
            "702", "710", "182", "190", "282", "290", "382", "390", "482", "490"
        ]
    );
}

#[test]
fn devices_hear_each_other() {
    // Node 6 receives TPDO1 of node 5.
    let sent = replay(
        &["reference@5", "reference@6"],
        &[
            "606#2300140106020080",
            "606#2300140185010000",
            "605#2300200178563412",
            "000#0100",
            "080#",
            "606#4000200100000000",
        ],
    );
    assert_eq!(sent.last().unwrap(), "586#4300200178563412");
}

#[test]
fn devices_that_answer_each_other_for_ever_do_not_stop_the_clock() {
    // Each takes the other's TPDO1 for its SYNC.
    let mut frames = Vec::new();
    for (node, other) in [(5, 6), (6, 5)] {
        frames.push(format!("60{node}#2300180180010080"));
        frames.push(format!("60{node}#2F001A0000000000"));
        frames.push(format!("60{node}#23001A0108010220"));
        frames.push(format!("60{node}#2F001A0001000000"));
        frames.push(format!("60{node}#230018018{node}010000"));
        frames.push(format!("60{node}#2F19100002000000"));
        frames.push(format!("60{node}#230510008{other}010000"));
    }
    frames.extend(["000#0100", "185#01", "605#4018100100000000"].map(String::from));
    let frames: Vec<&str> = frames.iter().map(String::as_str).collect();
    let sent = replay(&["reference@5", "reference@6", "--until", "0.02"], &frames);
    assert!(
        sent.len() > 1000,
        "they did not answer each other: {sent:?}"
    );
}

#[test]
fn unconfigured_twins_differ_in_their_serial_numbers() {
    let sent = replay(
        &["reference@255", "reference@255"],
        &["7E5#0401000000000000", "7E5#5D00000000000000"],
    );
    assert_eq!(sent, ["7E4#5D44000000000000", "7E4#5D45000000000000"]);
}

#[test]
fn a_fault_comes_and_goes_on_time_at_the_chosen_device() {
    let args = ["replay", "reference@5", "reference@6", "--until", "0.9"];
    let output = stdout(&[&args[..], &["--fault", "6=error@0.25..0.5"]].concat(), "");
    let emergencies: Vec<_> = output.lines().skip(2).map(|line| &line[..26]).collect();
    assert_eq!(
        emergencies,
        ["(0.250000) can0 086#001001", "(0.500000) can0 086#000000"]
    );
}

#[test]
fn a_file_becomes_a_node() {
    let sent = replay(
        &["pump.eds@7"],
        &[
            "607#4000200000000000",
            "607#2B002000B90B0000",
            "607#2B002000E8030000",
            "000#0107",
            "080#",
        ],
    );
    let expected = [
        "707#00",
        "587#4B002000DC050000",
        "587#8000200031000906",
        "587#6000200000000000",
        "187#E803FB",
    ];
    assert_eq!(sent, expected);
}

#[test]
fn a_mistake_in_the_log_names_its_line() {
    for (input, cause) in [
        ("(1) can0 080#\nnonsense\n", "line 2: expected"),
        (
            "(2) can0 080#\n(1) can0 080#\n",
            "line 2: the timestamp goes back",
        ),
        (
            "(2) can0 080#\n(1700000000) can0 080#\n",
            "line 2: the timestamp is a date",
        ),
        ("can0 080#\n", "line 1: the frame has no timestamp"),
    ] {
        assert_fails(&["replay", "reference"], input, cause);
    }
}
