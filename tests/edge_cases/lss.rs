use canopen_device::BitRate;

use crate::{BOOT_UP, SECOND_SERVER, configured};

const CONFIGURE: &str = "7E5#04 01 000000000000";

#[test]
fn a_reset_during_the_silence_neither_breaks_it_nor_stops_the_switch() {
    for reset in ["000#8105", "000#8205"] {
        let mut bench = configured(&[]);
        bench.send(CONFIGURE);
        bench.send("7E5#13 00 02 0000000000");
        bench.send("7E5#15 6400 0000000000");
        bench.run_ms(50);
        bench.expect(reset, &[]);
        bench.expect_within_ms(200, &[(150, BOOT_UP)]);
        assert_eq!(bench.node.bit_rate(), Some(BitRate::Kbit500));
    }
}

#[test]
fn a_node_that_loses_its_id_ends_all_that_it_was_doing() {
    let mut bench = configured(&SECOND_SERVER);
    let producers = [(0x1017, 0, 10), (0x1006, 0, 5000), (0x1005, 0, 0x4000_0080)];
    crate::configure(&mut bench, &producers);
    bench.nmt(0x01);
    bench.send("645#21 0620 00 0A000000");
    bench.send(CONFIGURE);
    bench.send("7E5#11 FF 000000000000");
    bench.expect("000#8205", &[]);
    for request in ["605#40 0010 00", "645#40 0010 00", "080#", "185#R", "705#R"] {
        bench.expect(request, &[]);
    }
    bench.expect_within_ms(5000, &[]);
    assert_eq!(bench.node.poll_at(), None);
}
