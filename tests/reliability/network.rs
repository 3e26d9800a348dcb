use canopen_device::testing::VirtualBus;
use canopen_device::{Frame, NmtState, Node, NodeId, dictionary};

use crate::common::{frame, frames};

dictionary! {
    #[device(vendor_id = 0x11, product_code = 0x22, revision = 0x33)]
    #[heartbeat(period_ms = 0, consumers = 1)]
    struct Member {}
}

const PERIOD_MS: u16 = 10_000;

struct Network {
    bus: VirtualBus<127>,
    nodes: Box<[Node<Member>; 127]>,
}

impl Network {
    fn send(&mut self, text: &str) -> Vec<Frame> {
        let mut replies = Vec::new();
        self.bus.inject(&mut self.nodes, &frame(text));
        self.bus
            .run_until(&mut self.nodes, self.bus.now(), |_, frame| {
                replies.push(*frame)
            });
        replies
    }

    fn answers(&mut self, value: u32, bit: u8, part: u8, next: u8) -> bool {
        !self
            .send(&format!(
                "7E5#51 {:08X} {bit:02X} {part:02X} {next:02X}",
                value.swap_bytes()
            ))
            .is_empty()
    }

    /// Selects one unconfigured node of our product, and returns its serial number.
    fn fastscan(&mut self) -> Option<u32> {
        self.answers(0, 0x80, 0, 0).then_some(())?;
        assert!(
            self.answers(0x11, 0, 0, 1)
                && self.answers(0x22, 0, 1, 2)
                && self.answers(0x33, 0, 2, 3)
        );
        let serial = (0..32).rev().fold(0, |serial, bit| {
            serial | u32::from(!self.answers(serial, bit, 3, 3)) << bit
        });
        assert!(self.answers(serial, 0, 3, 0));
        Some(serial)
    }
}

#[test]
fn a_full_network_is_found_configured_and_misses_no_heartbeat_in_an_hour() {
    let mut serials: Vec<u32> = (1..=127_u32)
        .map(|number| number.wrapping_mul(0x9E37_79B9))
        .collect();
    let nodes = serials.iter().map(|serial| {
        let mut node = Node::new(Member, NodeId::UNCONFIGURED);
        node.set(Member::IDENTITY_SERIAL, *serial);
        node
    });
    let mut network = Network {
        bus: VirtualBus::new(),
        nodes: nodes.collect::<Vec<_>>().try_into().unwrap(),
    };

    serials.sort_unstable();
    for (id, serial) in (1..=127_u8).zip(serials) {
        assert_eq!(network.fastscan(), Some(serial));
        assert_eq!(
            network.send(&format!("7E5#11 {id:02X} 000000000000")),
            frames(&["7E4#11 00000000000000"])
        );
        assert_eq!(
            network.send("7E5#04 00 000000000000"),
            frames(&[&format!("7{id:02X}#00")])
        );
        // Each watches the next, with a millisecond to spare.
        let watch = u32::from(id % 127 + 1) << 16 | u32::from(PERIOD_MS + 1);
        for (command, address, value) in [
            ("2B", "1710 00", u32::from(PERIOD_MS)),
            ("23", "1610 01", watch),
        ] {
            let reply = network.send(&format!(
                "6{id:02X}#{command} {address} {:08X}",
                value.swap_bytes()
            ));
            assert_eq!(
                reply,
                frames(&[&format!(
                    "{:X}#60 {address} 00000000",
                    0x580 + u16::from(id)
                )])
            );
        }
    }
    assert_eq!(network.fastscan(), None);
    network.send("000#0100");

    let mut beats = [0; 128];
    network.bus.run_until(
        &mut network.nodes,
        canopen_device::Instant::from_millis(3_600_000),
        |at, frame| {
            let id = frame
                .id()
                .raw()
                .checked_sub(0x700)
                .expect("only heartbeats, and no EMCY") as usize;
            beats[id] += 1;
            assert_eq!(
                (at.as_millis(), frame.data()),
                (beats[id] * u64::from(PERIOD_MS), &[5][..])
            );
        },
    );
    assert_eq!(beats[1..], [360; 127]);
    for node in network.nodes.iter() {
        let next = NodeId::new(node.node_id().get() % 127 + 1).unwrap();
        assert_eq!(node.heartbeat_of(next), Some(NmtState::Operational));
    }
}
