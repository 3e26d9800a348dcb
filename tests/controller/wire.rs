//! Every message survives the way to a frame and back, and no frame upsets a parser.

use canopen_device::wire::{
    BitRates, BlockSegment, Heartbeat, IdentityPart, LssRequest, LssResponse, NmtRequest,
    SdoRequest, SdoResponse, TimeOfDay, block_crc,
};
use canopen_device::{
    AbortCode, Address, BitRate, CanId, CobId, Emergency, ErrorCode, ErrorRegister, Frame,
    NmtCommand, NmtState, NodeId,
};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

use crate::seeded;

fn can_ids() -> impl Strategy<Value = CanId> {
    prop_oneof![
        (0..=0x7FF_u16).prop_map(|id| CanId::standard(id).unwrap()),
        (0..=0x1FFF_FFFF_u32).prop_map(|id| CanId::extended(id).unwrap()),
    ]
}

fn node_ids() -> impl Strategy<Value = NodeId> {
    (1..=127_u8).prop_map(|id| NodeId::new(id).unwrap())
}

fn addresses() -> impl Strategy<Value = Address> {
    any::<(u16, u8)>().prop_map(|(index, sub)| Address::new(index, sub))
}

fn parts() -> impl Strategy<Value = IdentityPart> {
    select(&IdentityPart::ALL[..])
}

/// What every parser makes of a frame.
fn readings(frame: &Frame) -> String {
    let sdo = (
        SdoRequest::from_frame(frame),
        SdoResponse::from_frame(frame),
    );
    let lss = (
        LssRequest::from_frame(frame),
        LssResponse::from_frame(frame),
    );
    let nmt = (NmtRequest::from_frame(frame), Heartbeat::from_frame(frame));
    let rest = (Emergency::from_frame(frame), TimeOfDay::from_frame(frame));
    format!(
        "{:?}",
        (sdo, BlockSegment::from_frame(frame), lss, nmt, rest)
    )
}

#[test]
fn bit_rates_and_node_ids_keep_their_numbers() {
    for number in 0..=255 {
        let index = BitRate::from_index(number).map(BitRate::index);
        assert_eq!(index, (number <= 9).then_some(number));
        let id = NodeId::try_from(number).map(u8::from).ok();
        assert_eq!(id, matches!(number, 1..=127 | 255).then_some(number));
    }
    for rate in BitRates::STANDARD.iter().chain([BitRate::Kbit25]) {
        assert_eq!(BitRates::NONE.with(rate).at_index(rate.index()), Some(rate));
    }
}

proptest! {
    #![proptest_config(seeded(256))]

    #[test]
    fn frames(id in can_ids(), data in vec(any::<u8>(), 0..=8)) {
        let frame = Frame::new(id, &data).unwrap();
        prop_assert_eq!((frame.id(), frame.data(), frame.is_remote()), (id, &data[..], false));
        prop_assert_eq!(Frame::from_words(id, frame.words(), data.len() as u8), frame);
        prop_assert_eq!(crate::common::frame(&frame.to_string()), frame);
        for frame in [frame, Frame::remote(id, data.len()).unwrap()] {
            prop_assert_eq!(Frame::from_can(&frame.to_can::<Frame>().unwrap()), Some(frame));
        }
    }

    #[test]
    fn identifiers(id in can_ids(), flags in 0..4_u32) {
        prop_assert_eq!(CanId::from(embedded_can::Id::from(id)), id);
        let cob_id = CobId::new(CobId::from(id).raw() | flags << 30);
        let parts = (cob_id.can_id(), cob_id.is_valid(), cob_id.has_bit_30());
        prop_assert_eq!(parts, (id, flags & 2 == 0, flags & 1 != 0));
    }

    #[test]
    fn identifiers_sort_as_embedded_can_arbitrates(a in can_ids(), b in can_ids()) {
        prop_assert_eq!(a.cmp(&b), embedded_can::Id::from(a).cmp(&b.into()));
    }

    #[test]
    fn sdo_messages(
        (id, address) in (can_ids(), addresses()),
        (bytes, len) in (any::<[u8; 7]>(), 0..=7_usize),
        (toggle, last, crc) in any::<(bool, bool, bool)>(),
        (sequence, block_size, threshold, sum) in any::<(u8, u8, u8, u16)>(),
        (size, code) in (any::<Option<u32>>(), any::<u32>().prop_map(AbortCode::new)),
    ) {
        let (data, short, word, unused) = (&bytes[..len], &bytes[..=len % 4], &bytes[..4], len as u8);
        for request in [
            SdoRequest::DownloadExpedited { address, data: short, sized: true },
            SdoRequest::DownloadExpedited { address, data: word, sized: false },
            SdoRequest::Download { address, size },
            SdoRequest::DownloadSegment { toggle, last, data },
            SdoRequest::Upload { address },
            SdoRequest::UploadSegment { toggle },
            SdoRequest::Abort { address, code },
            SdoRequest::BlockDownload { address, size, crc },
            SdoRequest::BlockDownloadEnd { unused, crc: sum },
            SdoRequest::BlockUpload { address, block_size, threshold, crc },
            SdoRequest::BlockUploadStart,
            SdoRequest::BlockUploadAck { sequence, block_size },
            SdoRequest::BlockUploadEnd,
        ] {
            let frame = request.to_frame(id);
            prop_assert_eq!(SdoRequest::from_frame(&frame), Ok(request));
        }
        for response in [
            SdoResponse::UploadExpedited { address, data: short, sized: true },
            SdoResponse::UploadExpedited { address, data: word, sized: false },
            SdoResponse::Upload { address, size },
            SdoResponse::UploadSegment { toggle, last, data },
            SdoResponse::Download { address },
            SdoResponse::DownloadSegment { toggle },
            SdoResponse::Abort { address, code },
            SdoResponse::BlockDownload { address, block_size, crc },
            SdoResponse::BlockDownloadAck { sequence, block_size },
            SdoResponse::BlockDownloadEnd,
            SdoResponse::BlockUpload { address, size, crc },
            SdoResponse::BlockUploadEnd { unused, crc: sum },
        ] {
            let frame = response.to_frame(id);
            prop_assert_eq!(SdoResponse::from_frame(&frame), Ok(response));
        }
        let segment = BlockSegment { sequence: sequence % 127 + 1, last, data: &bytes };
        let frame = segment.to_frame(id);
        prop_assert_eq!(BlockSegment::from_frame(&frame), Some(segment));
    }

    #[test]
    fn the_block_crc_is_that_of_a_shift_register(start: u16, data in vec(any::<u8>(), 0..30)) {
        let shift = |crc: u16, _| (crc << 1) ^ ((crc >> 15) * 0x1021);
        let expected = data.iter().fold(start, |crc, byte| (0..8).fold(crc ^ u16::from(*byte) << 8, shift));
        prop_assert_eq!(block_crc(start, &data), expected);
    }

    #[test]
    fn lss_messages((part, next) in (parts(), parts()), value: u32, byte: u8, index: u8) {
        for request in [
            LssRequest::SwitchGlobal(byte > 127),
            LssRequest::SwitchSelective(part, value),
            LssRequest::ConfigureNodeId(byte),
            LssRequest::ConfigureBitTiming { table: byte, index },
            LssRequest::ActivateBitTiming { delay_ms: value as u16 },
            LssRequest::Store,
            LssRequest::InquireIdentity(part),
            LssRequest::InquireNodeId,
            LssRequest::Identify { step: byte % 6, value },
            LssRequest::IdentifyUnconfigured,
            LssRequest::Fastscan { value, bit_checked: byte, part, next },
        ] {
            prop_assert_eq!(LssRequest::from_frame(&request.to_frame()), Some(request));
        }
        for response in [
            LssResponse::Selected,
            LssResponse::NodeIdConfigured(byte),
            LssResponse::BitTimingConfigured(byte),
            LssResponse::Stored(byte),
            LssResponse::Identity(part, value),
            LssResponse::NodeId(byte),
            LssResponse::Identified,
            LssResponse::Unconfigured,
        ] {
            prop_assert_eq!(LssResponse::from_frame(&response.to_frame()), Some(response));
        }
    }

    #[test]
    fn nmt_messages(node in node_ids(), toggle: bool) {
        use NmtCommand::{EnterPreOperational, ResetCommunication, ResetNode, Start, Stop};
        for command in [Start, Stop, EnterPreOperational, ResetNode, ResetCommunication] {
            let request = NmtRequest { command, target: toggle.then_some(node) };
            prop_assert_eq!(NmtRequest::from_frame(&request.to_frame()), Some(request));
        }
        use NmtState::{Initialising, Operational, PreOperational, Stopped};
        for state in [Initialising, Stopped, Operational, PreOperational] {
            let heartbeat = Heartbeat { node, state, toggle };
            prop_assert_eq!(Heartbeat::from_frame(&heartbeat.to_frame()), Some(heartbeat));
        }
    }

    #[test]
    fn emergencies(id in can_ids(), code: u16, register: u8, data: [u8; 5]) {
        let (code, register) = (ErrorCode::new(code), ErrorRegister::from_bits_retain(register));
        let frame = Emergency::new(code).with_data(data).with_register(register).to_frame(id);
        let read = Emergency::from_frame(&frame).unwrap();
        prop_assert_eq!((read.code(), read.register(), read.data()), (code, register, data));
    }

    #[test]
    fn times(days: u16, millis in 0..86_400_000_u32) {
        let time = TimeOfDay { days, millis };
        prop_assert_eq!(TimeOfDay::from_frame(&time.to_frame(CanId::TIME)), Some(time));
    }

    #[test]
    fn no_parser_reads_past_a_frames_length(
        id in select(&[0x000, 0x585, 0x705, 0x7E4, 0x7E5][..]),
        words: [u32; 2],
    ) {
        for len in 0..=8 {
            let with_rest = Frame::from_words(CanId::standard(id).unwrap(), words, len);
            let clean = Frame::new(with_rest.id(), with_rest.data()).unwrap();
            prop_assert_eq!(readings(&with_rest), readings(&clean));
        }
    }
}
