use std::cell::Cell;

use canopen_device::reference::Reference;
use canopen_device::{Event, Node, Station, node_id};

use crate::common::{Bench, frame};
use crate::{quiet, while_invalid, with_one_tpdo};

const TPDO: &str = "185#00000000 00000000";

#[test]
fn a_sync_of_the_wrong_length_is_an_error_and_does_not_count() {
    for (overflow, wrong, right) in [
        (0_u8, "080#01", "080#"),
        (2, "080#", "080#01"),
        (240, "080#0101", "080#01"),
    ] {
        let mut bench = with_one_tpdo(1);
        bench.write(0x1019, 0, overflow).unwrap();
        bench.nmt(0x01);
        bench.expect(wrong, &["085#4082 11 0000000000"]);
        bench.expect(right, &["085#0000 00 0000000000", TPDO]);
    }
}

#[test]
fn the_counter_overflow_has_its_rules() {
    let mut bench = quiet();
    assert_eq!(bench.write(0x1019, 0, 1_u8), Err(0x0609_0030));
    assert_eq!(bench.write(0x1019, 0, 241_u8), Err(0x0609_0030));
    bench.write(0x1006, 0, 1000_u32).unwrap();
    assert_eq!(bench.write(0x1019, 0, 2_u8), Err(0x0800_0022));
}

#[test]
fn the_producer_counts_and_drives_its_own_pdos() {
    let mut bench = with_one_tpdo(2);
    bench.write(0x1019, 0, 3_u8).unwrap();
    bench.write(0x1006, 0, 10_000_u32).unwrap();
    bench.expect_within_ms(100, &[]);
    bench.write(0x1005, 0, 0x4000_0080_u32).unwrap();
    bench.nmt(0x01);
    bench.expect_within_ms(
        40,
        &[
            (10, "080#01"),
            (20, "080#02"),
            (20, TPDO),
            (30, "080#03"),
            (40, "080#01"),
            (40, TPDO),
        ],
    );
    assert_eq!(bench.write(0x1005, 0, 0x4000_0081_u32), Err(0x0609_0030));
    bench.nmt(0x02);
    bench.expect_within_ms(100, &[]);
}

#[test]
fn a_device_with_no_period_cannot_be_made_the_producer() {
    let mut bench = Bench::boot(Node::new(canopen_device::reference::Lean, node_id!(5)), 5);
    assert_eq!(bench.write(0x1005, 0, 0x4000_0080_u32), Err(0x0609_0030));
}

#[test]
fn sync_can_move_to_another_identifier() {
    let mut bench = with_one_tpdo(1);
    bench.write(0x1005, 0, 0x90_u32).unwrap();
    bench.nmt(0x01);
    bench.expect("080#", &[]);
    bench.expect("090#", &[TPDO]);
}

#[test]
fn the_start_value_picks_the_first_sync() {
    let mut bench = with_one_tpdo(2);
    bench.write(0x1019, 0, 8_u8).unwrap();
    assert_eq!(bench.write(0x1800, 6, 5_u8), Err(0x0609_0030));
    while_invalid(&mut bench, 0x1800, |bench| {
        bench.write(0x1800, 6, 5_u8).unwrap()
    });
    bench.nmt(0x01);
    let sent_at: Vec<_> = (1..=8)
        .chain(1..=3)
        .filter(|counter| !bench.send(&format!("080#0{counter}")).is_empty())
        .collect();
    assert_eq!(sent_at, [5, 7, 1, 3]);
}

#[test]
fn synchronous_pdos_outside_the_window_are_dropped() {
    let mut bench = with_one_tpdo(1);
    bench.write(0x1007, 0, 5000_u32).unwrap();
    bench.write(0x1400, 2, 1_u8).unwrap();
    bench.nmt(0x01);
    bench.node.receive(&frame("080#"), bench.now);
    bench.now = bench.now.plus_millis(6);
    bench.expect("205#01000000 00000000", &[]);
    bench.expect("080#", &[TPDO]);
    bench.run_ms(4);
    bench.send("205#01000000 00000000");
    bench.run_ms(50);
    bench.expect("080#", &["185#01000000 00000000"]);
}

#[test]
fn time_reaches_the_firmware_while_it_is_consumed() {
    let unix_millis = Cell::new(None);
    let node = Node::builder(Reference, node_id!(5)).on_event(|_, event| {
        if let Event::Time(time) = event {
            unix_millis.set(Some(time.unix_millis()));
        }
    });
    let mut bench = Bench::boot(node.build(), 5);
    // 2000-01-01 is day 5844, and 946 684 800 s after 1970.
    bench.send("100#E8030000 D416");
    assert_eq!(unix_millis.take(), Some(946_684_801_000));
    bench.send("100#E8030000 D4");
    bench.write(0x1012, 0, 0x100_u32).unwrap();
    bench.send("100#E8030000 D416");
    assert_eq!(unix_millis.take(), None);
    assert_eq!(bench.write(0x1012, 0, 0x4000_0100_u32), Err(0x0609_0030));
}
