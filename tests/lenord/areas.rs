//! The GEL 235's work areas.

use canopen_device::profile::lenord::Gel235;

use crate::*;

fn define(rig: &mut Rig<Gel235>, area: u8, function: u16, low: i32, high: i32) {
    rig.put(0x6401, area, low);
    rig.put(0x6402, area, high);
    rig.put(0x2000, area, function);
}

fn signals(rig: &mut Rig<Gel235>) -> u32 {
    u32::from(rig.get::<u16>(0x2011, 0)) << 16 | u32::from(rig.get::<u16>(0x2010, 0))
}

#[test]
fn each_function_signals_its_side() {
    let mut rig = rig(Gel235::builder, 0);
    for function in 0..=4 {
        define(&mut rig, function as u8 + 1, function, 100, 200);
    }
    for (raw, expected, state, register) in [
        (99, 0b01100, 5_u8, 0x6666_u32),
        (100, 0b00010, 0, 0x1111),
        (200, 0b00010, 0, 0x1111),
        (201, 0b10100, 3, 0xAAAA),
    ] {
        rig.stand_at(raw);
        assert_eq!(
            (signals(&mut rig), rig.get(0x6400, 1), rig.get(0x2003, 1)),
            (expected, state, register)
        );
    }
}

#[test]
fn all_32_have_their_own_bits() {
    for area in 1..=32 {
        let mut rig = rig(Gel235::builder, 300);
        define(&mut rig, area, 4, 100, 200);
        assert_eq!(signals(&mut rig), 1 << (area - 1));
        assert_eq!(rig.get::<u8>(0x6400, area), 3);
        for sub in 1..=8 {
            let expected = if sub == area.div_ceil(4) {
                0xA << ((area - 1) % 4 * 4)
            } else {
                0
            };
            assert_eq!(rig.get::<u32>(0x2003, sub), expected);
        }
    }
}

#[test]
fn each_reference_watches_its_value() {
    let mut rig = rig(Gel235::builder, 0);
    rig.put(0x6001, 0, 4096_u32);
    rig.put(0x6000, 0, 4_u16);
    rig.put(0x2015, 7, 700_i32);
    rig.put(0x2025, 1, 10_u16);
    rig.put(0x2025, 2, 3_u16);
    for (reference, value) in (0_u8..).zip([2500, 1800, 3600, 1465, 1000, 400]) {
        define(&mut rig, reference + 1, 1, value, value + 1);
        rig.put(0x2001, reference + 1, u16::from(reference));
    }
    rig.stand_at(0);
    // The last gate has 2000 steps, which are 1464.8 rpm, and the one before it 1200.
    rig.turn(30, |ms| 4 * ms * ms);
    assert_eq!(signals(&mut rig), 0b11_1111);
}

#[test]
fn the_status_names_what_is_wrong() {
    let (mut rig, end) = (rig(Gel235::builder, 0), STEPS as i32);
    for (low, high, bits) in [
        (0, end - 1, 0x0480_u16),
        (20, 10, 0x0001),
        (-1, 10, 0x0402),
        (0, end, 0x0410),
        (-9, -1, 0x042A),
        (end, end + 1, 0x0434),
        (7, 7, 0x0040),
    ] {
        define(&mut rig, 32, 2, low, high);
        assert_eq!(rig.get::<u16>(0x2002, 32), 0x4300 | bits, "{low} to {high}");
    }
    assert_eq!(signals(&mut rig), 0);
    define(&mut rig, 32, 1, -9, -1);
    rig.put(0x2001, 32, 3_u16);
    assert_eq!(rig.get::<u16>(0x2002, 32), 0x4680);
    rig.put(0x2025, 2, 1_u16);
    rig.put(0x2002, 32, 0x1234_u16);
    assert_eq!([31, 32].map(|sub| rig.get::<u16>(0x2002, sub)), [0, 0x4780]);
}

#[test]
fn an_area_is_in_flash_once_both_groups_are_saved() {
    let mut rig = rig(Gel235::builder, 0);
    let is_in_flash = |rig: &mut Rig<Gel235>| rig.get::<u16>(0x2002, 5) & 0x8000 != 0;
    define(&mut rig, 5, 1, 0, 10);
    rig.save(3);
    assert!(!is_in_flash(&mut rig));
    rig.save(4);
    rig.put(0x6402, 6, 20_i32);
    assert!(is_in_flash(&mut rig));
    rig.put(0x6402, 5, 20_i32);
    assert!(!is_in_flash(&mut rig));
    rig.nmt(RESET_NODE);
    assert!(is_in_flash(&mut rig));
    assert_eq!(signals(&mut rig), 1 << 4);
    rig.restore(3);
    assert!(!is_in_flash(&mut rig));
}

#[test]
fn an_area_is_not_in_flash_after_a_restore_that_overtook_its_save() {
    let mut rig = rig(Gel235::builder, 0);
    define(&mut rig, 1, 1, 10, 20);
    rig.node.save(canopen_device::Groups::PARAMETERS);
    rig.download(0x1011, 1, b"load").unwrap();
    assert_eq!(rig.get::<u16>(0x2002, 1) & 0x8000, 0);
}
