//! The NAMUR status and the maintenance function.

use canopen_device::profile::burkert::Colour;
use common::frames;

use super::*;

#[test]
fn the_highest_priority_of_any_combination_shows() {
    // From the highest priority down: the status, its number and its colour.
    let levels = [
        (Namur::Failure, 5_u8, Colour::Red),
        (Namur::FunctionCheck, 4, Colour::Orange),
        (Namur::OutOfSpecification, 3, Colour::Yellow),
        (Namur::MaintenanceRequired, 2, Colour::Blue),
        (Namur::DiagnosticsActive, 1, Colour::Green),
    ];
    let mut bench = quiet();
    for combination in (0..32).rev() {
        let mut shown = None;
        for (bit, (status, number, colour)) in (0..).zip(levels) {
            let diagnosis = diagnosis(0xFF00 + bit, status);
            if combination >> bit & 1 == 1 {
                device(&mut bench).set_fault(diagnosis, true).unwrap();
                shown = shown.or(Some((number, colour)));
            } else {
                device(&mut bench).set_fault(diagnosis, false).unwrap();
            }
        }
        let actual = (bench.read(0x2004, 1).unwrap(), device(&mut bench).led());
        assert_eq!(actual, shown.unwrap_or((0, Colour::White)));
    }
    device(&mut bench).set_diagnostics_active(true);
    assert_eq!(bench.read(0x2004, 1), Ok(1_u8));
}

#[test]
fn maintenance_shows_unless_something_worse_does() {
    let (mut bench, hot) = (quiet(), diagnosis(0x4200, Namur::OutOfSpecification));
    bench.write(0x210A, 1, 1_u8).unwrap();
    assert_eq!(device(&mut bench).led(), Colour::Blue);
    device(&mut bench).set_fault(hot, true).unwrap();
    assert_eq!(bench.read(0x2004, 1), Ok(3_u8));
    device(&mut bench).set_fault(hot, false).unwrap();
    assert_eq!(bench.read(0x2004, 1), Ok(2_u8));
    bench.write(0x210A, 1, 0_u8).unwrap();
    assert_eq!(bench.read(0x2004, 1), Ok(0_u8));
}

#[test]
fn only_a_failure_sends_an_emergency_and_only_once() {
    let mut bench = quiet();
    let [warning, failure] = [Namur::OutOfSpecification, Namur::Failure];
    for (status, sent) in [
        (warning, &[][..]),
        (failure, &["085#0042 09 0000000000"]),
        (failure, &[]),
        (warning, &["085#0000 00 0000000000"]),
    ] {
        device(&mut bench)
            .set_fault(diagnosis(0x4200, status), true)
            .unwrap();
        assert_eq!(bench.drain(), frames(sent));
        assert_eq!(device(&mut bench).status(), status);
    }
}

#[test]
fn a_mapped_status_is_sent_when_it_changes() {
    let mut bench = quiet();
    bench.write(0x1800, 1, 0x8000_0185_u32).unwrap();
    bench.write(0x1A01, 1, 0x2004_0108_u32).unwrap();
    bench.write(0x1A01, 0, 1_u8).unwrap();
    bench.write(0x1801, 3, 0_u16).unwrap();
    bench.write(0x1801, 5, 0_u16).unwrap();
    bench.write(0x1801, 1, 0x285_u32).unwrap();
    assert_eq!(bench.nmt(1), frames(&["285#00"]));
    bench.write(0x210A, 1, 1_u8).unwrap();
    assert_eq!(bench.drain(), frames(&["285#02"]));
    let check = diagnosis(1, Namur::FunctionCheck);
    device(&mut bench).set_fault(check, true).unwrap();
    assert_eq!(bench.drain(), frames(&["285#04"]));
    bench.expect("205#00", &["085#1082 11 0100 000000"]);
    bench.expect_within_ms(2000, &[(1000, "285#05")]);
}

#[test]
fn a_tpdo_never_carries_a_stale_status() {
    let mut bench = quiet();
    bench.write(0x1800, 1, 0x8000_0185_u32).unwrap();
    bench.write(0x1A01, 1, 0x2004_0108_u32).unwrap();
    bench.write(0x1A01, 0, 1_u8).unwrap();
    bench.write(0x1801, 2, 1_u8).unwrap();
    bench.write(0x1801, 1, 0x285_u32).unwrap();
    bench.nmt(1);
    bench.expect("080#", &["285#00"]);
    bench.expect("205#00", &["085#1082 11 0100 000000"]);
    bench.expect("080#", &["285#05"]);
    bench.send("205#00000000");
    bench.expect("080#", &["285#00"]);
}

#[test]
fn a_diagnosis_with_no_room_is_refused_and_changes_nothing() {
    for (status, room) in [(Namur::MaintenanceRequired, 16), (Namur::Failure, 8)] {
        let (mut bench, extra) = (quiet(), diagnosis(0x5000, Namur::Failure));
        for code in 1..=room {
            device(&mut bench)
                .set_fault(diagnosis(code, status), true)
                .unwrap();
        }
        assert!(device(&mut bench).set_fault(extra, true).is_err());
        for code in 1..=room {
            device(&mut bench)
                .set_fault(diagnosis(code, status), false)
                .unwrap();
        }
        assert_eq!(device(&mut bench).status(), Namur::DiagnosticsInactive);
        assert_eq!(device(&mut bench).set_fault(extra, true), Ok(()));
    }
}

#[test]
fn a_device_reset_ends_the_calls_but_not_the_diagnoses() {
    let (mut bench, check) = (quiet(), diagnosis(1, Namur::FunctionCheck));
    bench.write(0x210A, 1, 1_u8).unwrap();
    bench.write(0x2101, 1, 1_u8).unwrap();
    device(&mut bench).set_fault(check, true).unwrap();
    bench.nmt(0x81);
    assert_eq!(device(&mut bench).led(), Colour::Orange);
    device(&mut bench).set_fault(check, false).unwrap();
    assert_eq!(bench.read(0x2004, 1), Ok(0_u8));
}
