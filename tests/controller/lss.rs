//! The LSS master.

use canopen_device::controller::{LssError, LssMaster};
use canopen_device::reference::Lean;
use canopen_device::testing::VirtualBus;
use canopen_device::{BitRate, Identity, Node, NodeId, Station};

use crate::DEVICE;
use crate::common::{Bench, frames};

const RELEASE: &str = "7E5#04 00000000000000";
const IDENTITY: Identity = Identity {
    vendor_id: 0x11,
    product_code: 0x22,
    revision: 0x33,
    serial: 0x1234_5678,
};

/// Each request of a full configuration, and the answer that accepts it.
const EXCHANGE: [(&str, &str); 3] = [
    ("7E5#11 05 000000000000", "7E4#11 00 000000000000"),
    ("7E5#13 00 03 0000000000", "7E4#13 00 000000000000"),
    ("7E5#17 00000000000000", "7E4#17 00 000000000000"),
];

/// A master that waits for the answer to this step of `EXCHANGE`.
fn configuring(step: usize) -> Bench<LssMaster> {
    let master = LssMaster::select(IDENTITY).node_id(DEVICE);
    let mut bench = Bench::new(master.bit_rate(BitRate::Kbit250).store(), 5);
    let selection = [
        RELEASE,
        "7E5#40 11000000 000000",
        "7E5#41 22000000 000000",
        "7E5#42 33000000 000000",
        "7E5#43 78563412 000000",
    ];
    assert_eq!(bench.drain(), frames(&selection));
    let mut answer = "7E4#44 00000000000000";
    for (request, acceptance) in &EXCHANGE[..=step] {
        bench.expect(answer, &[request]);
        bench.expect(answer, &[]);
        answer = acceptance;
    }
    bench
}

#[test]
fn a_known_device_is_selected_configured_and_released() {
    let mut bench = configuring(2);
    assert_eq!(bench.node.result(), None);
    bench.expect(EXCHANGE[2].1, &[RELEASE]);
    assert_eq!(bench.node.result(), Some(Ok(IDENTITY)));
    assert_eq!(bench.node.poll_at(), None);
}

#[test]
fn a_device_that_refuses_or_falls_silent_is_released_too() {
    for (step, refusal, error) in [
        (0, "7E4#11 01 000000000000", LssError::NodeIdRefused(1)),
        (1, "7E4#13 01 000000000000", LssError::BitRateRefused(1)),
        (2, "7E4#17 02 000000000000", LssError::NotStored(2)),
    ] {
        let mut bench = configuring(step);
        bench.expect(refusal, &[RELEASE]);
        assert_eq!(bench.node.result(), Some(Err(error)));
        let mut bench = configuring(step);
        bench.expect_within_ms(2000, &[(1000, RELEASE)]);
        assert_eq!(bench.node.result(), Some(Err(LssError::Timeout)));
    }
}

#[test]
fn a_scan_step_lasts_its_full_time_and_silence_means_a_set_bit() {
    let mut bench = Bench::new(LssMaster::fastscan().scan_step_ms(20), 5);
    assert_eq!(
        bench.drain(),
        frames(&[RELEASE, "7E5#51 00000000 80 00 00"])
    );
    bench.expect("7E4#4F 00000000000000", &[]);
    let steps = [
        (20, "7E5#51 00000000 1F 00 00"),
        (40, "7E5#51 00000080 1E 00 00"),
    ];
    bench.expect_within_ms(40, &steps);
    // The device has vanished, so nothing confirms the vendor.
    bench.run_ms(1000);
    assert_eq!(bench.node.result(), Some(Err(LssError::Timeout)));
}

#[test]
fn fastscan_numbers_devices_from_the_lowest_identity_up() {
    let identities = [u32::MAX, 0, 1].map(|serial| Identity { serial, ..IDENTITY });
    let [mut a, mut b, mut c] = identities.map(|identity| {
        let mut node = Node::new(Lean, NodeId::UNCONFIGURED);
        node.set_identity(identity).unwrap();
        node
    });
    let mut bus = VirtualBus::new();
    let found = [1, 2, 3, 4].map(|id| {
        let mut master = LssMaster::fastscan().node_id(NodeId::new(id).unwrap());
        let stations: &mut [&mut dyn Station; 4] = &mut [&mut master, &mut a, &mut b, &mut c];
        bus.run_until(stations, bus.now().plus_millis(1330), |_, _| {});
        master.result().unwrap()
    });
    let [highest, lowest, middle] = identities.map(Ok);
    assert_eq!(found, [lowest, middle, highest, Err(LssError::NoDevice)]);
    assert_eq!([a, b, c].map(|node| node.node_id().get()), [3, 1, 2]);
}
