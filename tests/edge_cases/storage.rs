use canopen_device::reference::Reference;
use canopen_device::testing::RamFlash;
use canopen_device::wire::Address;
use canopen_device::{
    FlashStorage, Groups, Instant, NoHooks, Node, NodeId, ObjectDictionary, Station, dictionary,
    node_id,
};

use crate::common::Bench;
use crate::{SECOND_SERVER, configure};

type Stored<D> = Bench<Node<D, NoHooks, FlashStorage<RamFlash>>>;

fn power_on<D: ObjectDictionary>(dictionary: D, id: NodeId, flash: RamFlash) -> Stored<D> {
    let builder = Node::builder(dictionary, id).storage(flash.into_storage().unwrap());
    let mut bench = Bench::new(builder.build(), 5);
    bench.drain();
    bench
}

fn fresh<D: ObjectDictionary>(dictionary: D) -> Stored<D> {
    power_on(dictionary, node_id!(5), RamFlash::new())
}

fn power_cycle<D: ObjectDictionary>(dictionary: D, bench: Stored<D>) -> Stored<D> {
    power_on(
        dictionary,
        node_id!(5),
        bench.node.into_storage().into_flash(),
    )
}

dictionary! {
    #[rpdo(1, map = [settings[0], settings[1]])]
    struct Automatic { #[object(0x2000, rw, rpdo, autosave)] settings: [u8; 3] }
}

fn settings(bench: Stored<Automatic>) -> [u8; 3] {
    let bench = power_cycle(Automatic, bench);
    Automatic::SETTINGS.map(|key| bench.node.get(key))
}

/// A controller that repeats its outputs every 10 ms would wear the flash out within hours.
#[test]
fn repeating_an_autosaved_value_does_not_wear_the_flash() {
    let mut bench = fresh(Automatic);
    bench.nmt(0x01);
    bench.send("205#0102");
    let steps = bench.node.storage().flash().steps();
    bench.send("205#0102");
    assert_eq!(bench.node.storage().flash().steps(), steps);
    assert_eq!(settings(bench), [1, 2, 0]);
}

#[test]
fn an_autosaved_value_is_saved_again_after_a_restore() {
    let mut bench = fresh(Automatic);
    bench.write(0x2000, 1, 1_u8).unwrap();
    bench.node.restore_defaults(Groups::PARAMETERS);
    bench.drain();
    bench.write(0x2000, 1, 1_u8).unwrap();
    assert_eq!(settings(bench), [1, 0, 0]);
}

#[test]
fn a_restore_wins_over_a_save_that_was_asked_for_before_it() {
    let mut bench = fresh(Automatic);
    bench.node.set(Automatic::SETTINGS[0], 1);
    bench.node.save_entry(Automatic::SETTINGS[0]);
    bench.node.restore_defaults(Groups::PARAMETERS);
    bench.drain();
    assert_eq!(settings(bench), [0, 0, 0]);
}

#[test]
fn saves_win_over_a_restore_that_was_asked_for_before_them() {
    let mut bench = fresh(Automatic);
    bench.nmt(0x01);
    bench.node.restore_defaults(Groups::PARAMETERS);
    bench.send("205#0102");
    assert_eq!(settings(bench), [1, 2, 0]);
}

#[test]
fn a_save_during_a_download_keeps_the_old_value_and_the_transfer() {
    let mut bench = fresh(Reference);
    configure(&mut bench, &SECOND_SERVER);
    bench.download(0x2006, 0, b"before").unwrap();
    bench.send("645#21 0620 00 08000000");
    bench.send("645#00 41414141414141");
    bench.download(0x1010, 1, b"save").unwrap();
    bench.expect("645#1D 41000000000000", &["5C5#30 00000000000000"]);
    let mut bench = power_cycle(Reference, bench);
    bench.expect("645#40 0620 00 00000000", &["5C5#41 0620 00 06000000"]);
}

#[test]
fn restoring_all_parameters_keeps_the_node_id_that_lss_stored() {
    let mut bench = power_on(Reference, NodeId::UNCONFIGURED, RamFlash::new());
    for request in ["04 01", "11 09", "17 00", "04 00"] {
        bench.send(&format!("7E5#{request} 000000000000"));
    }
    bench.id = 9;
    bench.download(0x1010, 1, b"save").unwrap();
    bench.download(0x1011, 1, b"load").unwrap();
    assert_eq!(power_cycle(Reference, bench).node.node_id(), node_id!(9));
}

#[test]
fn saved_identifiers_follow_an_id_that_comes_after_power_on() {
    let mut bench = fresh(Reference);
    configure(&mut bench, &[(0x1800, 1, 0x4000_0185)]);
    bench.download(0x1010, 1, b"save").unwrap();
    let flash = bench.node.into_storage().into_flash();
    let mut bench = power_on(Reference, NodeId::UNCONFIGURED, flash);
    for request in ["04 01", "11 06", "04 00"] {
        bench.send(&format!("7E5#{request} 000000000000"));
    }
    bench.id = 6;
    assert_eq!(bench.read(0x1800, 1), Ok(0x4000_0186_u32));
}

#[test]
fn saved_identifiers_follow_an_id_that_lss_changes() {
    let mut bench = fresh(Reference);
    configure(&mut bench, &[(0x1801, 1, 0x8000_0456), (0x1801, 1, 0x456)]);
    bench.send("7E5#04 01 000000000000");
    bench.send("7E5#11 06 000000000000");
    bench.download(0x1010, 1, b"save").unwrap();
    bench.expect("000#8205", &["706#00"]);
    bench.id = 6;
    let cob_ids =
        [(0x1800, 1), (0x1014, 0), (0x1801, 1)].map(|(index, sub)| bench.read(index, sub));
    assert_eq!(cob_ids, [Ok(0x186_u32), Ok(0x86), Ok(0x456)]);
}

dictionary! {
    #[tpdo(1..=24, cob_id = 0x8000_0000)]
    struct Long { #[object(0x2000, rw, store)] settings: [u8; 200] }
}

/// Saves, and sets the low byte of these entries to 1 after so many polls. Gives the number of
/// polls, and those bytes after a restart.
fn save_with_change(after: usize, addresses: &[Address]) -> (usize, Vec<u8>) {
    let boot = |flash: RamFlash<16384, 8192>| {
        let builder = Node::builder(Long, node_id!(5));
        builder.storage(flash.into_storage().unwrap()).build()
    };
    let (mut node, mut polls, mut value) = (boot(RamFlash::default()), 0, [0; 8]);
    node.save(Groups::PARAMETERS);
    while node.is_saving() {
        for address in addresses.iter().filter(|_| polls == after) {
            let len = node.get_raw(*address, &mut value).unwrap();
            node.set_raw(*address, &[1, 0][..len]).unwrap();
        }
        node.transmit(Instant::ZERO);
        polls += 1;
    }
    let node = boot(node.into_storage().into_flash());
    let low_byte = |address: &Address| {
        node.get_raw(*address, &mut value).unwrap();
        value[0]
    };
    (polls, addresses.iter().map(low_byte).collect())
}

#[test]
fn values_that_change_together_in_any_poll_of_a_save_are_stored_together() {
    let at = Address::new;
    let (polls, _) = save_with_change(0, &[]);
    assert!(polls > 8);
    for pair in [
        [at(0x1801, 2), at(0x1800, 5)],
        [at(0x1800, 2), at(0x2000, 200)],
        [at(0x2000, 1), at(0x2000, 200)],
    ] {
        for after in 0..polls {
            let (_, stored) = save_with_change(after, &pair);
            assert_eq!(stored[0] == 1, stored[1] == 1, "{pair:?} after {after}");
        }
    }
}

#[test]
fn a_change_of_a_value_that_a_save_has_not_reached_costs_no_poll() {
    let (polls, _) = save_with_change(0, &[]);
    let last = [Address::new(0x2000, 200)];
    assert_eq!(save_with_change(polls - 3, &last), (polls, vec![1]));
}
