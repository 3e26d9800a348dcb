use canopen_device::reference::Reference;
use canopen_device::{Node, dictionary, node_id};
use proptest::prelude::*;

use crate::common::{Bench, frames};
use crate::{quiet, remap, with_one_tpdo};

#[test]
fn remapping_must_keep_its_order() {
    let mut bench = quiet();
    assert_eq!(bench.write(0x1A00, 0, 0_u8), Err(0x0601_0000));
    assert_eq!(bench.write(0x1A00, 1, 0x2001_0110_u32), Err(0x0601_0000));
    bench.write(0x1800, 1, 0x8000_0185_u32).unwrap();
    assert_eq!(bench.write(0x1A00, 1, 0x2001_0110_u32), Err(0x0601_0000));
    bench.write(0x1A00, 0, 0_u8).unwrap();
    assert_eq!(bench.write(0x1A00, 1, 0x2001_0110_u32), Ok(()));
}

#[test]
fn what_cannot_be_mapped_is_refused() {
    let mut bench = quiet();
    bench.write(0x1400, 1, 0x8000_0205_u32).unwrap();
    bench.write(0x1600, 0, 0_u8).unwrap();
    for unmappable in [
        0x2004_0010_u32,
        0x1001_0008,
        0x2006_0008,
        0x2000_0008,
        0x2002_0110,
        0x2002_0100,
        0x0005_0010,
    ] {
        assert_eq!(
            bench.write(0x1600, 1, unmappable),
            Err(0x0604_0041),
            "{unmappable:08X}"
        );
    }
    assert_eq!(bench.write(0x1600, 1, 0x3000_0008_u32), Err(0x0602_0000));
    bench.write(0x1600, 3, 0x2008_0101_u32).unwrap();
    assert_eq!(bench.write(0x1600, 0, 3_u8), Err(0x0604_0042));
    assert_eq!(bench.write(0x1600, 0, 255_u8), Err(0x0604_0042));
    assert_eq!(bench.read(0x1600, 0), Ok(0_u8));
}

#[test]
fn an_identifier_changes_only_while_the_pdo_is_not_valid() {
    let mut bench = quiet();
    assert_eq!(bench.write(0x1800, 1, 0x186_u32), Err(0x0609_0030));
    assert_eq!(bench.write(0x1800, 1, 0x185_u32), Ok(()));
    assert_eq!(bench.write(0x1800, 1, 0x8000_0456_u32), Ok(()));
    for restricted in [
        0_u32, 0x7F, 0x101, 0x180, 0x585, 0x605, 0x6E0, 0x705, 0x7E5, 0x856,
    ] {
        assert_eq!(
            bench.write(0x1800, 1, restricted),
            Err(0x0609_0030),
            "{restricted:X}"
        );
    }
    assert_eq!(bench.write(0x1800, 1, 0x456_u32), Ok(()));
}

#[test]
fn a_tpdo_is_as_long_as_its_mapping() {
    let mut bench = with_one_tpdo(1);
    bench.node.set(Reference::WORDS[0], 0x1122_3344);
    bench.node.set(Reference::SWITCHES[1], true);
    bench.nmt(0x01);
    let cases: [(&[u32], &[&str]); 4] = [
        (&[0x2000_0110, 0x1001_0008], &["185#4433 00"]),
        (&[0x2008_0101, 0x2008_0201], &["185#02"]),
        (&[0x2008_0201, 0x2000_0120], &["185#89664422 00"]),
        (&[], &[]),
    ];
    for (mapping, sent) in cases {
        remap(&mut bench, 0x1800, mapping);
        bench.expect("080#", sent);
    }
}

#[test]
fn dummy_entries_skip_their_width() {
    let mut bench = quiet();
    remap(
        &mut bench,
        0x1400,
        &[0x0005_0008, 0x2002_0108, 0x0003_0010, 0x2002_0208],
    );
    remap(
        &mut bench,
        0x1401,
        &[0x0001_0001, 0x2008_0101, 0x0007_0020, 0x2008_0201],
    );
    bench.nmt(0x01);
    bench.expect("205#FF 11 FFFF 22", &[]);
    bench.expect("305#FDFFFFFF07", &[]);
    assert_eq!(
        [0, 1].map(|at| bench.node.get(Reference::BYTES[at])),
        [0x11, 0x22]
    );
    assert_eq!(
        [0, 1].map(|at| bench.node.get(Reference::SWITCHES[at])),
        [false, true]
    );
}

dictionary! {
    #[rpdo(1, entries = 64)]
    #[rpdo(2, map = [limited, dummy(u8), small], fixed)]
    #[tpdo(1, entries = 64, transmission_type = 1)]
    #[tpdo(2, map = [flags[1], bits(limited, 4)], fixed)]
    struct Mixed {
        #[object(0x2000, rw, pdo)] flags: [bool; 64],
        #[object(0x2001, rw, pdo)] small: i8,
        #[object(0x2002, rw, pdo)] half: u16,
        #[object(0x2003, rw, pdo)] odd: I24,
        #[object(0x2004, rw, pdo)] word: i32,
        #[object(0x2005, rw, pdo)] long: u64,
        #[object(0x2006, rw, pdo, range = 0..=9)] limited: u8,
    }
}

#[test]
fn an_rpdo_value_outside_its_limits_is_left_out() {
    let mut bench = Bench::boot(Node::new(Mixed, node_id!(5)), 5);
    bench.expect("000#0105", &["285#00"]);
    bench.expect("305#09 00 01", &["285#12"]);
    bench.expect("305#0A 00 02", &[]);
    assert_eq!(
        (bench.node.get(Mixed::LIMITED), bench.node.get(Mixed::SMALL)),
        (9, 2)
    );
    bench.node.set(Mixed::FLAGS[1], true);
    assert_eq!(bench.drain(), frames(&["285#13"]));
    assert_eq!(bench.write(0x1601, 0, 0_u8), Err(0x0601_0002));
}

/// Index, sub-index, the type's bits, and whether it is signed.
type Target = (u16, u8, u32, bool);

fn mappings() -> impl Strategy<Value = Vec<(Target, u32)>> {
    let numbers = [
        (0x2001, 8, true),
        (0x2002, 16, false),
        (0x2003, 24, true),
        (0x2004, 32, true),
        (0x2005, 64, false),
        (6, 16, false),
    ];
    let number = prop::sample::select(numbers.to_vec())
        .prop_map(|(index, bits, signed)| (index, 0, bits, signed));
    let target = prop_oneof![number, (1..=64_u8).prop_map(|sub| (0x2000, sub, 1, false))];
    let field = target
        .prop_flat_map(|target: Target| (Just(target), prop_oneof![Just(target.2), 1..=target.2]));
    let all_flags = (1..=64)
        .map(|sub| ((0x2000, sub, 1, false), 1))
        .collect::<Vec<_>>();
    let mixed = prop::collection::vec(field, 1..20).prop_map(|mut fields| {
        let (mut total, mut seen) = (0, std::collections::HashSet::new());
        fields.retain(|((index, sub, ..), bits)| {
            total + bits <= 64 && seen.insert((*index, *sub)) && {
                total += bits;
                true
            }
        });
        fields
    });
    prop_oneof![1 => Just(all_flags), 20 => mixed]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(301), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn packing_agrees_with_a_bit_by_bit_model(mapping in mappings(), data: [u8; 8]) {
        let mut bench = Bench::boot(Node::new(Mixed, node_id!(5)), 5);
        for (index, cob_id) in [(0x1400, 0x205_u32), (0x1800, 0x185)] {
            for (position, ((target, sub, ..), bits)) in (1..).zip(&mapping) {
                bench.write(index + 0x200, position, u32::from(*target) << 16 | u32::from(*sub) << 8 | bits).unwrap();
            }
            bench.write(index + 0x200, 0, mapping.len() as u8).unwrap();
            bench.write(index, 1, cob_id).unwrap();
        }
        bench.nmt(0x01);
        bench.send_frame(&canopen_device::Frame::new(canopen_device::CanId::standard(0x205).unwrap(), &data).unwrap());

        let mut wire = (0..64).map(|bit| data[bit / 8] >> (bit % 8) & 1);
        let mut echoed = Vec::new();
        let pack = |bits: &[u8]| bits.chunks(8).map(|byte| byte.iter().rev().fold(0, |sum, bit| sum * 2 + bit)).collect::<Vec<u8>>();
        for ((index, sub, width, is_signed), bits) in mapping {
            let mut value: Vec<_> = wire.by_ref().take(bits as usize).collect();
            echoed.extend(value.iter().map(|bit| if index == 6 { 0 } else { *bit }));
            value.resize(width as usize, if is_signed { value[value.len() - 1] } else { 0 });
            if index != 6 {
                prop_assert_eq!(bench.upload(index, sub).unwrap(), pack(&value));
            }
        }
        bench.drain();
        let sent = bench.send("080#");
        prop_assert_eq!(sent[0].data(), pack(&echoed));
    }
}
