use canopen_device::reference::Reference;
use canopen_device::{Instant, Node, WrappingClock, node_id};

use crate::common::{Bench, frames};

const TPDO: &str = "185#00000000 00000000";

/// An Operational node at `start`, with no timer but those that `configure` sets.
fn started(start: Instant, configure: &[(u16, u8, &[u8])]) -> Bench<Node<Reference>> {
    let mut bench = Bench::new(Node::new(Reference, node_id!(5)), 5);
    bench.now = start;
    bench.drain();
    bench
        .write(0x1017, 0, 0_u16)
        .and(bench.write(0x1800, 2, 255_u8))
        .unwrap();
    for (index, sub, value) in configure {
        bench.download(*index, *sub, value).unwrap();
    }
    bench.nmt(0x01);
    bench
}

#[test]
fn timers_run_across_every_32_bit_boundary() {
    let ten_years_ms = 10 * 365 * 86_400_000;
    for boundary_us in [
        1 << 31,
        1 << 32,
        3 << 32,
        (1 << 32) * 1000,
        ten_years_ms * 1000,
        1 << 63,
    ] {
        let start = Instant::from_micros(boundary_us - 150_001);
        let mut bench = started(
            start,
            &[
                (0x1017, 0, &[100, 0]),
                (0x1800, 5, &[120, 0]),
                (0x1016, 1, &[250, 0, 7, 0]),
                (0x1029, 1, &[1]),
            ],
        );
        bench.send("707#05");
        let lost = "085#3081 11 0700000000";
        bench.expect_within_ms(
            300,
            &[
                (100, "705#05"),
                (120, TPDO),
                (200, "705#05"),
                (240, TPDO),
                (250, lost),
                (300, "705#05"),
            ],
        );
    }
}

#[test]
fn a_wrapping_counter_keeps_the_heartbeat_steady() {
    let (mut clock, start) = (WrappingClock::micros(), u32::MAX - 250_000);
    let mut bench = started(clock.now(start), &[(0x1017, 0, &[100, 0])]);
    let sent_at = (1..=500).filter(|ms| {
        bench.now = clock.now(start.wrapping_add(ms * 1000));
        !bench.drain().is_empty()
    });
    assert_eq!(sent_at.collect::<Vec<_>>(), [100, 200, 300, 400, 500]);
}

#[test]
fn the_longest_periods_are_exact() {
    let most: &[u8] = &[0xFF, 0xFF];
    started(Instant::ZERO, &[(0x1017, 0, most)])
        .expect_within_ms(140_000, &[(65_535, "705#05"), (131_070, "705#05")]);
    started(Instant::ZERO, &[(0x1800, 5, most)])
        .expect_within_ms(140_000, &[(65_535, TPDO), (131_070, TPDO)]);

    let mut bench = started(
        Instant::ZERO,
        &[
            (0x1800, 1, &[0x85, 1, 0, 0x80]),
            (0x1800, 3, most),
            (0x1800, 1, &[0x85, 1, 0, 0]),
        ],
    );
    bench.node.trigger_tpdo(1).unwrap();
    bench.expect_within_ms(10_000, &[(6553, TPDO)]);

    let mut bench = started(
        Instant::ZERO,
        &[
            (0x1016, 1, &[0xFF, 0xFF, 7, 0]),
            (0x1400, 5, most),
            (0x1029, 1, &[1]),
        ],
    );
    bench.send("707#05");
    bench.send("205#00000000 00000000");
    bench.expect_within_ms(
        70_000,
        &[
            (65_535, "085#5082 11 0100000000"),
            (65_535, "085#3081 11 0700000000"),
        ],
    );

    let mut bench = started(Instant::ZERO, &[(0x100C, 0, most), (0x100D, 0, &[255])]);
    bench.send("705#R");
    bench.expect_within_ms(20_000_000, &[(65_535 * 255, "085#3081 11 0000000000")]);

    let mut bench = started(
        Instant::ZERO,
        &[
            (0x1006, 0, &[0xFF; 4]),
            (0x1007, 0, &[0xFF; 4]),
            (0x1005, 0, &[0x80, 0, 0, 0x40]),
        ],
    );
    let syncs = bench
        .run_ms(9_000_000)
        .into_iter()
        .filter(|(_, frame)| frame.id().raw() == 0x80);
    assert_eq!(
        syncs.map(|(at, _)| at).collect::<Vec<_>>(),
        [4_294_967, 8_589_934]
    );
}

#[test]
fn a_very_late_poll_gives_no_burst() {
    for pause_us in [
        10_000_000,
        1 << 31,
        (1 << 32) - 20_000,
        1 << 32,
        (5 << 32) + 1,
        1 << 50,
    ] {
        let timers: [(u16, u8, &[u8]); 4] = [
            (0x1017, 0, &[100, 0]),
            (0x1800, 5, &[100, 0]),
            (0x1006, 0, &[0xA0, 0x86, 1, 0]),
            (0x1005, 0, &[0x80, 0, 0, 0x40]),
        ];
        let mut bench = started(Instant::ZERO, &timers);
        for index in 0x1801..=0x1803 {
            bench.write(index, 2, 253_u8).unwrap();
        }
        bench.now = Instant::from_micros(pause_us);
        assert_eq!(
            bench.drain(),
            frames(&["080#", TPDO, "705#05"]),
            "after {pause_us} µs"
        );
        bench.expect_within_ms(100, &[(100, "080#"), (100, TPDO), (100, "705#05")]);
    }
}

#[test]
fn a_node_that_slept_for_hours_starts_its_timers_afresh() {
    let mut bench = started(Instant::ZERO, &[]);
    bench.run_ms(1000);
    assert_eq!(bench.node.poll_at(), None);
    bench.now = Instant::from_millis(5 * 3_600_000);
    bench.expect("605#21 0720 00 08000000", &["585#60 0720 00 00000000"]);
    bench.expect_within_ms(2000, &[(1000, "585#80 0720 00 00000405")]);
}
