//! Direction, scaling, preset, and the GEL 235's 2015h.

use canopen_device::profile::lenord::{Gel235, Gel2035, Gel2352};

use crate::*;

#[test]
fn counterclockwise_counts_down_from_the_range() {
    let mut rig = rig(Gel2035::builder, 100);
    rig.put(0x6000, 0, 1_u16);
    assert_eq!((rig.position(), rig.get(0x6500, 0)), (8092, 1_u16));
    rig.stand_at(0);
    assert_eq!(rig.position(), 0);
}

#[test]
fn scaling_applies_only_while_it_is_on() {
    let mut rig = rig(Gel2352::builder, 5 * 8192 + 2048);
    rig.put(0x6001, 0, 360_u32);
    assert_eq!(rig.position(), 43008);
    rig.put(0x6000, 0, 4_u16);
    assert_eq!(rig.position(), 5 * 360 + 90);
    rig.put(0x6002, 0, 720_u32);
    assert_eq!((rig.position(), rig.get(0x650A, 3)), (450, 719_i32));
    assert_eq!(rig.write(0x6001, 0, 8193_u32), Err(TOO_HIGH));
    assert_eq!(rig.write(0x6002, 0, STEPS + 1), Err(TOO_HIGH));
}

#[test]
fn a_scaling_of_0_gives_the_position_0() {
    for index in [0x6001, 0x6002] {
        let mut rig = rig(Gel235::builder, 5000);
        rig.put(0x6000, 0, 4_u16);
        rig.put(0x2015, 7, 5_i32);
        rig.put(index, 0, 0_u32);
        assert_eq!(rig.position(), 0);
    }
}

#[test]
fn a_preset_becomes_an_offset() {
    let mut rig = rig(Gel2352::builder, 5000);
    rig.put(0x6003, 0, 100_u32);
    assert_eq!((rig.position(), rig.get(0x6003, 0)), (100, 100_u32));
    assert_eq!([rig.get::<i32>(0x6509, 0), rig.get(0x650A, 1)], [-4900; 2]);
    rig.stand_at(4899);
    assert_eq!(rig.position(), STEPS - 1);
    // The same value again is a new preset.
    rig.put(0x6003, 0, 100_u32);
    assert_eq!(rig.position(), 100);
    rig.put(0x6003, 0, STEPS);
    assert_eq!(rig.position(), 0);
    assert_eq!(rig.write(0x6003, 0, STEPS + 1), Err(TOO_HIGH));
    assert_eq!(rig.write(0x6003, 0, 0x0FFF_FFFF_u32), Err(TOO_HIGH));
}

#[test]
fn what_clears_the_preset() {
    let cases: [(u16, u8, &[u8], bool); 13] = [
        (0x6003, 0, &[0xFF; 4], true),
        (0x6000, 0, &[1, 0], true),
        (0x6000, 0, &[4, 0], true),
        (0x6001, 0, &[0, 0x10, 0, 0], true),
        (0x6002, 0, &[0, 0, 1, 0], true),
        (0x2015, 4, &[0, 0x10, 0, 0], true),
        (0x2015, 5, &[8, 0, 0, 0], true),
        (0x2015, 8, &[1, 0, 0, 0], true),
        (0x2015, 10, &[1, 0, 0, 0], true),
        (0x2015, 10, &[0; 4], false),
        (0x6000, 0, &[2, 0], false),
        (0x6001, 0, &[0, 0x20, 0, 0], false),
        (0x2015, 7, &[9, 0, 0, 0], false),
    ];
    for (index, sub, value, clears) in cases {
        let mut rig = rig(Gel235::builder, 5000);
        rig.put(0x6003, 0, 6000_u32);
        rig.download(index, sub, value).unwrap();
        let expected = if clears { [0, 0] } else { [6000, 1000] };
        assert_eq!(
            [rig.get::<u32>(0x6003, 0), rig.get(0x6509, 0)],
            expected,
            "{index:04X}:{sub} {value:?}"
        );
    }
}

#[test]
fn the_settings_repeat_the_profile_objects() {
    let mut rig = rig(Gel235::builder, 8192);
    rig.put(0x6000, 0, 4_u16);
    rig.put(0x2015, 4, 1000_u32);
    rig.put(0x2015, 5, 10_u32);
    rig.put(0x2015, 8, 1_u32);
    rig.put(0x2015, 6, 7000_u32);
    assert_eq!(
        [0x6001, 0x6002, 0x6003, 0x6004].map(|index| rig.get::<u32>(index, 0)),
        [1000, 10_000, 7000, 7000]
    );
    assert_eq!((rig.get(0x6000, 0), rig.get(0x6008, 0)), (5_u16, 7000_u64));
    // One turn backwards is turn 4095, which is 5 modulo 10.
    assert_eq!(rig.get::<u32>(0x2015, 3), 2000);
    rig.put(0x6001, 0, 500_u32);
    rig.put(0x6000, 0, 4_u16);
    assert_eq!(
        [4, 5, 6, 8].map(|sub| rig.get::<u32>(0x2015, sub)),
        [500, 20, 0, 0]
    );
    for (sub, value) in [(4, 8193_u32), (5, 4097), (6, 10_001), (8, 2)] {
        assert_eq!(rig.write(0x2015, sub, value), Err(TOO_HIGH));
    }
}

#[test]
fn the_two_ranges_can_be_written_in_either_order() {
    let ranges = [(4, 1000_u32), (5, 10)];
    for order in [[0, 1], [1, 0]] {
        let mut rig = rig(Gel235::builder, 0);
        for (sub, value) in order.map(|place| ranges[place]) {
            rig.put(0x2015, sub, value);
        }
        assert_eq!([4, 5].map(|sub| rig.get::<u32>(0x2015, sub)), [1000, 10]);
        assert_eq!(rig.get::<u32>(0x6002, 0), 10_000);
    }
}

#[test]
fn writing_the_ranges_back_keeps_a_part_of_a_turn_and_the_preset() {
    let mut rig = rig(Gel235::builder, 0);
    rig.put(0x6000, 0, 4_u16);
    rig.put(0x6002, 0, 20_000_u32);
    rig.put(0x6003, 0, 77_u32);
    for sub in [4, 5] {
        let value: u32 = rig.get(0x2015, sub);
        rig.put(0x2015, sub, value);
    }
    assert_eq!((rig.get(0x6002, 0), rig.position()), (20_000_u32, 77));
}

#[test]
fn the_gear_mode_tells_which_part_is_scaled() {
    let mut rig = rig(Gel235::builder, 0);
    rig.put(0x6000, 0, 4_u16);
    for (units, turns, mode) in [
        (8192_u32, 4096, 0_u16),
        (100, 4096, 1),
        (8192, 16, 2),
        (100, 16, 3),
    ] {
        rig.put(0x6001, 0, units);
        rig.put(0x6002, 0, units * turns);
        assert_eq!(rig.get::<u16>(0x200C, 0), mode);
    }
    rig.put(0x6000, 0, 0_u16);
    assert_eq!(rig.get::<u16>(0x200C, 0), 0);
}

#[test]
fn the_zero_shift_adds_to_the_preset() {
    let mut rig = rig(Gel235::builder, 5000);
    rig.put(0x6003, 0, 10_u32);
    rig.put(0x2015, 7, -11_i32);
    assert_eq!(rig.position(), STEPS - 1);
    rig.put(0x6003, 0, 10_u32);
    assert_eq!(rig.position(), 10);
}

#[test]
fn the_multiplier_needs_its_release_and_a_validation() {
    let mut rig = rig(Gel235::builder, 1000);
    rig.put(0x6003, 0, 1_u32);
    rig.put(0x2015, 11, 1_u32);
    rig.put(0x2015, 12, 3_u32);
    rig.put(0x2015, 13, 0_u32);
    assert_eq!(rig.write(0x2015, 14, 1_u32), Err(INVALID));
    rig.put(0x2015, 13, 2_u32);
    assert_eq!(rig.position(), 1);
    rig.put(0x2015, 14, 1_u32);
    assert_eq!(rig.position(), 1500);
    rig.put(0x2015, 12, 7_u32);
    rig.put(0x2015, 11, 0_u32);
    assert_eq!(rig.position(), 1000);
    rig.put(0x2015, 11, 1_u32);
    rig.nmt(RESET_COMMUNICATION);
    assert_eq!(rig.position(), 1500);
    rig.save(1);
    rig.nmt(RESET_NODE);
    assert_eq!((rig.position(), rig.get(0x2015, 12)), (1500, 3_u32));
}

#[test]
fn overflows_count_both_ways_and_are_not_kept() {
    let mut rig = rig(Gel235::builder, STEPS - 1);
    rig.stand_at(0);
    assert_eq!([rig.get::<i32>(0x200D, 0), rig.get(0x2015, 9)], [1, 1]);
    rig.put(0x2015, 9, -5_i32);
    rig.stand_at(STEPS - 10);
    assert_eq!(rig.get::<i32>(0x200D, 0), -6);
    rig.put(0x6000, 0, 1_u16);
    rig.stand_at(10);
    assert_eq!(rig.get::<i32>(0x200D, 0), -7);
    rig.save(1);
    rig.nmt(RESET_NODE);
    assert_eq!(rig.get::<i32>(0x200D, 0), 0);
}
