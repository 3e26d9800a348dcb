//! Our client against our server, on a bus that loses and repeats frames.

use std::collections::VecDeque;

use canopen_device::controller::{SdoClient, SdoError};
use canopen_device::reference::Reference;
use canopen_device::{Frame, Instant, Node, Station};
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;

use crate::{DEVICE, seeded};

const OLD: &[u8] = b"what the entry held before";

#[derive(Clone, Debug)]
struct Transfer {
    is_download: bool,
    block_size: Option<u8>,
    value: Vec<u8>,
}

struct Outcome {
    result: Result<Vec<u8>, SdoError>,
    held: Vec<u8>,
}

struct Link {
    client: SdoClient<[u8; 1024]>,
    server: Node<Reference>,
    now: Instant,
}

impl Link {
    fn new() -> Self {
        let mut link = Self {
            client: SdoClient::with_data([0; 1024]),
            server: Node::new(Reference, DEVICE),
            now: Instant::ZERO,
        };
        while link.server.transmit(link.now).is_some() {}
        link
    }

    /// `copies` says how often the frame with a number, counting from 0, arrives.
    fn run(&mut self, transfer: &Transfer, copies: impl Fn(usize) -> usize) -> Outcome {
        let Self {
            client,
            server,
            now,
        } = self;
        client.set_block_size(transfer.block_size);
        if transfer.is_download {
            server.set_bytes(Reference::DATA, OLD).unwrap();
            client.write_bytes(DEVICE, Reference::DATA, &transfer.value)
        } else {
            server.set_bytes(Reference::DATA, &transfer.value).unwrap();
            client.upload(DEVICE, Reference::DATA)
        }
        .unwrap();
        let mut bus = VecDeque::<Frame>::new();
        let mut number = 0;
        loop {
            let replies = std::iter::from_fn(|| server.transmit(*now));
            let mut sent: Vec<Frame> = replies.filter(|it| it.id().raw() == 0x585).collect();
            sent.extend(client.transmit(*now));
            for frame in sent {
                bus.extend(std::iter::repeat_n(frame, copies(number)));
                number += 1;
            }
            assert!(number < 5000, "the transfer never ends");
            if let Some(frame) = bus.pop_front() {
                server.receive(&frame, *now);
                client.receive(&frame, *now);
            } else if let Some(due) = client.poll_at() {
                *now = due.min(server.poll_at().unwrap()).max(*now);
            } else {
                return Outcome {
                    result: client.bytes().unwrap().map(Vec::from),
                    held: server.get_bytes(Reference::DATA).into(),
                };
            }
        }
    }

    #[track_caller]
    fn assert_succeeds(&mut self, transfer: &Transfer, copies: impl Fn(usize) -> usize) {
        let Outcome { result, held } = self.run(transfer, copies);
        assert_eq!(result.as_ref(), Ok(&transfer.value));
        assert_eq!(held, transfer.value);
    }
}

fn transfers() -> impl Strategy<Value = Transfer> {
    let len = prop_oneof![0..=8_usize, 0..=60_usize, 880..=900_usize];
    let value = len.prop_flat_map(|len| vec(prop_oneof![Just(0), any::<u8>()], len));
    let block_size = prop_oneof![Just(None), (0..=5_u8).prop_map(Some), Just(Some(127))];
    (any::<bool>(), block_size, value).prop_map(|(is_download, block_size, value)| Transfer {
        is_download,
        block_size,
        value,
    })
}

fn counting(is_download: bool, block_size: Option<u8>, len: usize) -> Transfer {
    Transfer {
        is_download,
        block_size,
        value: (0..len).map(|at| (at % 251) as u8).collect(),
    }
}

#[test]
fn every_mode_carries_the_lengths_around_a_segment_and_a_block() {
    let mut link = Link::new();
    for len in (0..=15).chain(888..=890).chain([1024]) {
        for block_size in [None, Some(2), Some(127)] {
            link.assert_succeeds(&counting(true, block_size, len), |_| 1);
            link.assert_succeeds(&counting(false, block_size, len), |_| 1);
        }
    }
}

#[test]
fn an_end_that_equals_the_last_segment_is_not_taken_for_a_repeat() {
    // Both are C1h and seven zeros. With a byte less, only a repeated segment is that frame.
    for (len, repeated) in [(65 * 7, None), (65 * 7 - 1, Some(3 + 64))] {
        let transfer = Transfer {
            value: vec![0; len],
            ..counting(false, Some(127), 0)
        };
        Link::new().assert_succeeds(&transfer, |number| {
            1 + usize::from(Some(number) == repeated)
        });
    }
}

#[test]
fn an_upload_survives_any_repeated_reply() {
    // 60 bytes take 20 frames in segments, of which the odd ones are replies.
    for repeated in (1..20).step_by(2) {
        let copies = |number| 1 + usize::from(number == repeated);
        Link::new().assert_succeeds(&counting(false, None, 60), copies);
    }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn a_transfer_is_exact_or_fails_and_the_next_one_works(
        transfer in transfers(),
        faults in btree_map(prop_oneof![0..12_usize, 0..140_usize], prop_oneof![Just(0), Just(2)], 0..5),
        next in transfers(),
    ) {
        let mut link = Link::new();
        let Outcome { result, held } = link.run(&transfer, |number| *faults.get(&number).unwrap_or(&1));
        match result {
            Ok(bytes) => prop_assert!(bytes == transfer.value && held == transfer.value),
            Err(_) => prop_assert!(!faults.is_empty() && (held == OLD || held == transfer.value)),
        }
        // If the abort was lost too, the server needs its own timeout.
        link.now = link.now.plus_millis(1000);
        while link.server.transmit(link.now).is_some() {}
        link.assert_succeeds(&next, |_| 1);
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    /// The first block's segments are frames 2 to 128 of a download, and 3 to 129 of an upload.
    #[test]
    fn a_block_recovers_from_lost_and_repeated_segments(
        is_download: bool,
        faults in btree_map(3..128_usize, prop_oneof![Just(0), Just(2)], 1..10),
    ) {
        let copies = |number| *faults.get(&number).unwrap_or(&1);
        Link::new().assert_succeeds(&counting(is_download, Some(127), 1000), copies);
    }
}
