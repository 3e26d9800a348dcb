//! The dictionary against the manual's tables.

use canopen_device::ObjectDictionary;
use canopen_device::dictionary::{Attributes, DataType};

use super::*;

const U8: DataType = DataType::Unsigned8;
const U16: DataType = DataType::Unsigned16;
const U32: DataType = DataType::Unsigned32;
const F32: DataType = DataType::Real32;
const TEXT: DataType = DataType::VisibleString;
const RO: bool = false;
const RW: bool = true;

type Row = (u16, &'static [u8], DataType, bool, Option<u32>);

/// Index, sub-indices, type, whether writable, and the default for node 5.
const TABLE: &[Row] = &[
    (0x1000, &[0], U32, RO, None),
    (0x1001, &[0], U8, RO, Some(0)),
    (0x1005, &[0], U32, RW, Some(0x80)),
    (0x1006, &[0], U32, RW, Some(0)),
    (0x1008, &[0], TEXT, RO, None),
    (0x1009, &[0], TEXT, RO, None),
    (0x100A, &[0], TEXT, RO, None),
    (0x100C, &[0], U16, RW, Some(0)),
    (0x100D, &[0], U8, RW, Some(0)),
    (0x1014, &[0], U32, RO, Some(0x85)),
    (0x1016, &[0], U8, RO, Some(127)),
    (0x1016, &[1, 2, 0x7F], U32, RW, Some(0)),
    (0x1017, &[0], U16, RW, Some(500)),
    (0x1018, &[0], U8, RO, Some(4)),
    (0x1018, &[1], U32, RO, Some(0x39)),
    (0x1018, &[2, 3, 4], U32, RO, None),
    (0x1200, &[0], U8, RO, Some(3)),
    (0x1200, &[1], U32, RO, Some(0x605)),
    (0x1200, &[2], U32, RO, Some(0x585)),
    (0x1200, &[3], U8, RW, None),
    (0x1201, &[1, 2], U32, RW, Some(0x8000_0000)),
    (0x1280, &[0], U8, RO, Some(3)),
    (0x1280, &[1], U32, RW, Some(0x605)),
    (0x1280, &[2], U32, RW, Some(0x585)),
    (0x1280, &[3], U8, RW, None),
    (0x1400, &[0], U8, RO, Some(2)),
    (0x1400, &[1], U32, RW, Some(0x205)),
    (0x1400, &[2], U8, RW, Some(0xFE)),
    (0x1600, &[0], U8, RW, Some(1)),
    (0x1600, &[1], U32, RW, Some(0x2540_0120)),
    (0x1600, &[2, 8], U32, RW, Some(0)),
    (0x1800, &[0], U8, RO, Some(5)),
    (0x1800, &[1], U32, RW, Some(0x185)),
    (0x1800, &[2], U8, RW, Some(0xFE)),
    (0x1800, &[3], U16, RW, Some(5000)),
    (0x1800, &[4], U8, RO, Some(0)),
    (0x1800, &[5], U16, RW, Some(1000)),
    (0x1A00, &[0], U8, RW, Some(2)),
    (0x1A00, &[1], U32, RW, Some(0x2500_0120)),
    (0x1A00, &[2], U32, RW, Some(0x2501_0120)),
    (0x1A00, &[3, 8], U32, RW, Some(0)),
    (0x2000, &[0], U8, RO, Some(9)),
    (0x2000, &[1, 3], TEXT, RO, None),
    (0x2000, &[2, 4, 5, 6, 7, 8], U32, RO, None),
    (0x2000, &[9], U8, RO, None),
    (0x2001, &[0], U8, RO, Some(13)),
    (0x2001, &[1], U8, RW, Some(2)),
    (0x2001, &[2], U8, RW, Some(5)),
    (0x2001, &[3, 4, 7, 9], U8, RW, Some(0)),
    (0x2001, &[5], U32, RO, None),
    (0x2001, &[6, 8, 0x0B, 0x0D], U8, RO, None),
    (0x2001, &[0x0A], U8, RO, Some(127)),
    (0x2002, &[0], U8, RO, Some(5)),
    (0x2002, &[2, 3, 4], TEXT, RW, None),
    (0x2002, &[5], U8, RW, Some(0)),
    (0x2003, &[0], U8, RO, Some(4)),
    (0x2003, &[4], DataType::Domain, RO, None),
    (0x2004, &[0], U8, RO, Some(19)),
    (0x2004, &[1], U8, RO, Some(0)),
    (
        0x2004,
        &[2, 3, 7, 8, 0x0A, 0x0B, 0x0C, 0x10, 0x13],
        F32,
        RO,
        None,
    ),
    (0x2004, &[4, 0x0D, 0x11], U32, RO, None),
    (0x2004, &[5, 6], U16, RO, None),
    (0x2004, &[0x0E], U8, RW, None),
    (0x2004, &[0x12], U32, RO, Some(0)),
    (0x2101, &[0], U8, RO, Some(1)),
    (0x2101, &[1], U8, RW, Some(0)),
    (0x210A, &[0], U8, RO, Some(1)),
    (0x210A, &[1], U8, RW, Some(0)),
    (0x2120, &[0], U32, RW, Some(0)),
    (0x2121, &[0], U8, RO, Some(3)),
    (0x2121, &[1], U32, RW, Some(0x1000_0002)),
    (0x2121, &[2], U32, RW, Some(0x1000_0000)),
    (0x2121, &[3], U32, RW, Some(0x1000_0004)),
    (0x2122, &[0], U32, RW, Some(0x1000_0001)),
    (0x2500, &[0], U8, RO, Some(6)),
    (0x2500, &[1], F32, RW, None),
    (0x2500, &[6], F32, RO, None),
    (0x2501, &[0], U8, RO, Some(6)),
    (0x2501, &[1], F32, RW, None),
    (0x2501, &[6], F32, RO, None),
    (0x2540, &[0], U8, RO, Some(6)),
    (0x2540, &[1], F32, RW, None),
    (0x2540, &[6], F32, RO, None),
];

#[test]
fn every_entry_has_its_type_access_and_default() {
    let mut bench = boot();
    for &(index, subs, data_type, is_writable, default) in TABLE {
        for &sub in subs {
            let address = canopen_device::Address::new(index, sub);
            let entry = Valve.entry(address).unwrap();
            assert_eq!(entry.data_type(), data_type, "{address}");
            let value = bench.upload(index, sub).unwrap();
            if let Some(default) = default {
                assert_eq!(
                    value,
                    default.to_le_bytes()[..data_type.width()],
                    "{address}"
                );
            }
            let is_refused = bench.download(index, sub, &value) == Err(0x0601_0002);
            assert_eq!(is_refused, !is_writable, "{address}");
        }
    }
}

#[test]
fn there_is_no_other_manufacturer_entry() {
    for address in Valve.entries().map(|entry| entry.address()) {
        let is_listed = |row: &Row| row.0 == address.index() && row.1.contains(&address.sub());
        assert!(
            address.index() < 0x2000 || TABLE.iter().any(is_listed),
            "{address}"
        );
    }
    let mut bench = boot();
    for (index, sub) in [
        (0x1A00, 9),
        (0x2001, 0x0C),
        (0x2002, 1),
        (0x2004, 9),
        (0x2500, 2),
    ] {
        assert_eq!(bench.upload(index, sub), Err(0x0609_0011));
    }
}

#[test]
fn only_the_status_and_the_values_can_be_mapped() {
    let mappable = |direction| -> Vec<_> {
        let entries = Valve
            .entries()
            .filter(|entry| entry.attributes().contains(direction));
        entries.map(|entry| entry.address().to_string()).collect()
    };
    assert_eq!(
        mappable(Attributes::TPDO),
        ["1001:00", "2004:01", "2500:01", "2501:01"]
    );
    assert_eq!(mappable(Attributes::RPDO), ["2540:01"]);
}

#[test]
fn the_description_follows_the_identity_and_outlasts_a_reset() {
    let mut bench = boot();
    bench.node.set(Valve::DESCRIPTION_IDENT_NUMBER, 123);
    bench.nmt(0x81);
    assert_eq!(bench.node.identity(), CONFIG.identity);
    assert_eq!(bench.upload(0x2000, 1).unwrap(), b"Control valve");
    for (sub, value) in [(2, 123_u32), (7, 4711), (8, 77)] {
        assert_eq!(bench.read(0x2000, sub), Ok(value));
    }
}

#[test]
fn settings_are_saved_when_written_and_a_restore_keeps_the_address() {
    let settings: [(u16, u8, &[u8]); 10] = [
        (0x2001, 1, &[4]),
        (0x2001, 2, &[9]),
        (0x2001, 3, &[1]),
        (0x2002, 5, &[12]),
        (0x2002, 2, b"Hall 3, north wall"),
        (0x2002, 3, &[b'x'; 64]),
        (0x2002, 4, b"V1"),
        (0x2120, 0, &[4, 0, 0, 0]),
        (0x2121, 2, &[6, 0, 0, 0x10]),
        (0x2122, 0, &[1, 2, 3, 0]),
    ];
    let mut bench = boot();
    for (index, sub, value) in settings {
        bench.download(index, sub, value).unwrap();
    }
    let mut bench = power_cycle(bench, 12);
    for (index, sub, value) in settings {
        assert_eq!(bench.upload(index, sub).unwrap(), value);
    }
    bench.download(0x1011, 1, b"load").unwrap();
    let mut bench = power_cycle(bench, 12);
    for (position, (index, sub, value)) in settings.into_iter().enumerate() {
        assert_eq!(bench.upload(index, sub).unwrap() == value, position < 4);
    }
    assert_eq!(bench.read(0x2004, 0x0D), Ok(3_u32));
}

#[test]
fn numbers_that_the_manual_does_not_list_are_refused() {
    let mut bench = boot();
    for (index, sub, value, code) in [
        (0x2001, 1, 1_u8, INVALID_VALUE),
        (0x2001, 1, 5, INVALID_VALUE),
        (0x2001, 1, 9, INVALID_VALUE),
        (0x2001, 2, 0, 0x0609_0032),
        (0x2001, 2, 128, 0x0609_0031),
        (0x2001, 3, 2, INVALID_VALUE),
        (0x2001, 4, 3, INVALID_VALUE),
        (0x2002, 5, 128, 0x0609_0031),
        (0x2004, 0x0E, 12, INVALID_VALUE),
        (0x2101, 1, 2, INVALID_VALUE),
        (0x210A, 1, 2, INVALID_VALUE),
    ] {
        assert_eq!(
            bench.write(index, sub, value),
            Err(code),
            "{index:04X}:{sub:02X}"
        );
    }
    for status in 0..=11_u8 {
        bench.write(0x2004, 0x0E, status).unwrap();
        assert_eq!(bench.read(0x2004, 0x0E), Ok(status));
    }
}
