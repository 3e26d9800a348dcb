use canopen_device::reference::Reference;

use crate::common::frames;
use crate::{BOOT_UP, SECOND_SERVER, configured};

/// The requests of a client that has restarted look like segments out of order.
#[test]
fn a_repeated_request_does_not_keep_a_stalled_block_download_alive() {
    let mut bench = configured(&[]);
    bench.send("605#C6 0320 00 00040000");
    bench.send("605#01 11111111111111");
    let mut sent = Vec::new();
    while sent.is_empty() && bench.now.as_millis() < 5000 {
        sent = bench.send("605#40 0010 00 00000000");
        sent.extend(bench.run_ms(300).into_iter().map(|(_, frame)| frame));
    }
    assert_eq!(sent, frames(&["585#80 0320 00 00000405"]));
    assert_eq!(bench.read(0x1000, 0), Ok(0_u32));
}

/// At 10 kbit/s a whole block takes longer than the timeout.
#[test]
fn a_slow_block_whose_first_segment_was_lost_is_still_acknowledged() {
    let mut bench = configured(&[]);
    bench.send("605#C6 0320 00 00040000");
    for sequence in 2..127 {
        bench.expect(&format!("605#{sequence:02X} 11111111111111"), &[]);
        bench.expect_within_ms(13, &[]);
    }
    bench.expect("605#7F 11111111111111", &["585#A2 00 7F 0000000000"]);
}

#[test]
fn each_channel_has_its_own_timeout() {
    let mut bench = configured(&SECOND_SERVER);
    bench.send("645#21 0620 00 0A000000");
    bench.run_ms(400);
    bench.send("605#40 0810 00 00000000");
    let aborts = [
        (600, "5C5#80 0620 00 00000405"),
        (1000, "585#80 0810 00 00000405"),
    ];
    bench.expect_within_ms(3000, &aborts);
}

#[test]
fn two_downloads_to_one_string_do_not_mix() {
    let mut bench = configured(&SECOND_SERVER);
    bench.send("645#21 0620 00 08000000");
    bench.send("645#00 41414141414141");
    bench.download(0x2006, 0, b"BBBBBBBBBBBB").unwrap();
    bench.send("605#40 0620 00 00000000");
    bench.expect("645#1D 41000000000000", &["5C5#30 00000000000000"]);
    bench.expect("605#60 00000000000000", &["585#00 42424242424242"]);
    assert_eq!(bench.node.get_str(Reference::LABEL), "AAAAAAAA");
}

#[test]
fn a_stop_or_a_reset_ends_a_transfer_and_a_start_does_not() {
    let no_transfer = "585#80 0000 00 01000405";
    let cases: [(&[u8], &str); 4] = [
        (&[0x01, 0x80], "585#00 5265666572656E"),
        (&[0x02, 0x80], no_transfer),
        (&[0x81], no_transfer),
        (&[0x82], no_transfer),
    ];
    for (commands, reply) in cases {
        let mut bench = configured(&[]);
        bench.send("605#40 0810 00 00000000");
        for command in commands {
            bench.nmt(*command);
        }
        bench.expect("605#60 00000000000000", &[reply]);
    }
}

#[test]
fn a_reset_closes_a_channel_that_was_not_saved() {
    let mut bench = configured(&SECOND_SERVER);
    bench.send("645#21 0620 00 0A000000");
    bench.expect("000#8205", &[BOOT_UP]);
    bench.expect("645#40 0010 00 00000000", &[]);
    bench.expect_within_ms(1500, &[(1000, "705#7F")]);
}

#[test]
fn a_block_upload_times_out_at_each_of_its_steps() {
    let requests = ["605#A4 0810 00 7F000000", "605#A3", "605#A2 03 7F"];
    for count in 1..=requests.len() {
        let mut bench = configured(&[]);
        for request in &requests[..count] {
            assert_ne!(bench.send(request), []);
            bench.run_ms(600);
        }
        bench.expect_within_ms(3000, &[(400, "585#80 0810 00 00000405")]);
    }
}

#[test]
fn a_short_segment_is_taken_only_if_it_holds_its_data() {
    for (segment, reply) in [
        ("605#0B 4142", "585#20 00000000000000"),
        ("605#0B 41", "585#80 0620 00 13000706"),
    ] {
        let mut bench = configured(&[]);
        bench.expect("605#20 0620 00", &["585#60 0620 00 00000000"]);
        bench.expect(segment, &[reply]);
    }
}

#[test]
fn the_padding_of_a_block_download_never_shows() {
    let mut bench = configured(&[]);
    bench.send("605#C0 0620 00 00000000");
    bench.send("605#81 4142 EEEEEEEEEE");
    bench.expect("605#D5 0000 0000000000", &["585#A1 00000000000000"]);
    bench.expect("605#A0 0620 00 7F000000", &["585#C6 0620 00 02000000"]);
    bench.expect("605#A3", &["585#81 4142 0000000000"]);
}
