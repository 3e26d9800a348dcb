use canopen_device::reference::Reference;
use canopen_device::testing::{Faults, FaultyCan};
use canopen_device::{BusState, Emergency, ErrorCode, Frame, Instant, NmtState, Node, node_id};

use crate::common::frame;

/// A frame time at 500 kbit/s.
const SLOT_US: u64 = 250;

struct Rig {
    node: Node<Reference>,
    can: FaultyCan,
    now: Instant,
    sent: Vec<(Instant, Frame)>,
    has_received: bool,
}

impl Rig {
    fn new(seed: u64, change: impl FnOnce(&mut Faults)) -> Self {
        let mut faults = Faults::default();
        (faults.refusals, faults.displacements) = (200, 500);
        change(&mut faults);
        let mut node = Node::builder(Reference, node_id!(5)).self_start().build();
        node.set(Reference::ERROR_BEHAVIOUR_COMMUNICATION, 1)
            .and(node.set(Reference::HEARTBEAT_TIME_MS, 100))
            .unwrap();
        Self {
            node,
            can: FaultyCan::new(seed, faults),
            now: Instant::ZERO,
            sent: Vec::new(),
            has_received: false,
        }
    }

    fn deliver(&mut self, text: &str) -> bool {
        self.has_received = true;
        self.can.deliver(frame(text))
    }

    /// One frame time. The node is polled only as firmware that sleeps would poll it.
    fn slot(&mut self, has_the_bus: bool) {
        let is_woken = std::mem::take(&mut self.has_received) || self.node.is_waiting_to_transmit();
        if is_woken || self.node.poll_at().is_some_and(|due| due <= self.now) {
            let Ok(()) = self.node.poll(&mut self.can, self.now);
        }
        self.now = self.now.plus_micros(SLOT_US);
        if has_the_bus {
            self.sent
                .extend(self.can.step().map(|frame| (self.now, frame)));
        }
    }

    fn run(&mut self, slots: usize) {
        (0..slots).for_each(|_| self.slot(true));
    }

    fn data_of(&self, id: u32) -> Vec<&[u8]> {
        self.sent
            .iter()
            .filter(|(_, frame)| frame.id().raw() == id)
            .map(|(_, frame)| frame.data())
            .collect()
    }
}

#[test]
fn nothing_due_is_lost_or_reordered() {
    for seed in 0..20 {
        let mut rig = Rig::new(seed, |faults| faults.bus_offs = 2);
        let file: Vec<u8> = (0..889).map(|at| (at % 251) as u8).collect();
        rig.node.set_bytes(Reference::DATA, &file).unwrap();
        let deliver = |rig: &mut Rig, text: &str| {
            while !rig.deliver(text) {
                rig.run(1);
            }
            rig.run(60);
        };
        deliver(&mut rig, "605#A4 0320 00 7F000000");
        deliver(&mut rig, "605#A3");
        for cycle in 0..50_u8 {
            rig.node.set(Reference::WORDS[6], cycle.into());
            rig.node
                .send_emergency(
                    Emergency::new(ErrorCode::DEVICE_SPECIFIC).with_data([cycle, 0, 0, 0, 0]),
                )
                .unwrap();
            deliver(&mut rig, "080#");
        }
        rig.run(100);

        let cycles: Vec<u8> = (0..50).collect();
        assert_eq!(
            rig.data_of(0x485)
                .iter()
                .map(|data| data[0])
                .collect::<Vec<_>>(),
            cycles,
            "seed {seed}"
        );
        assert_eq!(
            [0x185, 0x285, 0x385].map(|id| rig.data_of(id).len()),
            [50; 3]
        );
        assert_eq!(
            rig.data_of(0x85)
                .iter()
                .filter(|data| data[1] == 0xFF)
                .map(|data| data[3])
                .collect::<Vec<_>>(),
            cycles
        );
        assert_eq!(
            rig.data_of(0x585)[1..128]
                .iter()
                .flat_map(|data| &data[1..])
                .copied()
                .collect::<Vec<_>>(),
            file
        );
        assert!(rig.data_of(0x705).len() as u64 >= rig.now.as_millis() / 100);
    }
}

#[test]
fn heartbeats_keep_time_while_the_node_and_others_saturate_the_bus() {
    for seed in 0..5 {
        let mut rig = Rig::new(seed, |_| {});
        for key in [
            Reference::TPDO1_TRANSMISSION_TYPE,
            Reference::TPDO2_TRANSMISSION_TYPE,
            Reference::TPDO4_TRANSMISSION_TYPE,
        ] {
            rig.node.set(key, 255).unwrap();
        }
        for slot in 0..8200 {
            Reference::WORDS
                .iter()
                .for_each(|key| rig.node.set(*key, slot));
            // Other nodes have every second frame time.
            if slot % 2 == 1 {
                rig.deliver(if slot % 400 == 1 {
                    "605#40 0010 00 00000000"
                } else {
                    "186#00"
                });
            }
            rig.slot(slot % 2 == 0);
        }
        let heartbeats: Vec<_> = rig
            .sent
            .iter()
            .filter(|(_, frame)| frame.id().raw() == 0x705)
            .collect();
        assert_eq!(heartbeats.len(), 21, "seed {seed}");
        for (number, (at, _)) in (0..).zip(heartbeats) {
            assert!(
                (number * 100..number * 100 + 20).contains(&at.as_millis()),
                "heartbeat {number} at {at:?}, seed {seed}"
            );
        }
        assert_eq!(rig.data_of(0x585).len(), 21);
        assert!(
            [0x185, 0x285, 0x485]
                .iter()
                .all(|id| rig.data_of(*id).len() > 600),
            "a TPDO was starved"
        );
    }
}

#[test]
fn lost_frames_are_reported_once_and_the_others_are_served() {
    let mut rig = Rig::new(7, |faults| faults.overruns = 100);
    let received = (0..200).filter(|_| {
        let is_received = rig.deliver("605#40 0010 00 00000000");
        rig.run(20);
        is_received
    });
    let received = received.count();
    rig.run(5000);
    assert!(received < 200);
    assert_eq!(rig.data_of(0x585).len(), received);
    assert_eq!(
        rig.data_of(0x85),
        [[0x10, 0x81, 0x11, 0, 0, 0, 0, 0], [0; 8]]
    );
}

#[test]
fn a_long_bus_off_ends_with_one_emcy_and_no_burst() {
    let mut rig = Rig::new(3, |_| {});
    rig.node
        .set(Reference::ERROR_BEHAVIOUR_COMMUNICATION, 0)
        .unwrap();
    rig.run(100);
    rig.can.set_state(BusState::Off);
    rig.run(20_000);
    assert_eq!(rig.node.nmt_state(), NmtState::PreOperational);
    rig.sent.clear();
    rig.can.set_state(BusState::Active);
    rig.run(200);
    assert_eq!(rig.data_of(0x85), [[0x40, 0x81, 0, 0, 0, 0, 0, 0]]);
    // Those in the three mailboxes, the one that was refused, and the one that is due.
    assert!((1..=5).contains(&rig.data_of(0x705).len()));
}
