//! The controller and an LSS master, on a faulty driver, with devices whose frames are lost,
//! repeated, damaged or made up.
#![no_main]

use std::collections::{BTreeMap, VecDeque};

use canopen_device::controller::{Controller, HeartbeatEvent, LssMaster, Pending, Written};
use canopen_device::testing::{Faults, FaultyCan};
use canopen_device::wire::{LssRequest, SdoRequest};
use canopen_device::{
    BitRate, CanId, Frame, Instant, Key, NmtCommand, NmtState, Node, NodeId, Station, node_id,
};
use canopen_device_fuzz::input::{Input, pattern, standard};
use canopen_device_fuzz::sampler::{Sampler, Streams};
use canopen_device_fuzz::trace;

const SERVERS: [NodeId; 2] = [node_id!(5), node_id!(6)];
const REQUESTS: usize = 4;
const BYTES: usize = 24;

type Device = Node<Sampler, Streams>;

fn devices() -> [Device; 3] {
    [SERVERS[0], SERVERS[1], NodeId::UNCONFIGURED]
        .map(|id| Node::builder(Sampler, id).hooks(Streams::default()).build())
}

enum Claim {
    Read(Pending<u32>),
    Write(Pending<Written>),
}

struct Rig {
    controller: Controller<REQUESTS, BYTES>,
    can: FaultyCan,
    lss: Option<LssMaster>,
    /// Oldest first.
    claims: Vec<(NodeId, Claim)>,
    devices: [Device; 3],
    replies: VecDeque<Frame>,
    now: Instant,
}

impl Rig {
    fn poll(&mut self) {
        let Ok(()) = match &mut self.lss {
            Some(lss) => self.controller.poll_with(lss, &mut self.can, self.now),
            None => self.controller.poll(&mut self.can, self.now),
        };
    }

    fn poll_at(&self) -> Option<Instant> {
        let lss = self.lss.as_ref().and_then(Station::poll_at);
        self.controller.poll_at().into_iter().chain(lss).min()
    }

    /// Passes the controller's next frame to the devices, unless it is to be lost.
    fn request(&mut self, is_lost: bool) -> bool {
        let Some(frame) = self.can.step() else {
            return false;
        };
        trace!("{frame}");
        let is_well_formed = match frame.id().raw() {
            0 => frame.dlc() == 2,
            0x7E5 => LssRequest::from_frame(&frame).is_some_and(|it| it.to_frame() == frame),
            _ => SdoRequest::from_frame(&frame).is_ok_and(|it| it.to_frame(frame.id()) == frame),
        };
        assert!(is_well_formed, "the controller sent {frame}");
        for device in self.devices.iter_mut().filter(|_| !is_lost) {
            device.receive(&frame, self.now);
            let sent = std::iter::from_fn(|| device.transmit(self.now));
            self.replies.extend(sent);
        }
        true
    }

    fn reply(&mut self, frame: Frame) {
        trace!("    {frame}");
        self.can.deliver(frame);
    }

    /// Moves up to `frames` frames unharmed, and lets a millisecond pass where there is none.
    fn advance(&mut self, frames: usize) {
        for _ in 0..frames {
            self.poll();
            match self.replies.pop_front() {
                Some(reply) => self.reply(reply),
                None if self.request(false) => {}
                None => self.now = self.now.plus_millis(1),
            }
        }
    }

    fn make_request(&mut self, input: &mut Input) {
        let (server, entry) = (input.pick(&SERVERS), input.entry(&Sampler));
        let address = entry.address();
        let (claim, fits) = if input.any() {
            let key = Key::<u32>::new(address.index(), address.sub());
            (self.controller.read(server, key).map(Claim::Read), true)
        } else {
            let value = input.value(&Sampler, entry);
            let write = self.controller.write_raw(server, address, &value);
            (write.map(Claim::Write), value.len() <= BYTES)
        };
        trace!("request {address} of node {server}");
        assert_eq!(claim.is_ok(), fits && self.claims.len() < REQUESTS);
        self.claims.extend(claim.map(|claim| (server, claim)));
    }

    fn take_results(&mut self) {
        let mut unfinished = Vec::new();
        self.claims.retain(|(server, claim)| {
            let has_ended = match claim {
                Claim::Read(read) => self.controller.take_bytes(read).is_some(),
                Claim::Write(write) => self.controller.take_written(write).is_some(),
            };
            let has_overtaken = has_ended && unfinished.contains(server);
            assert!(!has_overtaken, "a request overtook another");
            unfinished.extend((!has_ended).then_some(*server));
            !has_ended
        });
    }

    /// The last event about a node is the one that holds now.
    fn take_events(&mut self) {
        let mut last = BTreeMap::new();
        while let Some(event) = self.controller.next_event() {
            match event {
                HeartbeatEvent::State(node, state) => last.insert(node.get(), (node, Some(state))),
                HeartbeatEvent::Lost(node) => last.insert(node.get(), (node, None)),
                other => panic!("{other:?} is not checked"),
            };
        }
        for (node, state) in last.into_values() {
            assert!(SERVERS.contains(&node), "node {node} is not watched");
            let present = self.controller.state_of(node);
            // A boot-up is no heartbeat, so it does not start the watch.
            let has_only_booted = state == Some(NmtState::Initialising) && present.is_none();
            assert!(present == state || has_only_booted, "{node} is {present:?}");
        }
    }

    fn call(&mut self, input: &mut Input) {
        let server = input.pick(&SERVERS);
        match input.below(7) {
            0 => self.take_results(),
            1 => self.take_events(),
            2 if self.claims.is_empty() => {}
            2 => match self.claims.remove(input.below(self.claims.len())).1 {
                Claim::Read(read) => self.controller.cancel(read),
                Claim::Write(write) => self.controller.cancel(write),
            },
            3 => self.controller.watch(server, input.any()),
            4 => {
                let commands = [NmtCommand::Start, NmtCommand::Stop, NmtCommand::ResetNode];
                _ = self.controller.nmt(server, input.pick(&commands));
            }
            5 => {
                let master = LssMaster::fastscan().scan_step_ms(1).node_id(node_id!(7));
                self.lss = Some(input.pick(&[master, master.bit_rate(BitRate::Kbit250).store()]));
            }
            _ => {
                let mut faults = Faults::default();
                [faults.refusals, faults.displacements, faults.overruns] =
                    [(); 3].map(|()| input.pick(&[0, 300, 1000]));
                self.can.set_faults(faults);
            }
        }
    }

    fn step(&mut self, input: &mut Input) {
        match input.below(12) {
            0..=1 => self.make_request(input),
            2..=3 => self.call(input),
            4..=5 => self.advance(input.below(256)),
            6 => self.poll(),
            7 => _ = self.request(input.any()),
            8..=9 => {
                if let Some(reply) = self.replies.pop_front() {
                    match input.below(3) {
                        0 => {}
                        1 => (0..2).for_each(|_| self.reply(reply)),
                        _ => self.reply(input.damage(&reply)),
                    }
                }
            }
            10 => {
                let id: CanId = standard(input.pick(&[0x585, 0x586, 0x705, 0x706, 0x707, 0x7E4]));
                self.reply(input.frame(id));
            }
            _ => {
                let micros = input.pause_us();
                trace!("wait {micros} us");
                self.now = self.now.plus_micros(micros);
            }
        }
    }

    /// Once the devices are silent, polls at `poll_at` alone bring everything to its end.
    fn assert_comes_to_rest(&mut self) {
        self.can.set_faults(Faults::default());
        for _ in 0..500 {
            self.poll();
            while self.request(true) {}
            let Some(due) = self.poll_at() else {
                self.take_results();
                assert!(self.claims.is_empty(), "a request waits for ever");
                let lss = self.lss.take();
                assert!(lss.is_none_or(|lss| lss.result().is_some()));
                return self.take_events();
            };
            self.now = self.now.max(due);
        }
        panic!("the controller never comes to rest");
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let input = &mut Input::new(bytes);
    let mut rig = Rig {
        controller: Controller::default(),
        can: FaultyCan::new(input.any::<u8>().into(), Faults::default()),
        lss: None,
        claims: Vec::new(),
        devices: devices(),
        replies: VecDeque::new(),
        now: Instant::ZERO,
    };
    while !input.is_empty() {
        rig.step(input);
    }
    rig.assert_comes_to_rest();

    // Nothing of all that shows in the next requests, and the two devices' data do not mix.
    (rig.devices, rig.replies) = (devices(), VecDeque::new());
    for device in &mut rig.devices {
        while device.transmit(rig.now).is_some() {}
    }
    let requests = SERVERS.map(|server| {
        let data = pattern(BYTES, server.get());
        let write = rig.controller.write_bytes(server, Sampler::BLOB, &data);
        let read = rig.controller.read(server, Sampler::BLOB);
        (data, write.unwrap(), read.unwrap())
    });
    rig.advance(60);
    for (data, write, read) in requests {
        assert_eq!(rig.controller.take_written(&write), Some(Ok(())));
        assert_eq!(rig.controller.take_bytes(&read), Some(Ok(&data[..])));
    }
});
