//! Values of every width lie side by side in the image.

use canopen_device::dictionary::Attributes;
use canopen_device::{Hooks, Node, ObjectDictionary, dictionary, node_id};

use crate::common::Bench;

const ODD: usize = 3;

dictionary! {
    #[rpdo(1, map = [byte, triple, half, last])]
    #[tpdo(1, map = [last, triple])]
    struct Mixed {
        #[object(0x2000, rw, default = 1)] bytes: [u8; ODD],
        #[object(0x2001, rw, default = "ab")] text: VisibleString<3>,
        #[object(0x2002, rw, default = 2)] halves: [u16; ODD],
        #[object(0x2003, rw, default = 3)] word: u32,
        #[object(0x2004, rw, rpdo)] byte: u8,
        #[object(0x2005, rw, rpdo, tpdo)] triple: U24,
        #[object(0x2006, rw, rpdo)] half: i16,
        #[object(0x2007, rw)] six: U48,
        #[object(0x2008, rw)] wide: u64,
        #[object(0x2009, rw)] words: [u32; ODD],
        #[object(0x200A, rw, rpdo, tpdo)] last: u8,
    }
}

/// With hooks, an RPDO is applied entry by entry.
struct Watching;

impl Hooks<Mixed> for Watching {}

type Device = Bench<Node<Mixed, Watching>>;

fn boot() -> Device {
    Bench::boot(Node::builder(Mixed, node_id!(5)).hooks(Watching).build(), 5)
}

fn contents(bench: &mut Device) -> Vec<Vec<u8>> {
    let addresses = Mixed.entries().map(|entry| entry.address());
    (addresses.map(|at| bench.upload(at.index(), at.sub()).unwrap())).collect()
}

#[test]
fn a_download_changes_its_own_entry_only_and_a_reset_undoes_it() {
    let mut bench = boot();
    let defaults = contents(&mut bench);
    for (position, entry) in Mixed.entries().enumerate() {
        let (at, value) = (entry.address(), vec![b'~'; entry.capacity()]);
        if at.index() < 0x2000 || !entry.attributes().contains(Attributes::WRITE) {
            continue;
        }
        bench.download(at.index(), at.sub(), &value).unwrap();
        let mut expected = defaults.clone();
        expected[position] = value;
        assert_eq!(contents(&mut bench), expected, "{at}");
        bench.nmt(crate::RESET_NODE);
        assert_eq!(contents(&mut bench), defaults, "{at}");
    }
}

#[test]
fn an_rpdo_and_the_firmware_reach_odd_widths_and_the_last_byte() {
    let mut bench = boot();
    bench.nmt(0x01);
    bench.expect("205#11223344FEFF77", &["185#77223344"]);
    assert_eq!(bench.node.get(Mixed::BYTE), 0x11);
    assert_eq!(bench.node.get(Mixed::HALF), -2);
    assert_eq!(bench.node.get(Mixed::LAST), 0x77);
    bench.node.set(Mixed::LAST, 0x78);
    bench.expect_within_ms(1, &[(0, "185#78223344")]);
}

dictionary! {
    /// The defaults end within the last RPDO mapping, which follows values of odd sizes.
    #[rpdo(1, map = [first])]
    #[rpdo(2, map = [second, first])]
    struct Tail {
        #[object(0x2000, rw, store, default = 7)] bytes: [u8; ODD],
        #[object(0x2001, rw, store, default = "ab")] text: VisibleString<4>,
        #[object(0x2002, rw, store, default = [NODE_ID + 0xFF, NODE_ID + 1])] ids: [u16; 2],
        #[object(0x2003, rw, store)] names: [VisibleString<3>; 2],
        #[object(0x2004, rw, rpdo)] first: u8,
        #[object(0x2005, rw, rpdo)] second: u8,
    }
}

#[test]
fn the_last_mapping_and_its_neighbours_are_saved_and_restored() {
    const DEFAULT: [u32; 3] = [0x2005_0008, 0x2004_0008, 0];
    const CHANGED: [u32; 3] = [0x2004_0008, 0, 0x2005_0008];
    let mapping = |bench: &mut crate::Device<Tail>| {
        [1, 2, 3].map(|sub| bench.read::<u32>(0x1601, sub).unwrap())
    };
    let neighbours = |bench: &mut crate::Device<Tail>| {
        let addresses = [
            (0x2000, 3),
            (0x2001, 0),
            (0x2002, 1),
            (0x2003, 1),
            (0x2003, 2),
        ];
        addresses.map(|(index, sub)| bench.upload(index, sub).unwrap())
    };
    let defaults: [&[u8]; 5] = [&[7], b"ab", &[4, 1], b"", b""];

    let mut bench = crate::boot(Tail);
    assert_eq!(mapping(&mut bench), DEFAULT);
    assert_eq!(neighbours(&mut bench), defaults);
    bench.write(0x1401, 1, 0x8000_0305_u32).unwrap();
    bench.write(0x1601, 0, 0_u8).unwrap();
    for (sub, value) in (1..).zip(CHANGED) {
        bench.write(0x1601, sub, value).unwrap();
    }
    bench.download(0x2003, 1, b"one").unwrap();
    bench.download(0x2003, 2, b"two").unwrap();
    bench.save(crate::ALL);

    let mut bench = bench.restart_as(Tail);
    assert_eq!(mapping(&mut bench), CHANGED);
    assert_eq!(neighbours(&mut bench)[3..], [b"one", b"two"]);
    bench.restore(crate::ALL);
    bench.nmt(crate::RESET_NODE);
    assert_eq!(mapping(&mut bench), DEFAULT);
    assert_eq!(neighbours(&mut bench), defaults);
}
