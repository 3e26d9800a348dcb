use canopen_device::reference::Reference;
use canopen_device::service::Pattern;
use canopen_device::{ErrorCode, Instant, NmtCommand, NmtState, Node, node_id};

use crate::common::{Bench, frames};
use crate::{booted, quiet};

#[test]
fn heartbeats_follow_the_state_and_never_toggle() {
    let mut bench = booted();
    bench.expect_within_ms(2000, &[(1000, "705#7F"), (2000, "705#7F")]);
    for (command, heartbeat) in [
        ("000#0105", "705#05"),
        ("000#0200", "705#04"),
        ("000#8005 000000000000", "705#7F"),
    ] {
        bench.expect(command, &[]);
        bench.expect_within_ms(2000, &[(1000, heartbeat), (2000, heartbeat)]);
    }
}

#[test]
fn commands_that_are_not_for_this_node_are_ignored() {
    let mut bench = booted();
    for other in [
        "000#0106",
        "000#01",
        "000#0305",
        "000#R",
        "00000000#0105",
        "000#01FF",
        "000#0185",
    ] {
        bench.expect(other, &[]);
        assert_eq!(bench.node.nmt_state(), NmtState::PreOperational, "{other}");
    }
}

#[test]
fn each_reset_reloads_its_own_part() {
    let mut bench = quiet();
    bench.write(0x2000, 1, 7_u32).unwrap();
    bench.expect("000#8205", &["705#00"]);
    assert_eq!(
        (bench.read(0x1017, 0), bench.read(0x2000, 1)),
        (Ok(1000_u16), Ok(7_u32))
    );
    bench.node.set(Reference::IDENTITY_SERIAL, 99);
    bench.nmt(0x01);
    bench.expect("000#8100", &["705#00"]);
    assert_eq!(
        (bench.read(0x2000, 1), bench.read(0x1018, 4)),
        (Ok(0_u32), Ok(99_u32))
    );
    assert_eq!(bench.node.nmt_state(), NmtState::PreOperational);
}

#[test]
fn a_stopped_node_sends_no_sdo_or_emcy() {
    let mut bench = quiet();
    bench.send("605#21 0620 00 0A000000");
    bench.nmt(0x02);
    bench.expect("605#40 0010 00 00000000", &[]);
    bench.node.raise(ErrorCode::GENERIC).unwrap();
    bench.expect_within_ms(3000, &[]);
    bench.expect("000#8005", &["085#0010 01 0000000000"]);
    bench.expect("605#00 58585858585858", &["585#80 0000 00 01000405"]);
}

#[test]
fn an_error_does_not_block_the_start() {
    let mut bench = quiet();
    bench.node.raise(ErrorCode::VOLTAGE).unwrap();
    bench.nmt(0x01);
    assert_eq!(bench.node.nmt_state(), NmtState::Operational);
}

#[test]
fn a_node_can_start_itself() {
    let mut bench = Bench::boot(
        Node::builder(Reference, node_id!(5)).self_start().build(),
        5,
    );
    bench.expect_within_ms(1000, &[(1000, "705#05")]);
    bench.expect("000#8205", &["705#00"]);
    assert_eq!(bench.node.nmt_state(), NmtState::Operational);
}

#[test]
fn firmware_can_command_its_node() {
    let mut bench = quiet();
    bench.node.command(NmtCommand::Stop);
    assert_eq!(
        (bench.drain(), bench.node.nmt_state()),
        (vec![], NmtState::Stopped)
    );
    bench.node.command(NmtCommand::ResetNode);
    assert_eq!(bench.drain(), frames(&["705#00"]));
}

#[test]
fn the_first_poll_may_come_at_any_time() {
    let mut bench = Bench::new(Node::new(Reference, node_id!(5)), 5);
    bench.now = Instant::from_millis(1_700_000_000_000);
    bench.expect(
        "605#40 1810 01 00000000",
        &["705#00", "585#43 1810 01 11000000"],
    );
    bench.expect_within_ms(1000, &[(1000, "705#7F")]);
}

#[test]
fn the_leds_follow_cia_303() {
    let mut bench = quiet();
    let lit = |is_lit: &dyn Fn(Instant) -> bool| -> String {
        (0..16)
            .map(|step| {
                if is_lit(Instant::from_millis(step * 200)) {
                    '#'
                } else {
                    '.'
                }
            })
            .collect()
    };
    assert_eq!(
        lit(&|now| bench.node.indicator().is_green(now)),
        ".#.#.#.#.#.#.#.#"
    );
    bench.nmt(0x02);
    assert_eq!(
        lit(&|now| bench.node.indicator().is_green(now)),
        ".....#.....#...."
    );
    bench.nmt(0x01);
    assert_eq!(
        (bench.node.indicator().run, bench.node.indicator().error),
        (Pattern::On, Pattern::Off)
    );
    assert_eq!(bench.node.indicator().poll_at(bench.now), None);
    bench.write(0x1016, 1, 0x0001_000A_u32).unwrap();
    bench.send("701#05");
    bench.run_ms(10);
    assert_eq!(
        lit(&|now| bench.node.indicator().is_red(now)),
        "#.#.....#.#....."
    );
    assert_eq!(
        bench.node.indicator().poll_at(bench.now),
        Some(Instant::from_millis(200))
    );
    bench.send("7E5#0401000000000000");
    assert_eq!(bench.node.indicator().run, Pattern::Flickering);
}
