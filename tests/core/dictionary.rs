use canopen_device::dictionary::{Describe, I24, ObjectCode, U40};
use canopen_device::{
    AbortCode, Address, Key, Node, ObjectDictionary, dictionary, node_id, value_enum,
};

use crate::common::Bench;

value_enum! {
    enum Mode: u8 { Off = 0, Heat = 1, Cool = 4 }
}

const TOP: i64 = 1 << 40;
const VERSION: &str = "1.2.3";

dictionary! {
    #[device(name = "All types", software_version = VERSION, device_type = 0x191)]
    struct Types {
        #[object(0x2000, rw, default = true)] flag: bool,
        #[object(0x2001, rw, default = -2)] odd: I24,
        #[object(0x2002, rw, default = 0x01_0203_0405)] wide: U40,
        #[object(0x2003, rw, range = -TOP..=TOP, default = -TOP)] long: i64,
        #[object(0x2004, rw, range = -1.5..=2.5, default = 1)] single: f32,
        #[object(0x2005, rw, range = 0.0.., default = 0.5)] double: f64,
        #[object(0x2006, rw, default = Mode::Cool)] mode: Mode as u8,
        #[object(0x2007, rw, values = [-1, 2, 4], default = 2)] step: i8,
        #[object(0x2008, rw, default = [1, 2])] octets: OctetString<4>,
        #[object(0x2009, rw, default = 0x1FF + NODE_ID)] relative: u16,
        #[object(0x200A, rw, short_writes)] lenient: u16,
        #[object(0x200B, ro, highest_sub = 9, name = "With \"gaps\"")] gaps: Record {
            #[sub(2, default = 7)] first: u8,
            #[sub(4, rw, default = ["a", "bc"])] names: [VisibleString<2>; 2],
            #[sub(8, const)] empty: VisibleString,
        },
        #[object(0x1017, rw, values = [0, 100])] beat: u16,
    }
}

fn bench() -> Bench<Node<Types>> {
    Bench::boot(Node::new(Types, node_id!(5)), 5)
}

#[test]
fn every_type_has_its_default_on_the_bus() {
    let mut bench = bench();
    let defaults: [(u16, u8, &[u8]); 15] = [
        (0x1000, 0, &[0x91, 1, 0, 0]),
        (0x100A, 0, b"1.2.3"),
        (0x2000, 0, &[1]),
        (0x2001, 0, &[0xFE, 0xFF, 0xFF]),
        (0x2002, 0, &[5, 4, 3, 2, 1]),
        (0x2003, 0, &[0, 0, 0, 0, 0, 0xFF, 0xFF, 0xFF]),
        (0x2004, 0, &[0, 0, 0x80, 0x3F]),
        (0x2005, 0, &[0, 0, 0, 0, 0, 0, 0xE0, 0x3F]),
        (0x2006, 0, &[4]),
        (0x2008, 0, &[1, 2]),
        (0x2009, 0, &[4, 2]),
        (0x200B, 0, &[9]),
        (0x200B, 2, &[7]),
        (0x200B, 5, b"bc"),
        (0x200B, 8, b""),
    ];
    for (index, sub, value) in defaults {
        assert_eq!(
            bench.upload(index, sub).as_deref(),
            Ok(value),
            "{index:04X}:{sub}"
        );
    }
    assert_eq!(bench.upload(0x200B, 1), Err(0x0609_0011));
    let node = &bench.node;
    assert_eq!(
        (node.get(Types::ODD), node.get(Types::WIDE)),
        (I24::new(-2).unwrap(), U40::new(0x01_0203_0405).unwrap())
    );
    assert_eq!(
        (node.get(Types::MODE), node.get_str(Types::GAPS_NAMES[0])),
        (Mode::Cool, "a")
    );
    assert_eq!(I24::new(1 << 23), None);
}

#[test]
fn limits_hold_for_every_kind_of_number() {
    let (high, low, invalid) = (Err(0x0609_0031), Err(0x0609_0032), Err(0x0609_0030));
    let mut bench = bench();
    assert_eq!(
        [TOP + 1, -TOP - 1, TOP].map(|value| bench.write(0x2003, 0, value)),
        [high, low, Ok(())]
    );
    assert_eq!(
        [2.6, -1.6, f32::NAN, f32::INFINITY, -1.5].map(|value| bench.write(0x2004, 0, value)),
        [high, low, invalid, high, Ok(())]
    );
    assert_eq!(
        [-0.1, -0.0, f64::MAX].map(|value| bench.write(0x2005, 0, value)),
        [low, Ok(()), Ok(())]
    );
    assert_eq!(
        [2_u8, 1].map(|value| bench.write(0x2006, 0, value)),
        [invalid, Ok(())]
    );
    assert_eq!(
        [3_i8, -1].map(|value| bench.write(0x2007, 0, value)),
        [invalid, Ok(())]
    );
    assert_eq!(
        bench.write(0x200A, 0, 7_u8).and(bench.read(0x200A, 0)),
        Ok(7_u16)
    );
}

#[test]
fn a_declared_standard_object_drives_its_service() {
    let mut bench = bench();
    assert_eq!(bench.write(0x1017, 0, 50_u16), Err(0x0609_0030));
    bench.node.set(Types::BEAT, 100).unwrap();
    bench.expect_within_ms(100, &[(100, "705#7F")]);
}

#[test]
fn misuse_is_a_typed_error() {
    let node = &mut bench().node;
    assert_eq!(node.set(Types::SINGLE, 3.0), Err(AbortCode::VALUE_TOO_HIGH));
    node.set_clamped(Types::SINGLE, 3.0);
    assert_eq!(node.get(Types::SINGLE), 2.5);
    assert_eq!(
        node.set_bytes(Types::OCTETS, [0; 5]),
        Err(AbortCode::TOO_LONG)
    );
    assert_eq!(node.try_get(Key::<u8>::new(0x2006, 0)), Ok(4));
    assert_eq!(
        node.try_get(Key::<i8>::new(0x2006, 0)),
        Err(AbortCode::TYPE_MISMATCH)
    );
    assert_eq!(
        node.try_get(Key::<u8>::new(0x3000, 0)),
        Err(AbortCode::NO_OBJECT)
    );
    assert_eq!(
        node.try_set(Types::DEVICE_TYPE, 1),
        Err(AbortCode::READ_ONLY)
    );
    assert_eq!(
        node.set(Types::EMCY_COB_ID, 0x705),
        Err(AbortCode::INVALID_VALUE)
    );
    assert_eq!(
        node.get_raw(Address::new(0x2002, 0), &mut [0; 4]),
        Err(AbortCode::OUT_OF_MEMORY)
    );
    assert_eq!(
        node.set_raw(Address::new(0x2002, 0), &[0; 4]),
        Err(AbortCode::TOO_SHORT)
    );
}

#[test]
fn the_description_names_every_entry() {
    let objects = Types::DESCRIPTION.objects;
    let gaps = objects
        .iter()
        .find(|object| object.index == 0x200B)
        .unwrap();
    assert_eq!(
        (gaps.name, gaps.code),
        ("With \"gaps\"", ObjectCode::Record)
    );
    assert_eq!(
        gaps.members[1..],
        [(2, "First"), (4, "Names 1"), (5, "Names 2"), (8, "Empty")]
    );
    assert_eq!(
        objects
            .iter()
            .map(|object| object.members.len().max(1))
            .sum::<usize>(),
        Types.entries().count()
    );
}
