//! 1020h never stands beside other settings than those that were stamped.

use canopen_device::testing::RamFlash;
use canopen_device::{AddressObjects, Groups, Hooks, ObjectDictionary, Station, dictionary};

use crate::{
    ALL, APPLICATION, COMMUNICATION, Device, MANUFACTURER, RESET_COMMUNICATION, RESET_NODE, boot,
    boot_on,
};

macro_rules! pump {
    ($name:ident, $highest_speed:literal) => {
        dictionary! {
            #[verify_configuration]
            #[emcy(history = 2)]
            #[rpdo(1, map = [demand, trim])]
            struct $name {
                #[object(0x2000, rw, store, range = ..=$highest_speed)] speed: u16,
                #[object(0x2001, rw, store)] label: VisibleString<8>,
                #[object(0x2002, rw, autosave)] language: u8,
                #[object(0x2003, rw, retain)] hours: u32,
                #[object(0x2004, rw, rpdo)] demand: u8,
                #[object(0x2005, rw, store, in_place)] note: VisibleString<8>,
                /// Long enough for a save to take several polls.
                #[object(0x2100, rw, store)] curve: [u32; 100],
                #[object(0x6000, rw, store, rpdo)] trim: u8,
            }
        }
    };
}

pump!(Pump, 3000);
pump!(SlowerPump, 1000);

const STAMP: [u32; 2] = [15_000, 43_200_000];
const NONE: [u32; 2] = [0, 0];

fn stamp<D: ObjectDictionary>(bench: &mut Device<D, impl Hooks<D>>) -> [u32; 2] {
    [1, 2].map(|sub| bench.read(0x1020, sub).unwrap())
}

fn write_stamp<D: ObjectDictionary>(bench: &mut Device<D, impl Hooks<D>>) {
    bench.write(0x1020, 1, STAMP[0]).unwrap();
    bench.write(0x1020, 2, STAMP[1]).unwrap();
}

/// As a manager leaves it.
fn configured() -> Device<Pump> {
    let mut bench = boot(Pump);
    bench.write(0x2000, 0, 1500_u16).unwrap();
    bench.write(0x1017, 0, 0_u16).unwrap();
    write_stamp(&mut bench);
    bench.save(ALL);
    bench
}

#[test]
fn the_stamp_outlasts_resets_and_a_power_cycle() {
    let mut bench = configured();
    for reset in [RESET_COMMUNICATION, RESET_NODE] {
        bench.nmt(reset);
        assert_eq!(stamp(&mut bench), STAMP);
    }
    assert_eq!(stamp(&mut bench.restart_as(Pump)), STAMP);
}

#[test]
fn each_way_to_change_a_setting_clears_it() {
    let changes: [fn(&mut Device<Pump>); 8] = [
        |bench| bench.write(0x1017, 0, 500_u16).unwrap(),
        |bench| bench.write(0x2000, 0, 1501_u16).unwrap(),
        |bench| bench.write(0x6000, 0, 1_u8).unwrap(),
        |bench| bench.download(0x2001, 0, b"Boiler").unwrap(),
        |bench| bench.download(0x2001, 0, b"A").unwrap(),
        |bench| bench.download(0x2005, 0, b"Boiler").unwrap(),
        |bench| bench.node.set(Pump::TRIM, 1),
        |bench| {
            bench.nmt(0x01);
            bench.send("205#0001");
        },
    ];
    for (number, change) in changes.into_iter().enumerate() {
        let mut bench = configured();
        change(&mut bench);
        assert_eq!(stamp(&mut bench), NONE, "change {number}");
    }
}

#[test]
fn what_changes_no_setting_leaves_it() {
    let mut bench = configured();
    bench.write(0x2000, 0, 1500_u16).unwrap();
    bench.write(0x2000, 0, 3001_u16).unwrap_err();
    bench.write(0x2003, 0, 9_u32).unwrap();
    bench.write(0x2004, 0, 9_u8).unwrap();
    bench
        .node
        .raise(canopen_device::ErrorCode::GENERIC)
        .unwrap();
    bench.write(0x1003, 0, 0_u8).unwrap();
    bench.nmt(0x01);
    bench.send("205#0500");
    bench.node.save(Groups::RETAINED);
    bench.save(APPLICATION);
    assert_eq!(stamp(&mut bench), STAMP);
    assert_eq!(stamp(&mut bench.restart_as(Pump)), STAMP);
}

#[test]
fn it_comes_back_only_when_the_unsaved_change_is_gone() {
    let mut bench = configured();
    bench.write(0x1017, 0, 500_u16).unwrap();
    bench.nmt(RESET_COMMUNICATION);
    assert_eq!(stamp(&mut bench), STAMP);

    bench.write(0x2000, 0, 7_u16).unwrap();
    bench.nmt(RESET_COMMUNICATION);
    assert_eq!(stamp(&mut bench), NONE);
    bench.nmt(RESET_NODE);
    assert_eq!(stamp(&mut bench), STAMP);
}

#[test]
fn saving_a_change_in_any_way_clears_the_saved_stamp() {
    let saves: [fn(&mut Device<Pump>); 3] = [
        |bench| bench.save(MANUFACTURER),
        |bench| bench.node.save_entry(Pump::SPEED),
        |bench| bench.write(0x2002, 0, 1_u8).unwrap(),
    ];
    for (number, save) in saves.into_iter().enumerate() {
        let mut bench = configured();
        bench.write(0x2000, 0, 7_u16).unwrap();
        save(&mut bench);
        bench.run_ms(10);
        assert_eq!(stamp(&mut bench.restart_as(Pump)), NONE, "save {number}");
    }
}

#[test]
fn a_stamp_is_saved_only_with_all_that_it_stands_for() {
    for (groups, expected) in [
        (&[COMMUNICATION][..], NONE),
        (&[COMMUNICATION, MANUFACTURER], STAMP),
        (&[MANUFACTURER, COMMUNICATION], STAMP),
    ] {
        let mut bench = boot(Pump);
        bench.write(0x2000, 0, 7_u16).unwrap();
        write_stamp(&mut bench);
        groups.iter().for_each(|group| bench.save(*group));
        assert_eq!(stamp(&mut bench.restart_as(Pump)), expected, "{groups:?}");
    }
}

#[test]
fn a_change_at_any_step_of_a_save_never_ends_up_beside_the_stamp() {
    for steps in 0.. {
        let mut bench = configured();
        bench.node.save(Groups::PARAMETERS);
        for _ in 0..steps {
            bench.node.transmit(bench.now);
        }
        if !bench.node.is_saving() {
            return assert!(steps > 1, "the save takes several steps");
        }
        bench.node.set(Pump::SPEED, 7).unwrap();
        bench.run_ms(10);
        bench.nmt(RESET_COMMUNICATION);
        assert_eq!(stamp(&mut bench), NONE, "after {steps} steps");

        let mut bench = bench.restart_as(Pump);
        let found = (bench.node.get(Pump::SPEED), stamp(&mut bench));
        assert!(
            [(1500, STAMP), (7, NONE)].contains(&found),
            "{found:?} after {steps} steps"
        );
    }
}

#[test]
fn restoring_any_group_clears_it_at_once_and_for_good() {
    for group in [ALL, COMMUNICATION, APPLICATION, MANUFACTURER] {
        let mut bench = configured();
        bench.restore(group);
        assert_eq!(stamp(&mut bench), NONE, "group {group}");
        assert_eq!(stamp(&mut bench.restart_as(Pump)), NONE, "group {group}");
    }
}

#[test]
fn a_stamp_saved_after_a_restore_needs_the_restored_group_saved_too() {
    let mut bench = configured();
    bench.restore(MANUFACTURER);
    write_stamp(&mut bench);
    bench.save(COMMUNICATION);
    assert_eq!(stamp(&mut bench.restart_as(Pump)), NONE);
}

#[test]
fn firmware_that_refuses_a_stored_setting_shows_no_stamp() {
    let mut bench = configured().restart_as(SlowerPump);
    assert_eq!(stamp(&mut bench), NONE);
    bench.nmt(RESET_COMMUNICATION);
    assert_eq!(stamp(&mut bench), NONE);
}

dictionary! {
    #[verify_configuration]
    struct Meter {
        #[object(0x1017, rw)] heartbeat_ms: u16,
        #[object(0x2000, ro, store)] range: u8,
        #[object(0x2001, rw, same_as = range)] new_range: u8,
    }
}

#[test]
fn a_write_to_the_second_address_of_a_read_only_value_clears_it() {
    let mut bench = boot(Meter);
    write_stamp(&mut bench);
    bench.write(0x2001, 0, 1_u8).unwrap();
    assert_eq!(stamp(&mut bench), NONE);
}

#[test]
fn it_does_not_outlast_a_setting_that_cannot_be_saved() {
    let mut bench = boot(Meter);
    bench.write(0x1017, 0, 500_u16).unwrap();
    write_stamp(&mut bench);
    bench.save(ALL);
    assert_eq!(stamp(&mut bench), STAMP);
    bench.nmt(RESET_COMMUNICATION);
    assert_eq!(bench.read(0x1017, 0), Ok(0_u16));
    assert_eq!(stamp(&mut bench), NONE);

    write_stamp(&mut bench);
    bench.save(ALL);
    assert_eq!(stamp(&mut bench.restart_as(Meter)), STAMP);
}

#[test]
fn a_save_that_finds_the_old_set_damaged_does_not_keep_it() {
    for (group, speed) in [(COMMUNICATION, 0), (ALL, 1500)] {
        let mut bench = configured();
        bench.node.storage_mut().flash_mut().bytes_mut()[100..200].fill(0x55);
        bench.save(group);
        let mut bench = bench.restart_as(Pump);
        let found = (bench.node.get(Pump::SPEED), stamp(&mut bench));
        assert_eq!(found, (speed, NONE), "group {group}");
    }
}

#[test]
fn a_save_that_ends_a_report_of_damage_keeps_it_only_with_all_groups() {
    for (group, expected) in [(COMMUNICATION, (0, NONE)), (ALL, (1500, STAMP))] {
        let mut bench = configured();
        let flash = bench.node.storage_mut().flash_mut();
        flash.bytes_mut()[100..200].fill(0x55);
        bench.save(group);
        assert!(bench.node.has_damaged_settings());
        bench.save(group);
        let mut bench = bench.restart_as(Pump);
        let found = (bench.node.get(Pump::SPEED), stamp(&mut bench));
        assert_eq!(found, expected, "group {group}");
    }
}

#[test]
fn the_index_alone_switches_nothing_on() {
    dictionary! {
        struct Own {
            #[object(0x1020, rw, store)] stamp: [u32; 2],
        }
    }
    let mut bench = boot(Own);
    write_stamp(&mut bench);
    bench.write(0x1017, 0, 500_u16).unwrap();
    assert_eq!(stamp(&mut bench), STAMP);
}

#[test]
fn an_lss_master_clears_it_only_with_another_address() {
    dictionary! {
        #[verify_configuration]
        struct Addressed {
            #[object(0x2000, rw, store, default = NODE_ID)] address: u8,
            #[object(0x2001, rw, store, default = 4)] rate: u8,
        }
    }
    let objects = AddressObjects::new(Addressed::ADDRESS, Addressed::RATE);
    let mut bench = boot_on(Addressed, objects, RamFlash::new());
    bench.send("7E5#04 01 000000000000");
    for (id, expected) in [(5, STAMP), (6, NONE)] {
        write_stamp(&mut bench);
        bench.send(&format!("7E5#11 {id:02X} 000000000000"));
        assert_eq!(bench.node.get(Addressed::ADDRESS), id);
        assert_eq!(stamp(&mut bench), expected, "node-ID {id}");
    }
}
