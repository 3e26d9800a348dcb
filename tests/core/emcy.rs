use canopen_device::{Emergency, ErrorCode, ErrorRegister};

use crate::common::frames;
use crate::quiet;

#[test]
fn raising_and_clearing_keep_the_register_right() {
    let mut bench = quiet();
    bench
        .node
        .raise(Emergency::new(ErrorCode::new(0x4210)).with_data([1, 2, 3, 4, 5]))
        .unwrap();
    bench.node.raise(ErrorCode::new(0x4210)).unwrap();
    bench.node.raise(ErrorCode::new(0x3100)).unwrap();
    assert_eq!(
        bench.drain(),
        frames(&["085#1042 09 0102030405", "085#0031 0D 0000000000"])
    );
    assert_eq!(bench.read(0x1001, 0), Ok(0x0D_u8));
    for code in [0x4210, 0x4210, 0x3100] {
        bench.node.clear(ErrorCode::new(code));
    }
    assert_eq!(
        bench.drain(),
        frames(&["085#0000 05 0000000000", "085#0000 00 0000000000"])
    );
    assert_eq!(bench.read(0x1001, 0), Ok(0_u8));
}

#[test]
fn the_history_has_the_newest_eight_and_is_cleared_by_zero() {
    let mut bench = quiet();
    assert_eq!(bench.upload(0x1003, 1), Err(0x0800_0024));
    for number in 1..=9 {
        bench
            .node
            .raise(
                Emergency::new(ErrorCode::new(0xFF00 + number)).with_data([0xAA, 0xBB, 0xCC, 0, 0]),
            )
            .unwrap();
    }
    assert_eq!(bench.read(0x1003, 0), Ok(8_u8));
    assert_eq!(
        (bench.read(0x1003, 1), bench.read(0x1003, 8)),
        (Ok(0xBBAA_FF09_u32), Ok(0xBBAA_FF02_u32))
    );
    assert_eq!(bench.write(0x1003, 0, 1_u8), Err(0x0609_0030));
    bench.write(0x1003, 0, 0_u8).unwrap();
    bench.node.raise(ErrorCode::GENERIC).unwrap();
    assert_eq!(
        (bench.read(0x1003, 1), bench.upload(0x1003, 2)),
        (Ok(0x1000_u32), Err(0x0800_0024))
    );
}

#[test]
fn the_inhibit_time_spaces_messages_and_loses_none() {
    let mut bench = quiet();
    bench.write(0x1015, 0, 500_u16).unwrap();
    bench.node.raise(ErrorCode::GENERIC).unwrap();
    bench.node.clear(ErrorCode::GENERIC);
    bench.node.raise(ErrorCode::HARDWARE).unwrap();
    bench.expect_within_ms(
        500,
        &[
            (0, "085#0010 01 0000000000"),
            (50, "085#0000 00 0000000000"),
            (100, "085#0050 01 0000000000"),
        ],
    );
}

#[test]
fn the_identifier_can_be_turned_off_and_moved() {
    let mut bench = quiet();
    assert_eq!(bench.write(0x1014, 0, 0x95_u32), Err(0x0609_0030));
    bench.write(0x1014, 0, 0x8000_0085_u32).unwrap();
    bench.node.raise(ErrorCode::GENERIC).unwrap();
    assert_eq!(bench.drain(), []);
    bench.write(0x1014, 0, 0x95_u32).unwrap();
    bench.node.clear(ErrorCode::GENERIC);
    assert_eq!(bench.drain(), frames(&["095#0000 00 0000000000"]));
}

#[test]
fn too_many_errors_at_once_is_an_error() {
    let mut bench = quiet();
    assert_eq!(
        (1..=17)
            .filter(|number| bench.node.raise(ErrorCode::new(0xFF00 + number)).is_ok())
            .count(),
        16
    );
    assert!(!bench.node.is_raised(ErrorCode::new(0xFF11)));
    assert_eq!(bench.drain().len(), 16);
}

#[test]
fn after_a_full_queue_the_bus_still_learns_the_final_state() {
    let mut bench = quiet();
    for _ in 0..20 {
        bench.node.raise(ErrorCode::GENERIC).unwrap();
        bench.node.clear(ErrorCode::GENERIC);
    }
    bench.node.raise(ErrorCode::CURRENT).unwrap();
    assert_eq!(
        bench.drain().last(),
        frames(&["085#0020 03 0000000000"]).last()
    );
    for _ in 0..8 {
        bench.node.raise(ErrorCode::GENERIC).unwrap();
        bench.node.clear(ErrorCode::GENERIC);
    }
    bench.node.clear(ErrorCode::CURRENT);
    assert_eq!(
        bench.drain().last(),
        frames(&["085#0000 00 0000000000"]).last()
    );
}

#[test]
fn an_error_that_lasts_is_sent_again_after_a_reset() {
    let mut bench = quiet();
    bench.node.raise(ErrorCode::VOLTAGE).unwrap();
    bench.drain();
    bench.expect("000#8105", &["705#00", "085#0030 05 0000000000"]);
    assert_eq!(
        (bench.read(0x1001, 0), bench.read(0x1003, 0)),
        (Ok(5_u8), Ok(1_u8))
    );
}

#[test]
fn firmware_can_track_its_errors_itself() {
    let mut bench = quiet();
    bench
        .node
        .hold_error_register(ErrorRegister::GENERIC | ErrorRegister::PROFILE);
    bench
        .node
        .send_emergency(Emergency::new(ErrorCode::NO_ERROR).with_data([9, 0, 0, 0, 0]))
        .unwrap();
    assert_eq!(bench.drain(), frames(&["085#0000 21 0900000000"]));
    assert_eq!(
        (bench.read(0x1001, 0), bench.read(0x1003, 0)),
        (Ok(0x21_u8), Ok(0_u8))
    );
}
