//! The promises that hold for every node, whatever it has been sent.

use canopen_device::dictionary::{Attributes, Entry};
use canopen_device::wire::{Heartbeat, LssResponse, SdoResponse};
use canopen_device::{Context, Frame, ObjectDictionary};

/// An entry's bytes, unless it is streamed.
pub fn value_of<D: ObjectDictionary>(cx: &Context<D>, entry: Entry) -> Option<Vec<u8>> {
    let mut bytes = vec![0; entry.capacity()];
    let len = cx.get_raw(entry.address(), &mut bytes).ok()?;
    bytes.truncate(len);
    Some(bytes)
}

/// The values that some entries had at one moment.
pub struct Snapshot(Vec<(Entry, Option<Vec<u8>>)>);

impl Snapshot {
    pub fn of<D: ObjectDictionary>(cx: &Context<D>, wanted: impl Fn(&Entry) -> bool) -> Self {
        let entries = cx.dictionary().entries().filter(wanted);
        Self(entries.map(|entry| (entry, value_of(cx, entry))).collect())
    }

    pub fn assert_unchanged<D: ObjectDictionary>(&self, cx: &Context<D>) {
        for (entry, value) in &self.0 {
            let address = entry.address();
            assert_eq!(&value_of(cx, *entry), value, "{address} has changed");
        }
    }
}

/// Whether an entry is read-only and no service of the node keeps it up to date.
pub fn is_read_only(entry: &Entry) -> bool {
    !entry.attributes().contains(Attributes::WRITE)
        && !entry.attributes().contains(Attributes::NODE_RELATIVE)
        && !matches!(entry.address().index(), 0x1001 | 0x1003 | 0x1010 | 0x1011)
}

/// Compares by its own arithmetic, as `Limits::check` is what is being tested.
pub fn assert_within_limits<D: ObjectDictionary>(cx: &Context<D>) {
    let dictionary = cx.dictionary();
    for row in dictionary.rows() {
        let Some(limits) = row.entries().next().and_then(|it| dictionary.limits_of(it)) else {
            continue;
        };
        // With no node-ID, an entry that mirrors it has no value, and SDO cannot show it.
        let has_value = |it: &Entry| {
            cx.node_id().is_configured() || !it.attributes().contains(Attributes::NODE_RELATIVE)
        };
        for entry in row.entries().filter(has_value) {
            let (address, data_type) = (entry.address(), entry.data_type());
            let mut bytes = [0; 8];
            cx.get_raw(address, &mut bytes).unwrap();
            let (bits, spare) = (u64::from_le_bytes(bytes), 64 - 8 * data_type.width());
            let compare = |a: u64, b: u64| match (data_type.is_float(), data_type.width()) {
                (true, 4) => f32::from_bits(a as u32).partial_cmp(&f32::from_bits(b as u32)),
                (true, _) => f64::from_bits(a).partial_cmp(&f64::from_bits(b)),
                _ if data_type.is_signed() => {
                    Some(((a << spare) as i64).cmp(&((b << spare) as i64)))
                }
                _ => Some((a << spare).cmp(&(b << spare))),
            };
            let is_ordered = |a, b| compare(a, b).is_some_and(|order| order.is_le());
            assert!(
                limits.low().is_none_or(|low| is_ordered(low, bits))
                    && limits.high().is_none_or(|high| is_ordered(bits, high))
                    && limits.check(data_type, bits).is_ok(),
                "{address} is {bits:#X}, outside its limits"
            );
        }
    }
}

/// The response in a frame of 8 bytes whose reserved bits and unused bytes are all 0.
pub fn exact_response(frame: &Frame) -> Option<SdoResponse<'_>> {
    let response = SdoResponse::from_frame(frame).ok()?;
    (response.to_frame(frame.id()) == *frame).then_some(response)
}

/// Checks a node's frame as far as its identifier tells what it is. No master can move a PDO, SYNC
/// or EMCY to a restricted identifier.
pub fn assert_well_formed(frame: &Frame) {
    let is_well_formed = match frame.id().raw() {
        _ if frame.is_remote() => false,
        _ if !frame.id().is_restricted() => true,
        // Any first byte but 00h and 80h could be that of a block's segment.
        0x581..=0x5FF => {
            frame.dlc() == 8 && (frame.data()[0] & 0x7F != 0 || exact_response(frame).is_some())
        }
        0x601..=0x67F => frame.dlc() == 8,
        0x701..=0x77F => Heartbeat::from_frame(frame).is_some_and(|it| it.to_frame() == *frame),
        0x7E4 => LssResponse::from_frame(frame).is_some_and(|it| it.to_frame() == *frame),
        _ => false,
    };
    assert!(is_well_formed, "the node sent {frame}");
}
