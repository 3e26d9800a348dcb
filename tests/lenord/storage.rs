//! Store and restore by group.

use canopen_device::profile::encoder::Resolution;
use canopen_device::profile::lenord::{Gel235, Gel2352};

use crate::*;

/// One 16-bit parameter of each group, by the sub-indices 2 to 4 of 1010h.
const PARAMETERS: [(u16, u8); 3] = [(0x100C, 0), (0x6000, 0), (0x2025, 1)];

fn after_power_cut(rig: Rig<Gel235>) -> [u16; 3] {
    let mut rig = power_up(Gel235::builder, CONFIG, rig.node.into_storage(), 0);
    PARAMETERS.map(|(index, sub)| rig.get(index, sub))
}

#[test]
fn each_group_is_saved_and_restored_alone() {
    let changed = || {
        let mut rig = rig(Gel235::builder, 0);
        PARAMETERS
            .iter()
            .for_each(|&(index, sub)| rig.put(index, sub, 1_u16));
        rig
    };
    for (group, members) in (1..).zip([[1, 1, 1], [1, 0, 0], [0, 1, 0], [0, 0, 1]]) {
        let mut rig = changed();
        rig.save(group);
        assert_eq!(after_power_cut(rig), members);
        let mut rig = changed();
        rig.save(1);
        rig.restore(group);
        assert_eq!(
            PARAMETERS.map(|(index, sub)| rig.get::<u16>(index, sub)),
            [1; 3]
        );
        assert_eq!(after_power_cut(rig), members.map(|member| 1 - member));
    }
}

#[test]
fn a_saved_preset_keeps_its_offset_when_the_shaft_has_moved() {
    let mut rig = rig(Gel2352::builder, 1000);
    rig.put(0x6001, 0, 4096_u32);
    rig.put(0x6000, 0, 4_u16);
    rig.put(0x6003, 0, 20_u32);
    rig.save(3);
    rig.put(0x6000, 0, 1_u16);
    rig.nmt(RESET_NODE);
    assert_eq!(rig.position(), 20);
    let mut rig = power_up(Gel2352::builder, CONFIG, rig.node.into_storage(), 1200);
    assert_eq!((rig.position(), rig.get(0x6003, 0)), (120, 20_u32));
}

#[test]
fn the_cyclic_timer_belongs_to_both_groups() {
    let timers = |rig: &mut Rig<Gel2352>| {
        rig.nmt(RESET_NODE);
        [rig.get::<u16>(0x6200, 0), rig.get(0x1800, 5)]
    };
    for group in 1..=3 {
        let mut rig = rig(Gel2352::builder, 0);
        rig.put(0x6200, 0, 10_u16);
        rig.save(1);
        rig.put(0x6200, 0, 20_u16);
        rig.save(group);
        assert_eq!(timers(&mut rig), [20; 2]);
        rig.restore(group);
        assert_eq!(timers(&mut rig), [0; 2]);
    }
}

#[test]
fn a_stored_scaling_beyond_a_new_sensor_is_dropped() {
    let mut rig = rig(Gel2352::builder, 0);
    rig.save(1);
    let mut config = CONFIG;
    config.resolution = Resolution::bits::<10, 2>();
    let mut rig = power_up(Gel2352::builder, config, rig.node.into_storage(), 0);
    assert_eq!(
        [rig.get::<u32>(0x6001, 0), rig.get(0x6002, 0)],
        [1024, 4096]
    );
}

#[test]
fn a_wrong_signature_and_a_failed_save_have_the_manuals_codes() {
    let mut rig = rig(Gel2352::builder, 0);
    assert_eq!(rig.download(0x1010, 1, b"load"), Err(0x0800_0020));
    assert_eq!(rig.download(0x1011, 1, b"save"), Err(0x0800_0020));
    let mut broken = <RamFlash>::new();
    broken.cut_power_after(1, 1);
    let mut rig = power_up(Gel2352::builder, CONFIG, broken.into_storage().unwrap(), 0);
    assert_eq!(rig.download(0x1010, 1, b"save"), Err(0x0800_0021));
}

#[test]
fn a_restored_cyclic_timer_does_not_come_back() {
    for group in 1..=3 {
        let mut rig = rig(Gel2352::builder, 0);
        rig.put(0x6200, 0, 100_u16);
        rig.save(1);
        rig.restore(group);
        let mut rig = power_up(Gel2352::builder, CONFIG, rig.node.into_storage(), 0);
        rig.nmt(RESET_COMMUNICATION);
        assert_eq!([rig.get::<u16>(0x6200, 0), rig.get(0x1800, 5)], [0; 2]);
    }
}

#[test]
fn either_group_saves_and_restores_the_units_per_turn() {
    for (saved, restored) in [(3, 4), (4, 3)] {
        let mut rig = rig(Gel235::builder, 0);
        rig.put(0x2015, 4, 360_u32);
        rig.save(saved);
        rig.nmt(RESET_NODE);
        assert_eq!([rig.get::<u32>(0x6001, 0), rig.get(0x2015, 4)], [360; 2]);
        rig.restore(restored);
        rig.nmt(RESET_NODE);
        assert_eq!([rig.get::<u32>(0x6001, 0), rig.get(0x2015, 4)], [8192; 2]);
    }
}

#[test]
fn no_save_brings_an_unvalidated_multiplier_into_use() {
    let (save, seven) = ("601#2310100173617665", "601#2315200C07000000");
    for burst in [&[save, seven][..], &[seven, save], &[seven]] {
        let builder = || Gel235::builder(node_id!(1), CONFIG);
        let mut rig = looped::Looped::boot(builder(), looped::Memory::default());
        let three_halves = ["0B01", "0C03", "0D02", "0E01"];
        for write in three_halves {
            rig.each(&[&format!("601#231520{write}000000")]);
        }
        rig.together(burst);
        if !burst.contains(&save) {
            rig.node.save(canopen_device::Groups::PARAMETERS);
            rig.run(6, 1);
        }
        assert_eq!(rig.node.get(Gel235::SETTINGS_MULTIPLIER_NUMERATOR), 7);
        let mut rig = looped::Looped::boot(builder(), rig.memory().clone());
        Gel235::of(&mut rig.node).measure(1000, rig.now);
        assert_eq!(rig.node.get(Gel235::POSITION), 1500, "{burst:?}");
    }
}

/// It has a cyclic timer of 100, 4096 units a turn, a multiplier of 3/2, a preset of 20 at the
/// reading 1000, and the type 0 for output 1.
#[test]
fn a_set_of_release_0_1_loads() {
    let memory = looped::Memory::with_set(include_str!("../fixtures/set-0.1-gel235.hex"));
    let builder = Gel235::builder(node_id!(1), CONFIG).storage(memory);
    let mut bench = Bench::boot(builder.build(), 1);
    Gel235::of(&mut bench.node).measure(1400, bench.now);
    assert_eq!(bench.get::<u32>(0x6004, 0), 20 + 400 / 2 * 3 / 2);
    assert_eq!(
        [bench.get::<u16>(0x6200, 0), bench.get(0x1800, 5)],
        [100; 2]
    );
    assert_eq!([4, 6].map(|sub| bench.get::<u32>(0x2015, sub)), [4096, 20]);
    assert_eq!(bench.get::<u8>(0x1A00, 0), 1);
}

/// In release 0.1, 1011h:02 took 1800h:05 out of the set and left 6200h, which then did not count.
#[test]
fn a_cyclic_timer_that_release_0_1_has_restored_stays_restored() {
    let set: String = include_str!("../fixtures/set-0.1-gel235.hex")
        .split_whitespace()
        .collect();
    let (before, after) = set.split_once("0018050602006400").unwrap();
    let memory = looped::Memory::with_set(&[before, after].concat());
    let builder = Gel235::builder(node_id!(1), CONFIG).storage(memory);
    let mut bench = Bench::boot(builder.build(), 1);
    assert_eq!([bench.get::<u16>(0x6200, 0), bench.get(0x1800, 5)], [0; 2]);
}

/// In release 0.1, 1011h:03 took 6200h out of the set and left 1800h:05. That release then showed 0
/// after power-on, but the stored timer after a reset of communication. Now it counts in both.
#[test]
fn a_cyclic_timer_that_is_stored_only_as_1800h_counts_after_every_reset() {
    let set: String = include_str!("../fixtures/set-0.1-gel235.hex")
        .split_whitespace()
        .collect();
    let (before, after) = set.split_once("0062000602006400").unwrap();
    let memory = looped::Memory::with_set(&[before, after].concat());
    let builder = Gel235::builder(node_id!(1), CONFIG).storage(memory);
    let mut bench = Bench::boot(builder.build(), 1);
    for reset in [RESET_COMMUNICATION, RESET_NODE, RESET_COMMUNICATION] {
        assert_eq!(
            [bench.get::<u16>(0x6200, 0), bench.get(0x1800, 5)],
            [100; 2]
        );
        bench.nmt(reset);
    }
}
