//! The core services, frame by frame. Frames are for node 5.

#[path = "../common/mod.rs"]
pub mod common;

use canopen_device::reference::Reference;
use canopen_device::testing::RamFlash;
use canopen_device::{FlashStorage, NoHooks, Node, node_id};
use common::Bench;

#[test]
fn smoke() {
    let flash: RamFlash = RamFlash::new();
    let node: Node<Reference, NoHooks, _> = Node::builder(Reference, node_id!(5))
        .storage(FlashStorage::new(flash, 0..8192).unwrap())
        .build();
    let mut b = Bench::boot(node, 5);
    assert_eq!(b.upload(0x1008, 0).unwrap(), b"Reference device");
    assert_eq!(b.read::<u32>(0x1800, 1), Ok(0x185));
    b.download(0x2006, 0, b"hello world").unwrap();
    for _ in 0..20 {
        b.download(0x1010, 1, b"save").unwrap();
    }
    b.nmt(1);
    b.expect("205#0100000002000000", &[]);
    b.expect(
        "080#",
        &[
            "185#0100000002000000",
            "285#0000000000000000",
            "385#0000000000000000",
            "485#0000000000000000",
        ],
    );
    b.expect_within_ms(2000, &[(1000, "705#05"), (2000, "705#05")]);
    b.expect("000#8105", &["705#00"]);
    assert_eq!(b.upload(0x2006, 0).unwrap(), b"hello world");
}
