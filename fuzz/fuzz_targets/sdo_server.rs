//! The SDO parser and server, under raw frames and under transfers that are disturbed halfway.
#![no_main]

use canopen_device::controller::SdoClient;
use canopen_device::dictionary::{Attributes, Entry};
use canopen_device::wire::{SdoRequest, SdoResponse};
use canopen_device::{AbortCode, Address, CanId, Frame, Instant, Node, NodeId, Station, node_id};
use canopen_device_fuzz::checks::{self, Snapshot};
use canopen_device_fuzz::input::{Input, pattern};
use canopen_device_fuzz::sampler::{Sampler, Streams};
use canopen_device_fuzz::trace;

const ID: NodeId = node_id!(5);
const REQUEST: CanId = CanId::sdo_request(ID);

struct Rig {
    node: Node<Sampler, Streams>,
    now: Instant,
    client: SdoClient<[u8; 1800]>,
    /// The entries that only a confirmed download may change.
    confirmed: Snapshot,
}

fn needs_confirmation(entry: &Entry) -> bool {
    entry.address().index() >= 0x2000 && !entry.attributes().contains(Attributes::IN_PLACE)
}

/// Whether `reply` may answer a request that begins with `command`, by the tables of CiA 301.
fn answers(request: &[u8], reply: SdoResponse) -> bool {
    let command = request[0];
    let names = |address: Address| {
        let [low, high] = address.index().to_le_bytes();
        request.get(1..4) == Some(&[low, high, address.sub()])
    };
    match reply {
        SdoResponse::Abort { code, .. } => command != 0x80 && code.description().is_some(),
        SdoResponse::UploadExpedited { address, .. } | SdoResponse::Upload { address, .. } => {
            (command >> 5 == 2 || command & 0xE3 == 0xA0) && names(address)
        }
        SdoResponse::UploadSegment { toggle, .. } => command >> 4 == 6 | u8::from(toggle),
        SdoResponse::Download { address } => command >> 5 == 1 && names(address),
        SdoResponse::DownloadSegment { toggle } => command >> 4 == u8::from(toggle),
        SdoResponse::BlockDownload {
            address,
            block_size,
            ..
        } => command & 0xE1 == 0xC0 && names(address) && (1..=127).contains(&block_size),
        SdoResponse::BlockDownloadAck {
            sequence,
            block_size,
        } => command >= 0x7F && sequence <= 127 && (1..=127).contains(&block_size),
        SdoResponse::BlockDownloadEnd => command & 0xE1 == 0xC1,
        SdoResponse::BlockUpload { address, .. } => command & 0xE3 == 0xA0 && names(address),
        SdoResponse::BlockUploadEnd { .. } => command & 0xE3 == 0xA2,
        _ => false,
    }
}

/// Whether the frames count up from 1, and only the final one may be marked last or be an abort.
fn is_block(frames: &[Frame]) -> bool {
    let fits = |(frame, number): (&Frame, usize)| {
        let first = usize::from(frame.data()[0]);
        let is_final = number == frames.len() && (first == 0x80 || first == 0x80 | number);
        frame.dlc() == 8 && (first == number || is_final)
    };
    frames.len() <= 127 && frames.iter().zip(1..).all(fits)
}

impl Rig {
    fn new() -> Self {
        let mut streams = Streams::default();
        streams.contents = pattern(20, 3);
        let node = Node::builder(Sampler, ID).hooks(streams).build();
        let mut rig = Self {
            confirmed: Snapshot::of(&node, needs_confirmation),
            node,
            now: Instant::ZERO,
            client: SdoClient::with_data([0; 1800]),
        };
        rig.replies();
        rig
    }

    fn replies(&mut self) -> Vec<Frame> {
        let frames = std::iter::from_fn(|| self.node.transmit(self.now));
        let frames = frames.inspect(|frame| trace!("    {frame}"));
        frames
            .filter(|frame| frame.id() == CanId::sdo_response(ID))
            .collect()
    }

    fn send(&mut self, request: &Frame) -> Vec<Frame> {
        trace!("{request}");
        if let Ok(parsed) = SdoRequest::from_frame(request) {
            let again = parsed.to_frame(REQUEST);
            let twice = SdoRequest::from_frame(&again).map(|it| it.to_frame(REQUEST));
            assert_eq!(twice, Ok(again), "{request} changes with each reading");
        }
        self.node.receive(request, self.now);
        let replies = self.replies();
        let (data, reply) = (
            request.data(),
            replies.first().and_then(checks::exact_response),
        );
        let is_proper = match (data.first(), replies.len()) {
            (_, 0) => true,
            (None, _) => false,
            (_, 1) if reply.is_some_and(|reply| answers(data, reply)) => true,
            (Some(command), _) => command & 0xE2 == 0xA2 && is_block(&replies),
        };
        assert!(is_proper, "{request} was answered with {replies:?}");

        let is_confirmed = match reply {
            Some(SdoResponse::Download { .. }) => data[0] & 2 != 0,
            Some(SdoResponse::DownloadSegment { .. }) => data[0] & 1 != 0,
            reply => reply == Some(SdoResponse::BlockDownloadEnd),
        };
        if is_confirmed {
            checks::assert_within_limits(&self.node);
            self.confirmed = Snapshot::of(&self.node, needs_confirmation);
        } else if !replies.is_empty() && replies[0].data()[0] == 0x80 {
            self.confirmed.assert_unchanged(&self.node);
        }
        replies
    }

    fn exchange(&mut self, request: &Frame) {
        for reply in self.send(request) {
            self.client.receive(&reply, self.now);
        }
    }

    fn advance(&mut self, frames: usize) {
        for _ in 0..frames {
            let Some(request) = self.client.transmit(self.now) else {
                return;
            };
            self.exchange(&request);
        }
    }

    /// Starts a transfer, and returns its entry and the value if it is a download.
    fn start(&mut self, input: &mut Input) -> (Entry, Option<Vec<u8>>) {
        let entry = loop {
            let entry = input.entry(&Sampler);
            if entry.address().index() >= 0x2000 || input.below(4) == 0 {
                break entry;
            }
        };
        self.client = SdoClient::with_data([0; 1800]);
        self.client.set_block_size(input.any());
        let value = input.any::<bool>().then(|| input.value(&Sampler, entry));
        match &value {
            Some(value) => self.client.write_bytes(ID, entry.address(), value),
            None => self.client.upload(ID, entry.address()),
        }
        .unwrap();
        (entry, value)
    }

    /// After an abort, whatever came before, a transfer moves exactly the entry's bytes.
    fn transfer_undisturbed(&mut self, input: &mut Input) {
        let (address, code) = (Address::default(), AbortCode::GENERAL);
        self.send(&SdoRequest::Abort { address, code }.to_frame(REQUEST));
        assert!(self.node.hooks().is_idle(), "a stream was left open");
        let (entry, written) = self.start(input);
        self.advance(usize::MAX);
        let access = written
            .as_ref()
            .map_or(Attributes::READ, |_| Attributes::WRITE);
        let is_allowed = entry.attributes().contains(access);
        let is_application = entry.address().index() >= 0x2000;
        match self.client.bytes().expect("the transfer did not end") {
            Ok(bytes) => {
                assert!(is_allowed, "{} gave access", entry.address());
                let held = checks::value_of(&self.node, entry);
                let held = held.as_ref().unwrap_or(&self.node.hooks().contents);
                assert!(
                    !is_application || bytes == held,
                    "{bytes:?} is not {held:?}"
                );
            }
            Err(error) => assert!(
                !is_application || !is_allowed || written.is_some(),
                "{} cannot be read: {error}",
                entry.address()
            ),
        }
    }

    fn step(&mut self, input: &mut Input) {
        match input.below(12) {
            0..=1 => self.exchange(&input.frame(REQUEST)),
            2..=3 => {
                let address = input.address(&Sampler);
                let mut data = input.frame(REQUEST).data().to_vec();
                let named = address
                    .index()
                    .to_le_bytes()
                    .into_iter()
                    .chain([address.sub()]);
                data.iter_mut()
                    .skip(1)
                    .zip(named)
                    .for_each(|(to, from)| *to = from);
                self.exchange(&Frame::new(REQUEST, &data).unwrap());
            }
            4..=5 => {
                self.start(input);
                self.advance(input.below(256));
            }
            6 => self.advance(input.below(256)),
            7..=8 => {
                if let Some(request) = self.client.transmit(self.now) {
                    match input.below(4) {
                        0 => {}
                        1 => (0..2).for_each(|_| self.exchange(&request)),
                        _ => self.exchange(&input.damage(&request)),
                    }
                }
            }
            9 => {
                let micros = input.pause_us();
                trace!("wait {micros} us");
                self.now = self.now.plus_micros(micros);
                for reply in self.replies() {
                    assert_eq!(reply.words()[1], AbortCode::TIMEOUT.get(), "{reply}");
                }
                let is_idle = micros <= 1_000_000 || self.node.hooks().is_idle();
                assert!(is_idle, "a stalled stream stays open");
            }
            // The firmware changes a value under a transfer.
            10 => {
                self.confirmed.assert_unchanged(&self.node);
                self.node.hooks_mut().contents = pattern(input.transfer_len(), 1);
                let label = input.bytes(24);
                trace!("set the stream, and the label to {label:02X?}");
                self.node.set_bytes(Sampler::LABEL, label).unwrap();
                self.confirmed = Snapshot::of(&self.node, needs_confirmation);
            }
            _ => self.transfer_undisturbed(input),
        }
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut rig, input) = (Rig::new(), &mut Input::new(bytes));
    let read_only = Snapshot::of(&rig.node, checks::is_read_only);
    while !input.is_empty() {
        rig.step(input);
    }
    rig.transfer_undisturbed(input);
    rig.confirmed.assert_unchanged(&rig.node);
    read_only.assert_unchanged(&rig.node);
    assert!(rig.node.get(Sampler::VETTED) < 100, "a refusal was ignored");
});
