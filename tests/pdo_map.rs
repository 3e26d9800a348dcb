//! A controller reads and builds PDOs from a device's declaration.

pub mod common;

use canopen_device::controller::{PdoMap, PdoMapError};
use canopen_device::{Node, NodeId, dictionary, node_id, value_enum};
use common::{Bench, frame};

const ID: NodeId = node_id!(5);

value_enum! {
    enum Mode: u8 { Off = 0, Fast = 4 }
}

dictionary! {
    #[tpdo(2, map = [bits(count, 16), mode])]
    struct Io {
        #[object(0x2000, ro, tpdo = 1)] level: i16,
        #[object(0x2001, ro, tpdo = 1)] flow: f32,
        #[object(0x2002, ro, tpdo)] count: u32,
        #[object(0x2003, rw, pdo, rpdo = 1)] mode: Mode as u8,
        #[object(0x2004, rw, rpdo = 1)] speed: i32,
        #[object(0x2005, rw, rpdo = 2)] lamps: [bool; 12],
        #[object(0x2006, ro, tpdo = 5)] spare: u8,
    }
}

#[test]
fn it_reads_what_the_device_sends() {
    let mut bench = Bench::boot(Node::builder(Io, ID).build(), 5);
    bench.node.set(Io::LEVEL, -2);
    bench.node.set(Io::FLOW, 1.5);
    bench.node.set(Io::COUNT, 0x0001_8002);
    let sent = bench.nmt(1);
    let [first, second] = [1, 2].map(|number| PdoMap::tpdo(Io, number, ID).unwrap());
    assert_eq!((first.id().raw(), second.id().raw()), (0x185, 0x285));
    assert_eq!(first.get(&sent[0], Io::LEVEL), Ok(-2));
    assert_eq!(first.get(&sent[0], Io::FLOW), Ok(1.5));
    assert_eq!(second.get(&sent[1], Io::COUNT), Ok(0x8002));
    assert_eq!(first.get(&sent[1], Io::LEVEL), Err(PdoMapError::OtherFrame));
}

#[test]
fn the_device_takes_what_it_builds() {
    let [first, second] = [1, 2].map(|number| PdoMap::rpdo(Io, number, ID).unwrap());
    let (mut drive, mut lamps) = (first.frame(), second.frame());
    first.set(&mut drive, Io::MODE, Mode::Fast).unwrap();
    first.set(&mut drive, Io::SPEED, -3).unwrap();
    second.set(&mut lamps, Io::LAMPS[10], true).unwrap();
    let expected = ["205#04 FDFFFFFF", "305#0004"];
    assert_eq!([drive, lamps], expected.map(frame));

    let mut bench = Bench::boot(Node::builder(Io, ID).build(), 5);
    bench.nmt(1);
    for text in expected {
        bench.send(text);
    }
    assert_eq!(bench.node.get(Io::SPEED), -3);
    assert!(bench.node.get(Io::LAMPS[10]));
}

#[test]
fn a_number_that_the_type_lacks_is_an_error() {
    let map = PdoMap::tpdo(Io, 2, ID).unwrap();
    assert_eq!(map.get(&frame("285#0000 04"), Io::MODE), Ok(Mode::Fast));
    assert_eq!(
        map.get(&frame("285#0000 03"), Io::MODE),
        Err(PdoMapError::InvalidValue(Io::MODE.address()))
    );
}

#[test]
fn a_pdo_that_is_missing_or_disabled_has_no_map() {
    for number in [0, 3, 5, 513, u16::MAX] {
        assert_eq!(PdoMap::tpdo(Io, number, ID), Err(PdoMapError::NoPdo));
        assert_eq!(PdoMap::rpdo(Io, number, ID), Err(PdoMapError::NoPdo));
    }
    assert_eq!(
        PdoMap::tpdo(Io, 1, NodeId::UNCONFIGURED),
        Err(PdoMapError::NoPdo)
    );
}
