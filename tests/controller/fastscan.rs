//! A fastscan among devices that answer it although they have a node-ID, as Lely's do.

use std::collections::VecDeque;

use canopen_device::controller::{LssError, LssMaster};
use canopen_device::driver::Port;
use canopen_device::service::{Clock, Environment, LssEnvironment, LssSlave, Service};
use canopen_device::testing::{Faults, FaultyCan, VirtualBus};
use canopen_device::wire::{BitRates, IdentityPart, LssRequest, LssResponse};
use canopen_device::{Frame, Identity, Instant, NodeId, Station};
use proptest::prelude::*;

use crate::seeded;

/// It always tells its slave that it has no node-ID, so that the slave answers every scan.
struct Surroundings(Identity, Clock);

impl Environment for Surroundings {
    fn clock(&mut self) -> &mut Clock {
        &mut self.1
    }
}

impl LssEnvironment for Surroundings {
    fn identity(&self, part: IdentityPart) -> u32 {
        self.0.part(part)
    }

    fn active_node_id(&self) -> NodeId {
        NodeId::UNCONFIGURED
    }

    fn bit_rates(&self) -> BitRates {
        BitRates::STANDARD
    }
}

#[derive(Clone, Copy, Debug)]
enum Inquiry {
    GivesPendingId,
    GivesActiveId,
    Unknown,
}

/// It takes a new node-ID only at an NMT reset, which never comes.
struct Eager {
    slave: LssSlave,
    surroundings: Surroundings,
    inquiry: Inquiry,
    active_id: u8,
    given_ids: Vec<u8>,
    reply: Option<Frame>,
}

impl Eager {
    fn new(identity: Identity, active_id: u8, inquiry: Inquiry) -> Self {
        Self {
            slave: LssSlave::new(NodeId::UNCONFIGURED, None),
            surroundings: Surroundings(identity, Clock::new()),
            inquiry,
            active_id,
            given_ids: Vec::new(),
            reply: None,
        }
    }
}

impl Station for Eager {
    fn receive(&mut self, frame: &Frame, _: Instant) {
        self.reply = match LssRequest::from_frame(frame) {
            None => return,
            Some(LssRequest::ConfigureNodeId(id)) if self.slave.is_selected() => {
                self.given_ids.push(id);
                Some(LssResponse::NodeIdConfigured(0).to_frame())
            }
            Some(LssRequest::InquireNodeId) if self.slave.is_selected() => match self.inquiry {
                Inquiry::GivesPendingId => self.given_ids.last().copied().or(Some(self.active_id)),
                Inquiry::GivesActiveId => Some(self.active_id),
                Inquiry::Unknown => None,
            }
            .map(|id| LssResponse::NodeId(id).to_frame()),
            Some(_) => {
                self.slave.receive(frame, &mut self.surroundings);
                self.slave.transmit(&mut self.surroundings)
            }
        };
    }

    fn transmit(&mut self, _: Instant) -> Option<Frame> {
        self.reply.take()
    }

    fn poll_at(&self) -> Option<Instant> {
        self.reply.map(|_| Instant::ZERO)
    }
}

fn identity([vendor_id, product_code, revision, serial]: [u32; 4]) -> Identity {
    Identity {
        vendor_id,
        product_code,
        revision,
        serial,
    }
}

/// Gives out node-IDs from 1 on until no device is left. `next` makes each master.
fn number_all(devices: &mut [Eager; 4], next: impl Fn(Option<Identity>) -> LssMaster) {
    let mut last = None;
    for id in (1..=5).filter_map(NodeId::new) {
        let mut master = next(last).node_id(id);
        let [a, b, c, d] = devices;
        let stations: &mut [&mut dyn Station; 5] = &mut [&mut master, a, b, c, d];
        VirtualBus::new().run_until(stations, Instant::from_millis(20_000), |_, _| {});
        match master.result().unwrap() {
            Err(LssError::NoDevice) => return,
            result => last = Some(result.unwrap()),
        }
    }
    panic!("a device was found twice");
}

fn after(last: Option<Identity>) -> LssMaster {
    last.map_or(LssMaster::fastscan(), LssMaster::fastscan_after)
}

#[test]
fn a_scan_after_the_last_identity_finds_no_device_twice() {
    for inquiry in [Inquiry::GivesActiveId, Inquiry::Unknown] {
        let mut devices =
            [7, 0, u32::MAX, 6].map(|serial| Eager::new(identity([1, 2, 3, serial]), 255, inquiry));
        number_all(&mut devices, after);
        assert_eq!(devices.map(|device| device.given_ids), [[3], [1], [4], [2]]);
    }
}

/// A device on a PC, whose replies wait for its scheduler.
struct Late {
    device: Eager,
    delay_ms: fn(usize) -> u32,
    requests: usize,
    replies: VecDeque<(Instant, Frame)>,
}

impl Station for Late {
    fn receive(&mut self, frame: &Frame, now: Instant) {
        self.device.receive(frame, now);
        self.requests += 1;
        let due = now.plus_millis((self.delay_ms)(self.requests));
        self.replies
            .extend(self.device.transmit(now).map(|reply| (due, reply)));
    }

    fn transmit(&mut self, now: Instant) -> Option<Frame> {
        let (_, reply) = self.replies.pop_front_if(|(due, _)| *due <= now)?;
        Some(reply)
    }

    fn poll_at(&self) -> Option<Instant> {
        self.replies.front().map(|(due, _)| *due)
    }
}

#[test]
fn a_device_that_is_too_slow_for_the_first_scan_is_found_by_the_second() {
    let (wanted, id) = (identity([0x360, 2, 3, 0x1234]), NodeId::new(9).unwrap());
    let delays: [fn(usize) -> u32; 3] = [
        |_| 15,
        |_| 60,
        |request| if request % 50 == 0 { 35 } else { 1 },
    ];
    for delay_ms in delays {
        let mut master = LssMaster::fastscan().node_id(id);
        let mut late = Late {
            device: Eager::new(wanted, 255, Inquiry::GivesActiveId),
            delay_ms,
            requests: 0,
            replies: VecDeque::new(),
        };
        let stations: &mut [&mut dyn Station; 2] = &mut [&mut master, &mut late];
        VirtualBus::new().run_until(stations, Instant::from_millis(20_000), |_, _| {});
        assert_eq!(master.result(), Some(Ok(wanted)));
        assert_eq!(late.device.given_ids, [9]);
    }
}

#[test]
fn a_late_answer_to_the_last_bit_does_not_pass_for_a_device() {
    let wanted = identity([0x360, 2, 3, 0x1234]);
    let scan = LssMaster::fastscan();
    for (mut master, given_ids) in [
        (scan, &[][..]),
        (scan.node_id(NodeId::new(9).unwrap()), &[9]),
    ] {
        let mut late = Late {
            device: Eager::new(wanted, 255, Inquiry::GivesActiveId),
            // After the switch to waiting, the last bit is step 132 of the 133.
            delay_ms: |request| if request == 1 + 132 { 15 } else { 1 },
            requests: 0,
            replies: VecDeque::new(),
        };
        let stations: &mut [&mut dyn Station; 2] = &mut [&mut master, &mut late];
        VirtualBus::new().run_until(stations, Instant::from_millis(20_000), |_, _| {});
        assert_eq!(master.result(), Some(Ok(wanted)));
        assert_eq!(late.device.given_ids, given_ids);
    }
}

#[test]
fn a_scan_ends_on_a_driver_that_takes_nothing() {
    let mut faults = Faults::default();
    faults.refusals = 1000;
    let (mut master, mut port, mut can) = (
        LssMaster::fastscan(),
        Port::new(),
        FaultyCan::new(0, faults),
    );
    for (now, result) in [(0, None), (999, None), (1000, Some(Err(LssError::Timeout)))] {
        let Ok(()) = port.poll(&mut master, &mut can, Instant::from_millis(now));
        assert_eq!(master.result(), result);
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn running_devices_keep_their_node_id_and_hide_no_other(
        identities in proptest::collection::btree_set(
            proptest::array::uniform4(prop_oneof![0..2_u32, Just(u32::MAX), any::<u32>()]), 4),
        are_running: [bool; 4],
        passes_last: bool,
    ) {
        let mut identities = identities.into_iter().map(identity);
        let mut devices = are_running.map(|is_running| {
            Eager::new(identities.next().unwrap(), if is_running { 100 } else { 255 }, Inquiry::GivesPendingId)
        });
        number_all(&mut devices, |last| after(last.filter(|_| passes_last)));
        let mut ids = 1..;
        let expected = are_running.map(|is_running| ids.by_ref().take((!is_running).into()).collect::<Vec<u8>>());
        prop_assert_eq!(devices.map(|device| device.given_ids), expected);
    }
}
