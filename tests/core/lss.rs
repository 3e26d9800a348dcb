use canopen_device::reference::Lean;
use canopen_device::testing::RamFlash;
use canopen_device::{BitRate, Node, node_id};

use crate::common::Bench;
use crate::{Device, booted, device, quiet};

const CONFIGURE: &str = "7E5#04 01 000000000000";
const WAIT: &str = "7E5#04 00 000000000000";
const IDENTIFIED: &str = "7E4#4F 00000000000000";

fn unconfigured() -> Bench<Device> {
    Bench::new(device(255, RamFlash::new()), 255)
}

fn fastscan(value: u32, bit: u8, part: u8, next: u8) -> String {
    format!(
        "7E5#51 {:08X} {bit:02X} {part:02X} {next:02X}",
        value.swap_bytes()
    )
}

#[test]
fn an_unconfigured_node_hears_only_lss_and_boots_once_it_has_an_id() {
    let mut bench = unconfigured();
    bench.expect_within_ms(3000, &[]);
    for ignored in [
        "000#8100",
        "000#0100",
        "67F#40 0010 00 00000000",
        "600#40 0010 00 00000000",
        "77F#R",
        "080#01",
    ] {
        bench.expect(ignored, &[]);
    }
    bench.expect("7E5#4C 00000000000000", &["7E4#50 00000000000000"]);
    bench.expect(CONFIGURE, &[]);
    bench.expect("7E5#5E 00000000000000", &["7E4#5E FF000000000000"]);
    bench.expect("7E5#11 09 000000000000", &["7E4#11 00000000000000"]);
    bench.expect(WAIT, &["709#00"]);
    bench.expect("609#40 0018 01 00000000", &["589#43 0018 01 89010000"]);
}

#[test]
fn fastscan_finds_the_identity_bit_by_bit() {
    let mut bench = unconfigured();
    bench.expect(&fastscan(0, 0x80, 0, 0), &[IDENTIFIED]);
    let identity = [0, 1, 2, 3].map(|part| {
        let mut value = 0;
        for bit in (0..32).rev() {
            value |= u32::from(bench.send(&fastscan(value, bit, part, part)).is_empty()) << bit;
        }
        bench.expect("7E5#5E 00000000000000", &[]);
        bench.expect(&fastscan(value, 0, part, (part + 1) % 4), &[IDENTIFIED]);
        value
    });
    assert_eq!(identity, [0x11, 0x22, 0x33, 0x44]);
    bench.expect("7E5#5D 00000000000000", &["7E4#5D 44000000000000"]);
}

#[test]
fn a_configured_node_does_not_answer_fastscan() {
    let mut bench = booted();
    bench.expect(&fastscan(0, 0x80, 0, 0), &[]);
    bench.expect("7E5#4C 00000000000000", &[]);
}

#[test]
fn the_selective_switch_needs_all_four_numbers_in_order() {
    let mut bench = booted();
    for wrong in [
        "40 11", "41 22", "42 33", "43 45", "41 22", "42 33", "43 44", "11 09", "5A 00",
    ] {
        bench.expect(&format!("7E5#{wrong} 000000000000"), &[]);
    }
    for step in ["40 11", "41 22", "42 33"] {
        bench.expect(&format!("7E5#{step} 000000000000"), &[]);
    }
    bench.expect("7E5#43 44 000000000000", &["7E4#44 00000000000000"]);
    for (command, value) in [
        ("5A", "11"),
        ("5B", "22"),
        ("5C", "33"),
        ("5D", "44"),
        ("5E", "05"),
    ] {
        bench.expect(
            &format!("7E5#{command} 00000000000000"),
            &[&format!("7E4#{command} {value} 000000000000")],
        );
    }
}

#[test]
fn identify_answers_within_the_ranges() {
    for (serials, answer) in [
        (["44", "44"], &[IDENTIFIED][..]),
        (["45", "50"], &[]),
        (["00", "43"], &[]),
    ] {
        let mut bench = booted();
        for step in [
            "46 11",
            "47 22",
            "48 30",
            "49 33",
            &format!("4A {}", serials[0]),
        ] {
            bench.expect(&format!("7E5#{step} 000000000000"), &[]);
        }
        bench.expect(&format!("7E5#4B {} 000000000000", serials[1]), answer);
    }
}

#[test]
fn a_new_node_id_waits_for_a_reset() {
    let mut bench = booted();
    bench.send(CONFIGURE);
    bench.expect("7E5#11 00 000000000000", &["7E4#11 01 000000000000"]);
    bench.expect("7E5#11 80 000000000000", &["7E4#11 01 000000000000"]);
    bench.expect("7E5#11 06 000000000000", &["7E4#11 00 000000000000"]);
    bench.expect(WAIT, &[]);
    bench.expect_within_ms(1000, &[(1000, "705#7F")]);
    bench.expect("000#8205", &["706#00"]);
    bench.expect("605#40 0010 00 00000000", &[]);
    bench.send(CONFIGURE);
    bench.send("7E5#11 FF 000000000000");
    bench.expect("000#8106", &[]);
    bench.expect_within_ms(3000, &[]);
    bench.expect("7E5#4C 00000000000000", &["7E4#50 00000000000000"]);
}

#[test]
fn the_bit_rate_switches_in_the_middle_of_a_silence() {
    let mut bench = quiet();
    bench.write(0x1017, 0, 40_u16).unwrap();
    bench.send(CONFIGURE);
    for unsupported in ["00 05", "00 09", "00 0A", "01 02"] {
        bench.expect(
            &format!("7E5#13 {unsupported} 0000000000"),
            &["7E4#13 01 000000000000"],
        );
    }
    bench.expect("7E5#13 00 02 0000000000", &["7E4#13 00 000000000000"]);
    bench.expect("7E5#15 3200 0000000000", &[]);
    bench.expect_within_ms(49, &[]);
    assert_eq!(bench.node.bit_rate(), None);
    bench.expect_within_ms(1, &[]);
    assert_eq!(bench.node.bit_rate(), Some(BitRate::Kbit500));
    bench.expect_within_ms(70, &[(50, "705#7F"), (70, "705#7F")]);
}

#[test]
fn only_what_was_stored_survives_a_power_cycle() {
    let mut bench = booted();
    for request in [
        CONFIGURE,
        "7E5#11 06 000000000000",
        "7E5#13 00 03 0000000000",
    ] {
        bench.send(request);
    }
    bench.expect("7E5#17 00000000000000", &["7E4#17 00 000000000000"]);
    bench.send("7E5#11 07 000000000000");
    bench.download(0x1011, 1, b"load").unwrap();
    let bench = Bench::boot(device(5, bench.node.into_storage().into_flash()), 6);
    assert_eq!(bench.node.bit_rate(), Some(BitRate::Kbit250));
}

#[test]
fn a_store_that_cannot_work_says_why() {
    let mut lean = Bench::boot(Node::new(Lean, node_id!(5)), 5);
    lean.send(CONFIGURE);
    lean.expect("7E5#17 00000000000000", &["7E4#17 01 000000000000"]);
    let mut failing = booted();
    failing.node.storage_mut().flash_mut().cut_power_after(0, 0);
    failing.send(CONFIGURE);
    failing.expect("7E5#17 00000000000000", &["7E4#17 02 000000000000"]);
}
