use canopen_device::reference::Reference;
use canopen_device::storage::StorageError;
use canopen_device::testing::{Faults, FaultyCan, RamFlash};
use canopen_device::{FlashStorage, Groups, Node, ObjectDictionary, dictionary, node_id};
use embedded_storage::nor_flash::NorFlash;

use crate::common::{Bench, frames};
use crate::{Device, booted, device, pattern, remap};

fn power_cycle(bench: Bench<Device>, id: u8) -> Bench<Device> {
    Bench::boot(device(id, bench.node.into_storage().into_flash()), id)
}

fn on<D: ObjectDictionary>(
    dictionary: D,
    flash: RamFlash,
) -> Bench<Node<D, canopen_device::NoHooks, FlashStorage<RamFlash>>> {
    Bench::boot(
        Node::builder(dictionary, node_id!(5))
            .storage(flash.into_storage().unwrap())
            .build(),
        5,
    )
}

#[test]
fn only_the_signatures_act() {
    let mut bench = booted();
    assert_eq!(
        (bench.read(0x1010, 1), bench.read(0x1011, 4)),
        (Ok(1_u32), Ok(1_u32))
    );
    assert_eq!(bench.download(0x1010, 1, b"load"), Err(0x0800_0020));
    assert_eq!(bench.download(0x1011, 1, b"save"), Err(0x0800_0020));
    bench.expect("605#23 1010 01 73617665", &["585#60 1010 01 00000000"]);
    assert_eq!(bench.read(0x1010, 1), Ok(1_u32));
    let mut without = Bench::boot(Node::new(Reference, node_id!(5)), 5);
    assert_eq!(without.download(0x1010, 1, b"save"), Err(0x0800_0020));
}

#[test]
fn each_group_is_saved_and_restored_alone() {
    let values = |bench: &mut Bench<Device>| {
        (
            bench.read::<u16>(0x1017, 0).unwrap(),
            bench.read::<i16>(0x2004, 0).unwrap(),
        )
    };
    for (sub, saved, restored) in [
        (1, (70, -7), (1000, 0)),
        (2, (70, 0), (1000, -7)),
        (3, (1000, 0), (70, -7)),
        (4, (1000, -7), (70, 0)),
    ] {
        let change = |bench: &mut Bench<Device>| {
            bench
                .write(0x1017, 0, 70_u16)
                .and(bench.write(0x2004, 0, -7_i16))
                .unwrap()
        };
        let mut bench = booted();
        change(&mut bench);
        bench.download(0x1010, sub, b"save").unwrap();
        let mut bench = power_cycle(bench, 5);
        assert_eq!(values(&mut bench), saved);
        change(&mut bench);
        bench.download(0x1010, 1, b"save").unwrap();
        bench.download(0x1011, sub, b"load").unwrap();
        assert_eq!(values(&mut bench), (70, -7));
        bench.nmt(0x81);
        assert_eq!(values(&mut bench), restored);
    }
}

#[test]
fn default_cob_ids_follow_the_node_id_and_chosen_ones_stay() {
    let mut bench = booted();
    bench
        .write(0x1801, 1, 0x8000_0456_u32)
        .and(bench.write(0x1801, 1, 0x456_u32))
        .unwrap();
    bench.write(0x1802, 1, 0x8000_0385_u32).unwrap();
    bench.download(0x1010, 1, b"save").unwrap();
    let mut bench = power_cycle(bench, 6);
    let cob_ids = [(0x1800, 1), (0x1014, 0), (0x1801, 1), (0x1802, 1)]
        .map(|(index, sub)| bench.read::<u32>(index, sub).unwrap());
    assert_eq!(cob_ids, [0x186, 0x86, 0x456, 0x8000_0386]);
}

#[test]
fn loading_ignores_the_order_that_a_master_must_keep() {
    let mut bench = booted();
    remap(&mut bench, 0x1800, &[0x2002_0108, 0x2002_0208, 0x2001_0110]);
    bench
        .write(0x1019, 0, 4_u8)
        .and(bench.write(0x1006, 0, 5000_u32))
        .unwrap();
    bench
        .write(0x2001, 1, 0x1234_u16)
        .and(bench.write(0x2002, 1, 9_u8))
        .unwrap();
    bench.download(0x2006, 0, &pattern(32)).unwrap();
    bench.download(0x1010, 1, b"save").unwrap();
    let mut bench = power_cycle(bench, 5);
    bench.nmt(0x01);
    assert_eq!(bench.send("080#01")[..1], frames(&["185#00 00 3412"]));
    assert_eq!(bench.upload(0x2006, 0), Ok(pattern(32)));
}

dictionary! {
    #[tpdo(1, map = [kept])]
    struct Old {
        #[object(0x2000, rw, store, pdo)] kept: u16,
        #[object(0x2001, rw, store, pdo)] removed: u8,
        #[object(0x2002, rw, store)] narrowed: u8,
        #[object(0x2003, rw, store)] retyped: u16,
        #[object(0x2004, rw, store)] shortened: VisibleString<8>,
        #[object(0x2005, rw, store)] grown: [u8; 2],
    }
}

dictionary! {
    #[tpdo(1, map = [bits(kept, 8)])]
    struct New {
        #[object(0x2005, rw, store, default = 3)] grown: [u8; 3],
        #[object(0x2006, rw, store, default = 6)] added: u32,
        #[object(0x2004, rw, store, default = "new")] shortened: VisibleString<4>,
        #[object(0x2003, rw, store, default = -1)] retyped: i16,
        #[object(0x2002, rw, store, range = 1..=9, default = 5)] narrowed: u8,
        #[object(0x2000, rw, store, pdo)] kept: u16,
    }
}

#[test]
fn a_firmware_update_keeps_what_still_fits() {
    let mut old = on(Old, RamFlash::new());
    old.node.set(Old::KEPT, 0x1234);
    old.node.set(Old::REMOVED, 1);
    old.node.set(Old::NARROWED, 10);
    old.node.set(Old::RETYPED, 2);
    old.node.set(Old::GROWN[1], 8);
    old.node.set_bytes(Old::SHORTENED, "too long").unwrap();
    old.node
        .set(Old::TPDO1_MAPPING_ENTRIES[1], 0x2001_0008)
        .and(old.node.set(Old::TPDO1_MAPPING_COUNT, 2))
        .unwrap();
    old.download(0x1010, 1, b"save").unwrap();

    let mut new = on(New, old.node.into_storage().into_flash());
    let node = &new.node;
    assert_eq!(
        (
            node.get(New::KEPT),
            node.get(New::NARROWED),
            node.get(New::RETYPED),
            node.get(New::ADDED)
        ),
        (0x1234, 5, -1, 6)
    );
    assert_eq!(
        (
            New::GROWN.map(|key| node.get(key)),
            node.get_str(New::SHORTENED)
        ),
        ([0, 8, 3], "new")
    );
    new.expect("000#0105", &[]);
    assert_eq!(new.read(0x1800, 1), Ok(0x8000_0185_u32));
    assert_eq!(new.read(0x1A00, 1), Ok(0x2000_0008_u32));
    new.download(0x1010, 1, b"save").unwrap();
    assert_eq!(
        on(Old, new.node.into_storage().into_flash())
            .node
            .get(Old::REMOVED),
        1
    );
}

dictionary! {
    struct Kinds {
        #[object(0x2000, rw, store)] plain: u8,
        #[object(0x2001, rw, autosave)] automatic: [u8; 2],
        #[object(0x2002, ro, retain)] hours: u32,
        #[object(0x2003, rw, store, keep)] address: u8,
    }
}

#[test]
fn each_kind_of_persistence_keeps_to_itself() {
    let values = |node: &Node<Kinds, _, _>| {
        (
            node.get(Kinds::PLAIN),
            node.get(Kinds::AUTOMATIC[0]),
            node.get(Kinds::HOURS),
            node.get(Kinds::ADDRESS),
        )
    };
    let mut bench = on(Kinds, RamFlash::new());
    bench
        .write(0x2000, 0, 1_u8)
        .and(bench.write(0x2001, 1, 2_u8))
        .and(bench.write(0x2003, 0, 4_u8))
        .unwrap();
    bench.node.set(Kinds::HOURS, 3);
    bench.node.save(Groups::RETAINED);
    bench.drain();
    let mut bench = on(Kinds, bench.node.into_storage().into_flash());
    assert_eq!(values(&bench.node), (0, 2, 3, 0));

    bench
        .write(0x2000, 0, 1_u8)
        .and(bench.write(0x2003, 0, 4_u8))
        .unwrap();
    bench
        .download(0x1010, 1, b"save")
        .and(bench.download(0x1011, 1, b"load"))
        .unwrap();
    bench.write(0x2001, 2, 9_u8).unwrap();
    bench.node.set(Kinds::HOURS, 30);
    bench.nmt(0x81);
    assert_eq!(values(&bench.node), (0, 0, 30, 4));
    assert_eq!(
        values(&on(Kinds, bench.node.into_storage().into_flash()).node),
        (0, 0, 3, 4)
    );
}

#[test]
fn a_write_by_the_firmware_is_autosaved() {
    let mut bench = on(Kinds, RamFlash::new());
    bench.node.write(Kinds::AUTOMATIC[0], 7).unwrap();
    bench.drain();
    let bench = on(Kinds, bench.node.into_storage().into_flash());
    assert_eq!(bench.node.get(Kinds::AUTOMATIC[0]), 7);
}

#[test]
fn a_slow_erase_stops_neither_heartbeats_nor_sdo_and_a_reset_waits_for_it() {
    let storage = RamFlash::new()
        .into_storage()
        .unwrap()
        .with_external_erase();
    let mut bench = Bench::boot(
        Node::builder(Reference, node_id!(5))
            .storage(storage)
            .build(),
        5,
    );
    bench
        .write(0x1201, 1, 0x645_u32)
        .and(bench.write(0x1201, 2, 0x5C5_u32))
        .unwrap();
    let saves = (1..10).find(|_| bench.send("605#23 1010 01 73617665").is_empty());
    assert!(saves > Some(1));
    bench.expect("645#2B 0420 00 2A000000", &["5C5#60 0420 00 00000000"]);
    bench.expect("000#8105", &[]);
    bench.expect_within_ms(2500, &[(1000, "705#7F"), (2000, "705#7F")]);

    let storage = bench.node.storage_mut();
    assert_eq!(storage.pending_erase(), Some(4096..8192));
    let result = storage.flash_mut().erase(4096, 8192);
    storage.finish_erase(result);
    bench.expect_within_ms(10, &[(2, "585#60 1010 01 00000000"), (2, "705#00")]);
    assert_eq!(bench.read(0x2004, 0), Ok(42_i16));
}

#[test]
fn a_region_that_cannot_work_is_refused_and_a_small_one_aborts_the_save() {
    for region in [0..2048, 100..4196, 0..5000, 4096..12288, 0..0] {
        assert_eq!(
            FlashStorage::new(RamFlash::new(), region).err(),
            Some(StorageError::BadRegion)
        );
    }
    let storage = RamFlash::<256, 128>::default().into_storage().unwrap();
    let mut bench = Bench::boot(
        Node::builder(Reference, node_id!(5))
            .storage(storage)
            .build(),
        5,
    );
    assert_eq!(bench.download(0x1010, 1, b"save"), Err(0x0606_0000));
}

#[test]
fn records_of_other_firmware_give_way_when_a_save_needs_their_room() {
    dictionary! { struct Before { #[object(0x2000, rw, store)] table: OctetString<3000> } }
    dictionary! { struct After { #[object(0x2001, rw, store)] table: OctetString<3000> } }
    let mut before = on(Before, RamFlash::new());
    before.node.set_bytes(Before::TABLE, pattern(3000)).unwrap();
    before.download(0x1010, 1, b"save").unwrap();

    let mut after = on(After, before.node.into_storage().into_flash());
    after.node.set_bytes(After::TABLE, pattern(3000)).unwrap();
    assert_eq!(after.download(0x1010, 1, b"save"), Ok(()));
    let after = on(After, after.node.into_storage().into_flash());
    assert_eq!(after.node.get_bytes(After::TABLE), pattern(3000));
}

#[test]
fn a_save_during_a_download_in_place_keeps_the_stored_value() {
    dictionary! {
        struct Keeper {
            #[object(0x2000, rw, store, in_place)] table: OctetString<32>,
            #[object(0x2001, rw, store)] level: u8,
        }
    }
    let save = |bench: &mut Bench<Node<Keeper, _, _>>| {
        bench.node.save(Groups::PARAMETERS);
        bench.drain();
        assert!(!bench.node.is_saving());
    };
    let mut bench = on(Keeper, RamFlash::new());
    bench.download(0x2000, 0, &pattern(20)).unwrap();
    save(&mut bench);

    bench.expect("605#21 0020 00 0E000000", &["585#60 0020 00 00000000"]);
    bench.expect("605#00 41424344454647", &["585#20 00000000000000"]);
    bench.node.set(Keeper::LEVEL, 9);
    save(&mut bench);

    let mut bench = on(Keeper, bench.node.into_storage().into_flash());
    assert_eq!(bench.upload(0x2000, 0), Ok(pattern(20)));
    assert_eq!(bench.read(0x2001, 0), Ok(9_u8));
}

#[test]
fn unused_mapping_entries_come_back_as_they_were_saved() {
    let mut bench = booted();
    bench.write(0x1800, 1, 0x8000_0185_u32).unwrap();
    bench.write(0x1A00, 0, 0_u8).unwrap();
    // The default of the first entry is not 0, and that of the fifth is.
    for (first, fifth) in [(0, 0x2002_0108_u32), (0x2002_0208_u32, 0)] {
        bench.write(0x1A00, 1, first).unwrap();
        bench.write(0x1A00, 5, fifth).unwrap();
        bench.download(0x1010, 2, b"save").unwrap();
        bench = power_cycle(bench, 5);
        assert_eq!(bench.read(0x1A00, 1), Ok(first));
        assert_eq!(bench.read(0x1A00, 5), Ok(fifth));
    }
}

dictionary! {
    #[tpdo(1..=24)]
    struct ManyPdos {
        #[object(0x2000, rw, pdo, store)] level: u8,
    }
}

#[test]
fn a_mapping_entry_that_is_filled_or_emptied_during_a_save_does_not_fail_it() {
    let address = canopen_device::Address::new(0x1A00, 1);
    for (old, new) in [(0, 0x2000_0008_u32), (0x2000_0008_u32, 0)] {
        let (mut stored, mut can) = (Vec::new(), FaultyCan::new(0, Faults::default()));
        for polls in 0.. {
            let mut bench = on(ManyPdos, RamFlash::default());
            bench.node.set(ManyPdos::LEVEL, 7);
            bench.node.set_raw(address, &old.to_le_bytes()).unwrap();
            bench.node.save(Groups::PARAMETERS);
            for _ in 0..polls {
                bench.node.poll(&mut can, bench.now).unwrap();
            }
            if !bench.node.is_saving() {
                break;
            }
            bench.node.set_raw(address, &new.to_le_bytes()).unwrap();
            while bench.node.is_saving() {
                bench.node.poll(&mut can, bench.now).unwrap();
            }
            let mut bench = on(ManyPdos, bench.node.into_storage().into_flash());
            assert_eq!(bench.read(0x2000, 0), Ok(7_u8), "after {polls} polls");
            stored.push(bench.read::<u32>(0x1A00, 1).unwrap());
        }
        assert!(stored.len() > 4, "the save must take several polls");
        assert_eq!(stored[..4], [new; 4]);
    }
}

dictionary! {
    #[mpdo(scanner = 1, dispatcher = 1)]
    #[tpdo(1)]
    struct Unmapped {
        #[object(0x2000, rw, pdo, store)] level: u8,
    }
}

dictionary! {
    #[mpdo(scanner = 1, dispatcher = 1)]
    #[tpdo(1, map = [level])]
    struct Mapped {
        #[object(0x2000, rw, pdo, store)] level: u8,
    }
}

#[test]
fn a_multiplexed_pdo_that_maps_nothing_gets_no_entry_from_an_update() {
    let mut bench = on(Unmapped, RamFlash::default());
    bench.write(0x1800, 1, 0x8000_0185_u32).unwrap();
    bench.write(0x1A00, 0, 255_u8).unwrap();
    bench.download(0x1010, 1, b"save").unwrap();
    let mut bench = on(Mapped, bench.node.into_storage().into_flash());
    assert_eq!(bench.read(0x1A00, 0), Ok(255_u8));
    assert_eq!(bench.read(0x1A00, 1), Ok(0_u32));
}
