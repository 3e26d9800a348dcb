//! What a released version stored must load for ever.

use canopen_device::testing::RamFlash;
use canopen_device::{BitRate, Node, dictionary, node_id};

use crate::common::Bench;

dictionary! {
    struct Stored {
        #[object(0x2000, rw, store)] number: i16,
        #[object(0x2001, rw, store)] text: VisibleString<8>,
        #[object(0x2002, rw, store)] gains: [f32; 2],
    }
}

fn version_1() -> RamFlash {
    let hex = include_str!("../fixtures/storage-v1.hex")
        .lines()
        .flat_map(|line| line.split('#').next().unwrap().split_whitespace());
    let mut flash = RamFlash::new();
    for (cell, byte) in flash.bytes_mut().iter_mut().zip(hex) {
        *cell = u8::from_str_radix(byte, 16).unwrap();
    }
    flash
}

#[test]
fn an_image_of_format_1_loads_whole() {
    let node = Node::builder(Stored, node_id!(5))
        .storage(version_1().into_storage().unwrap())
        .build();
    assert_eq!(
        (node.node_id(), node.bit_rate()),
        (node_id!(9), Some(BitRate::Kbit250))
    );
    assert_eq!(
        (
            node.get(Stored::EMCY_COB_ID),
            node.get(Stored::HEARTBEAT_TIME_MS)
        ),
        (0x89, 250)
    );
    assert_eq!(
        (
            node.get(Stored::NUMBER),
            node.get_str(Stored::TEXT),
            node.get(Stored::GAINS[0])
        ),
        (-2, "Hall", 1.5)
    );
    assert!(node.error_register().is_empty());
}

#[test]
fn saving_writes_the_documented_bytes() {
    let storage = RamFlash::new().into_storage().unwrap();
    let mut bench = Bench::boot(
        Node::builder(Stored, node_id!(5)).storage(storage).build(),
        5,
    );
    for request in ["04 01 00", "11 09 00", "13 00 03", "17 00 00"] {
        bench.send(&format!("7E5#{request} 0000000000"));
    }
    bench
        .write(0x1017, 0, 250_u16)
        .and(bench.write(0x2000, 0, -2_i16))
        .and(bench.write(0x2002, 1, 1.5_f32))
        .unwrap();
    bench
        .download(0x2001, 0, b"Hall")
        .and(bench.download(0x1010, 1, b"save"))
        .unwrap();
    assert_eq!(bench.node.storage().flash().bytes(), version_1().bytes());
}
