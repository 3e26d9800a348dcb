//! Times a node that is fed and drained frame by frame. Each case first checks its replies.

use std::hint::black_box;

use canopen_device::reference::LeanBlock;
use canopen_device::wire::{BlockSegment, SdoRequest, SdoResponse, block_crc};
use canopen_device::{Address, CanId, Frame, Instant, Node, NodeId, Station, node_id};
use criterion::{Criterion, criterion_group, criterion_main};

const ID: NodeId = node_id!(5);
const WORD: Address = Address::new(0x2000, 1);
const BUFFER: Address = Address::new(0x2003, 0);
const VALUE: [u8; 8] = [1, 2, 3, 4, 5, 6, 7, 8];

fn frame(id: u16, data: &[u8]) -> Frame {
    Frame::new(CanId::standard(id).unwrap(), data).unwrap()
}

fn request(request: SdoRequest<'_>) -> Frame {
    request.to_frame(CanId::sdo_request(ID))
}

fn response(response: SdoResponse<'_>) -> Frame {
    response.to_frame(CanId::sdo_response(ID))
}

/// Feeds the frames, and returns the last that the node sends.
fn exchange(node: &mut Node<LeanBlock>, frames: &[Frame]) -> Option<Frame> {
    let mut last = node.transmit(Instant::ZERO);
    for frame in frames {
        node.receive(frame, Instant::ZERO);
        last = std::iter::from_fn(|| node.transmit(Instant::ZERO)).last();
    }
    last
}

fn segmented_download(data: &[u8]) -> Vec<Frame> {
    let (size, count) = (Some(data.len() as u32), data.len().div_ceil(7));
    let segments = data
        .chunks(7)
        .enumerate()
        .map(|(number, data)| SdoRequest::DownloadSegment {
            toggle: number % 2 == 1,
            last: number + 1 == count,
            data,
        });
    [SdoRequest::Download {
        address: BUFFER,
        size,
    }]
    .into_iter()
    .chain(segments)
    .map(request)
    .collect()
}

fn block_download(data: &[u8]) -> Vec<Frame> {
    let (size, count) = (Some(data.len() as u32), data.len().div_ceil(7));
    let mut frames = vec![request(SdoRequest::BlockDownload {
        address: BUFFER,
        size,
        crc: true,
    })];
    frames.extend(data.chunks(7).enumerate().map(|(number, data)| {
        let (sequence, last) = ((number % 127) as u8 + 1, number + 1 == count);
        BlockSegment {
            sequence,
            last,
            data,
        }
        .to_frame(CanId::sdo_request(ID))
    }));
    frames.push(request(SdoRequest::BlockDownloadEnd {
        unused: (count * 7 - data.len()) as u8,
        crc: block_crc(0, data),
    }));
    frames
}

fn node(criterion: &mut Criterion) {
    let (address, data, sized) = (WORD, &VALUE[..4], true);
    let kibibyte: Vec<u8> = (0..=255).cycle().take(1024).collect();
    // Each case may rely on what those before it have written.
    let cases = [
        ("idle", vec![], None),
        ("foreign", vec![frame(0x186, &VALUE)], None),
        (
            "download",
            vec![request(SdoRequest::DownloadExpedited {
                address,
                data,
                sized,
            })],
            Some(response(SdoResponse::Download { address })),
        ),
        (
            "upload",
            vec![request(SdoRequest::Upload { address })],
            Some(response(SdoResponse::UploadExpedited {
                address,
                data,
                sized,
            })),
        ),
        ("rpdo_2x32", vec![frame(0x505, &VALUE)], None),
        (
            "sync_4_tpdos",
            vec![frame(0x80, &[])],
            Some(frame(0x485, &VALUE)),
        ),
        (
            "segmented_1k",
            segmented_download(&kibibyte),
            Some(response(SdoResponse::DownloadSegment { toggle: false })),
        ),
        (
            "block_1k",
            block_download(&kibibyte),
            Some(response(SdoResponse::BlockDownloadEnd)),
        ),
    ];

    let mut node = Node::new(LeanBlock, ID);
    exchange(&mut node, &[frame(0, &[1, 0])]);
    for (name, frames, reply) in cases {
        assert_eq!(exchange(&mut node, &frames), reply, "{name}");
        criterion.bench_function(name, |bencher| {
            bencher.iter(|| exchange(black_box(&mut node), black_box(&frames)))
        });
    }
}

criterion_group!(benches, node);
criterion_main!(benches);
