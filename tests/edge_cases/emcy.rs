use canopen_device::ErrorCode;

use crate::common::frames;
use crate::{BOOT_UP, configured};

#[test]
fn the_reserved_bit_of_the_cob_id_is_refused() {
    let result = configured(&[]).write(0x1014, 0, 0x4000_0085_u32);
    assert_eq!(result, Err(0x0609_0030));
}

#[test]
fn a_message_that_waits_for_the_inhibit_time_stays_back_in_stopped() {
    let mut bench = configured(&[(0x1015, 0, 1000)]);
    bench.node.raise(ErrorCode::DEVICE_SPECIFIC).unwrap();
    bench.node.clear(ErrorCode::DEVICE_SPECIFIC);
    assert_eq!(bench.drain().len(), 1);
    bench.nmt(0x02);
    bench.expect_within_ms(500, &[]);
    assert_eq!(bench.nmt(0x80), frames(&["085#0000 00 0000000000"]));
}

#[test]
fn a_reset_ends_the_errors_of_the_old_communication() {
    let mut bench = configured(&[(0x1016, 1, 0x0007_0064), (0x1400, 5, 50)]);
    bench.nmt(0x01);
    for request in ["707#05", "205#0000000000000000", "305#00", "080#01"] {
        bench.send(request);
    }
    bench.run_ms(100);
    assert_eq!(bench.read(0x1003, 0), Ok(4_u8));
    bench.expect("000#8205", &[BOOT_UP]);
    assert_eq!(bench.read(0x1001, 0), Ok(0_u8));
    assert_eq!(bench.upload(0x1003, 1), Err(0x0800_0024));
    bench.expect_within_ms(999, &[]);
}
