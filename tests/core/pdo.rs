use canopen_device::reference::Reference;

use crate::common::frames;
use crate::{quiet, while_invalid, with_one_tpdo};

const ZEROS: &str = "185#00000000 00000000";
const ONE: &str = "185#01000000 00000000";

#[test]
fn pdos_work_only_in_operational() {
    let mut bench = with_one_tpdo(1);
    for state in [0x80, 0x02] {
        bench.nmt(state);
        for ignored in ["205#01000000 02000000", "205#01", "080#", "185#R"] {
            bench.expect(ignored, &[]);
        }
    }
    bench.nmt(0x01);
    bench.expect("080#", &[ZEROS]);
    bench.expect("205#01000000 02000000", &[]);
    bench.expect("080#", &["185#01000000 02000000"]);
}

#[test]
fn tpdos_go_out_lowest_identifier_first() {
    let mut bench = quiet();
    bench.write(0x1800, 1, 0x8000_0400_u32).unwrap();
    bench.write(0x1800, 1, 0x400_u32).unwrap();
    bench.nmt(0x01);
    for _ in 0..2 {
        let ids: Vec<_> = bench
            .send("080#")
            .iter()
            .map(|frame| frame.id().raw())
            .collect();
        assert_eq!(ids, [0x285, 0x385, 0x400, 0x485]);
    }
}

#[test]
fn a_new_value_triggers_its_tpdo_whoever_sets_it() {
    let mut bench = with_one_tpdo(255);
    bench.expect("000#0105", &[ZEROS]);
    bench.node.set(Reference::WORDS[0], 0);
    bench.node.set(Reference::WORDS[2], 9);
    assert_eq!(bench.drain(), []);
    bench.node.set(Reference::WORDS[0], 1);
    assert_eq!(bench.drain(), frames(&[ONE]));
    bench.expect(
        "605#23 0020 02 05000000",
        &["185#01000000 05000000", "585#60 0020 02 00000000"],
    );
    bench.expect("205#07000000 08000000", &["185#07000000 08000000"]);
    bench.expect("205#07000000 08000000", &[]);
}

#[test]
fn firmware_can_decide_when_a_tpdo_is_sent() {
    let mut bench = with_one_tpdo(254);
    bench.node.set_send_on_change(1, false).unwrap();
    bench.nmt(0x01);
    bench.node.set(Reference::WORDS[0], 1);
    assert_eq!(bench.drain(), []);
    bench.node.trigger_tpdo(1).unwrap();
    assert_eq!(bench.drain(), frames(&[ONE]));
    assert!(bench.node.trigger_tpdo(5).is_err());
}

#[test]
fn changes_within_the_inhibit_time_give_one_frame_with_the_newest_value() {
    let mut bench = with_one_tpdo(255);
    assert_eq!(bench.write(0x1800, 3, 1000_u16), Err(0x0609_0030));
    while_invalid(&mut bench, 0x1800, |bench| {
        bench.write(0x1800, 3, 1000_u16).unwrap()
    });
    bench.nmt(0x01);
    for value in [3, 2, 1] {
        bench.node.set(Reference::WORDS[0], value);
        bench.expect_within_ms(10, &[]);
    }
    bench.expect_within_ms(1000, &[(70, ONE)]);
}

#[test]
fn the_event_timer_restarts_with_each_frame_and_each_start() {
    let mut bench = with_one_tpdo(255);
    bench.write(0x1800, 5, 100_u16).unwrap();
    bench.expect_within_ms(250, &[]);
    bench.nmt(0x01);
    bench.expect_within_ms(250, &[(100, ZEROS), (200, ZEROS)]);
    bench.node.set(Reference::WORDS[0], 1);
    bench.expect_within_ms(130, &[(0, ONE), (100, ONE)]);
    bench.nmt(0x80);
    bench.expect_within_ms(1030, &[]);
    bench.nmt(0x01);
    bench.expect_within_ms(100, &[(100, ONE)]);
}

#[test]
fn late_polls_do_not_make_timers_drift() {
    let mut bench = with_one_tpdo(255);
    bench.write(0x1800, 5, 10_u16).unwrap();
    bench.write(0x1017, 0, 20_u16).unwrap();
    bench.nmt(0x01);
    let sent = (1..=1000).flat_map(|poll| {
        bench.now = canopen_device::Instant::from_millis(poll * 3);
        bench.drain()
    });
    assert_eq!(sent.count(), 300 + 150);
}

#[test]
fn type_0_waits_for_both_a_change_and_a_sync() {
    let mut bench = with_one_tpdo(0);
    bench.expect("000#0105", &[]);
    bench.expect("080#", &[ZEROS]);
    bench.expect("080#", &[]);
    bench.node.set(Reference::WORDS[0], 1);
    bench.expect_within_ms(100, &[]);
    bench.expect("080#", &[ONE]);
}

#[test]
fn a_cyclic_tpdo_goes_at_every_nth_sync() {
    for every in [1, 3, 240] {
        let mut bench = with_one_tpdo(every);
        bench.nmt(0x01);
        let sent_at: Vec<_> = (1..=usize::from(every) * 2)
            .filter(|_| !bench.send("080#").is_empty())
            .collect();
        assert_eq!(sent_at, [usize::from(every), usize::from(every) * 2]);
    }
}

#[test]
fn a_synchronous_tpdo_has_the_values_of_its_sync() {
    let mut bench = with_one_tpdo(1);
    bench.nmt(0x01);
    canopen_device::Station::receive(&mut bench.node, &crate::common::frame("080#"), bench.now);
    bench.node.set(Reference::WORDS[0], 1);
    assert_eq!(bench.drain(), frames(&[ZEROS]));
}

#[test]
fn remote_frames_get_the_sampled_or_the_present_values() {
    for (transmission_type, reply) in [(252, ZEROS), (253, ONE)] {
        let mut bench = with_one_tpdo(transmission_type);
        bench.expect("000#0105", &[]);
        bench.expect("080#", &[]);
        bench.node.set(Reference::WORDS[0], 1);
        assert_eq!(bench.drain(), []);
        bench.expect("185#R", &[reply]);
        bench.write(0x1800, 1, 0x4000_0185_u32).unwrap();
        bench.expect("185#R", &[]);
    }
}

#[test]
fn reserved_transmission_types_are_refused() {
    let mut bench = quiet();
    for (index, reserved) in [
        (0x1800, 241_u8),
        (0x1800, 251),
        (0x1400, 241),
        (0x1400, 253),
    ] {
        assert_eq!(bench.write(index, 2, reserved), Err(0x0609_0030));
    }
}

#[test]
fn a_short_rpdo_is_not_applied_and_a_long_one_is() {
    let mut bench = quiet();
    crate::remap(&mut bench, 0x1400, &[0x2000_0120]);
    bench.nmt(0x01);
    bench.expect("205#010203", &["085#1082 11 0100000000"]);
    bench.expect("205#010203", &[]);
    assert_eq!(
        (bench.read(0x2000, 1), bench.read(0x1001, 0)),
        (Ok(0_u32), Ok(0x11_u8))
    );
    bench.expect("205#01020304 FFFF", &["085#0000 00 0000000000"]);
    assert_eq!(
        (bench.read(0x2000, 1), bench.read(0x2000, 2)),
        (Ok(0x0403_0201_u32), Ok(0_u32))
    );
}

#[test]
fn a_synchronous_rpdo_waits_for_sync() {
    let mut bench = with_one_tpdo(1);
    bench.write(0x1400, 2, 1_u8).unwrap();
    bench.nmt(0x01);
    bench.send("205#09000000 00000000");
    bench.send("205#01000000 00000000");
    bench.run_ms(5000);
    assert_eq!(bench.read(0x2000, 1), Ok(0_u32));
    bench.expect("080#", &[ONE]);
    bench.send("205#09000000 00000000");
    bench.nmt(0x80);
    bench.nmt(0x01);
    bench.expect("080#", &[ONE]);
}

#[test]
fn the_rpdo_deadline_runs_from_the_first_frame() {
    let mut bench = quiet();
    bench.write(0x1401, 5, 100_u16).unwrap();
    bench.nmt(0x01);
    bench.expect_within_ms(500, &[]);
    bench.send("305#00000000 00000000");
    bench.expect_within_ms(99, &[]);
    bench.send("305#00000000 00000000");
    bench.expect_within_ms(500, &[(100, "085#5082 11 0200000000")]);
    bench.expect("305#00000000 00000000", &["085#0000 00 0000000000"]);
    bench.nmt(0x80);
    bench.expect_within_ms(500, &[]);
}

#[test]
fn pdos_can_have_29_bit_identifiers() {
    let mut bench = with_one_tpdo(255);
    for (index, cob_id) in [(0x1800, 0x3234_5678_u32), (0x1400, 0x2000_0205)] {
        bench.write(index, 1, cob_id | 1 << 31).unwrap();
        bench.write(index, 1, cob_id).unwrap();
    }
    bench.nmt(0x01);
    bench.expect("205#01000000 00000000", &[]);
    bench.expect(
        "00000205#01000000 00000000",
        &["12345678#01000000 00000000"],
    );
    bench.expect("12345678#R", &["12345678#01000000 00000000"]);
}
