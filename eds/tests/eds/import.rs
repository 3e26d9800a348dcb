//! An imported declaration compiles, and is the device of its file.
//!
//! The `.rs` files beside the `.eds` files are the output of `canopen-sim import`.

use canopen_device::dictionary::Describe;
use canopen_device::{Address, Node, ObjectDictionary, node_id};
use canopen_device_eds::{Eds, EdsDictionary};

use crate::{MIXER, parse};

const AWKWARD: &str = include_str!("../files/awkward.eds");

include!("../files/mixer.rs");
include!("../files/awkward.rs");

#[test]
fn the_compiled_declarations_are_what_import_prints() {
    for (file, compiled) in [
        (MIXER, include_str!("../files/mixer.rs")),
        (AWKWARD, include_str!("../files/awkward.rs")),
    ] {
        assert_eq!(
            parse(file).to_declaration().unwrap(),
            compiled.replace("\r\n", "\n")
        );
    }
}

#[test]
fn keys_are_named_after_the_objects_and_typed() {
    let node = Node::new(Mixer, node_id!(7));
    assert_eq!(node.get(Mixer::TEMPERATURE_IN_C), -40);
    assert_eq!(node.get(Mixer::STEP_TIME_ENTRIES[2]), 30);
    assert_eq!(node.get_str(Mixer::RECIPE), "Dough");

    let node = Node::new(SelfDevice, node_id!(7));
    assert!(node.get(SelfDevice::TYPE));
    assert_eq!(node.get(SelfDevice::TYPE_2001).get(), -8_388_608);
    assert_eq!(node.get(SelfDevice::NODE_ID), 7);
    assert_eq!(node.get_bytes(SelfDevice::GROESSE), [0xFC, 0, 0xAC, 0x20]);
    assert_eq!(
        node.get_str(SelfDevice::OBJECT_2006),
        "say \"hi\" \\n \u{202E}evil"
    );
}

fn assert_is_the_device_of(declared: impl Describe, file: &str) {
    let eds = parse(file);
    let exported = Eds::from_dictionary(&declared);
    assert_eq!(exported.vendor_name(), eds.vendor_name());
    let names = |eds: &Eds| -> Vec<String> {
        let entries = eds
            .objects()
            .flat_map(|object| object.entries().iter().map(move |entry| (object, entry)));
        entries
            .map(|(object, entry)| {
                format!(
                    "{:X} {} {} {}",
                    object.index(),
                    object.name(),
                    entry.sub_index(),
                    entry.name()
                )
            })
            .collect()
    };
    assert_eq!(names(&exported), names(&eds));
    assert_eq!(
        contents(declared),
        contents(EdsDictionary::new(&eds).unwrap())
    );
}

/// Each entry's address, type, limits and first value.
fn contents(dictionary: impl ObjectDictionary) -> Vec<(Address, String)> {
    let node = Node::new(dictionary, node_id!(7));
    let describe = |entry: canopen_device::dictionary::Entry| {
        let mut buffer = [0; 64];
        let len = node.get_raw(entry.address(), &mut buffer).unwrap_or(0);
        let low_bytes = |limit: u64| limit.to_le_bytes()[..len].to_vec();
        let limits = node
            .dictionary()
            .limits_of(entry)
            .map(|limits| [limits.low().map(low_bytes), limits.high().map(low_bytes)]);
        (
            entry.address(),
            format!("{:?} {limits:?} {:?}", entry.data_type(), &buffer[..len]),
        )
    };
    node.dictionary().entries().map(describe).collect()
}

#[test]
fn a_declaration_has_the_names_of_its_file_and_the_values_of_its_live_node() {
    assert_is_the_device_of(Mixer, MIXER);
    assert_is_the_device_of(SelfDevice, AWKWARD);
}

#[test]
fn export_and_import_are_stable() {
    let declaration = parse(Eds::from_dictionary(&Mixer).to_string()).to_declaration();
    assert_eq!(declaration, parse(MIXER).to_declaration());
}
