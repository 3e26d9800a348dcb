use canopen_device::Node;
use canopen_device::reference::Reference;

use crate::common::Bench;
use crate::{configure, configured};

/// A producer with a period of 10 ms, halfway between its second SYNC and its third.
fn producing() -> Bench<Node<Reference>> {
    let mut bench = configured(&[
        (0x1019, 0, 9),
        (0x1006, 0, 10_000),
        (0x1005, 0, 0x4000_0080),
    ]);
    bench.expect_within_ms(25, &[(10, "080#01"), (20, "080#02")]);
    bench
}

#[test]
fn the_counter_starts_at_1_after_stopped() {
    let mut bench = producing();
    bench.nmt(0x02);
    bench.expect_within_ms(100, &[]);
    bench.nmt(0x80);
    assert_eq!(bench.run_ms(10)[0].1.data(), [1]);
}

#[test]
fn a_new_window_disturbs_neither_the_period_nor_the_counter() {
    let mut bench = producing();
    configure(&mut bench, &[(0x1007, 0, 2000)]);
    bench.expect_within_ms(15, &[(5, "080#03"), (15, "080#04")]);
}

#[test]
fn the_counter_starts_at_1_after_a_period_of_0() {
    let mut bench = producing();
    configure(&mut bench, &[(0x1006, 0, 0)]);
    bench.expect_within_ms(100, &[]);
    configure(&mut bench, &[(0x1006, 0, 20_000)]);
    bench.expect_within_ms(20, &[(20, "080#01")]);
}
