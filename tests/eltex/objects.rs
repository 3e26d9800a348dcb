//! Every entry against the manuals' tables, and no entry besides.

use std::collections::BTreeSet;

use canopen_device::Address;
use canopen_device::dictionary::DataType;

use crate::*;

// A line is `index:sub-indices type access [default [low..high]]`. Addresses are hexadecimal.
const ALL: &str = "
    1001:00 u8 ro 0
    1003:00 u8 rw 0
    1003:01 u32 ro 0
    1010:00 u8 ro 1
    1010:01 u32 rw 1
    1011:00 u8 ro 1
    1011:01 u32 rw 1
    1014:00 u32 ro 0xE3
    1018:00 u8 ro 4
    1018:01 u32 ro 0x24E
    1018:02-04 u32 ro
    1200:00 u8 ro 2
    1200:01 u32 ro 0x663
    1200:02 u32 ro 0x5E3
    1400:00 u8 ro 2
    1400:01 u32 ro 0x263
    1400:02 u8 ro 255
    1600:00 u8 ro 1
    1600:01 u32 ro 0x62000108
    1800:00 u8 ro 2
    1800:01 u32 ro 0x1E3
    1800:02 u8 ro 255
    1801:00 u8 ro 2
    1801:01 u32 ro 0x2E3
    1801:02 u8 ro 255
    1A00:01 u32 ro 0x60000108
    1A00:02 u32 ro 0x60000208
    1A00:03 u32 ro 0x60000308
    1A00:04 u32 ro 0x60000408
    1A01:01 u32 ro 0x64010110
    1A01:02 u32 ro 0x64010210
    1A01:03 u32 ro 0x64010310
    2000:01 u8 ro
    2000:02 u16 ro
    2000:03-04 u8 ro
    2002:01 u16 rw 500 100..60000
    2002:05 u8 ro
    2002:06 u8 rw 99 1..127
    2003:00 u8 ro 5
    2003:01 u8 wo - 1..0x50
    2003:02 u8 wo - 1..0x60
    6200:01 u8 wo";

const SDS: &str = "
    1000:00 u32 ro 0x191
    1008:00 text3 ro SDS
    100A:00 text3 ro
    1017:00 u16 rw 5000 100..60000
    1A00:00 u8 ro 5
    1A00:05 u32 ro 0x60000508
    1A01:00 u8 ro 3
    2000:00 u8 ro 8
    2000:05 u8 ro
    2000:06 u16 ro
    2000:07-08 u8 ro
    2001:00 u8 ro 0x0A
    2001:01 u16 ro
    2001:02-04 i16 ro
    2001:05 u16 ro
    2001:06-08 i16 ro
    2001:09-0A u8 ro
    2002:00 u8 ro 9
    2002:02 u8 rw 75 1..100
    2002:03 u16 ro
    2002:04 u8 rw 50 35..65
    2002:07 u8 rw 4 0..8
    2002:08 u8 rw 15 10..15
    2002:09 u8 rw 48 30..50
    6000:00 u8 ro 5
    6000:01-05 u8 ro
    6200:00 u8 ro 2
    6401:00 u8 ro 3
    6401:01-03 i16 ro";

const SUPPLIES: &str = "
    1000:00 u32 ro 0x000F0191
    100A:00 text4 ro
    1017:00 u16 rw 1000 100..60000
    1A01:00 u8 ro 4
    1A01:04 u32 ro 0x64010410
    2000:00 u8 ro 0x0C
    2000:09 u8 ro
    2000:0A u16 ro
    2000:0B-0C u8 ro
    2002:04 u16 rw 0 0..60000
    6200:00 u8 ro 1
    6401:01-02 u16 ro
    6401:03 i16 ro
    6401:04 u16 ro";

const POWER: &str = "
    1008:00 text4 ro PCSC
    1A00:00 u8 ro 4
    2001:00 u8 ro 9
    2001:01-03 u16 ro
    2001:04-06 u8 ro
    2001:07-09 u16 ro
    2002:00 u8 ro 0x13
    2002:02 u8 rw 2 0..15
    2002:07 u8 rw 4 0..8
    2002:08 u8 rw 0 0..2
    2002:09 u8 rw 0 0..1
    2002:0A u8 rw 1 0..1
    2002:0B u16 rw 5000 3500..5000
    2002:0C-0D u16 ro
    2002:0E u8 rw 100 0..100
    2002:0F u8 rw 1 0..1
    2002:10 u8 rw 0 0..100
    2002:11 u8 rw 0 0..8
    2002:12-13 u16 rw 0 0..1000
    6000:00 u8 ro 4
    6000:01-04 u8 ro
    6401:00 u8 ro 4";

const PRO: &str = "
    1008:00 text4 ro ES61
    1802:00 u8 ro 2
    1802:01 u32 ro 0x3E3
    1802:02 u8 ro 255
    1A00:00 u8 ro 6
    1A00:05 u32 ro 0x60000508
    1A00:06 u32 ro 0x60000608
    1A02:00 u8 ro 4
    1A02:01 u32 ro 0x64010510
    1A02:02 u32 ro 0x64010610
    1A02:03 u32 ro 0x64010710
    1A02:04 u32 ro 0x64010810
    2001:00 u8 ro 0x1A
    2001:01-03 u16 ro
    2001:04 u8 ro
    2001:05-09 u16 ro
    2001:0A-0D u8 ro
    2001:0E-1A u16 ro
    2002:00 u8 ro 0x3C
    2002:02 u8 rw 2 0..31
    2002:03 u8 rw 0 0..2
    2002:07 u8 rw 4 0..9
    2002:08 u16 rw 5000 3500..5000
    2002:09-0A u16 ro
    2002:0B u8 rw 100 0..100
    2002:0C u8 rw 0 0..8
    2002:0D u8 rw 100 0..200
    2002:0E u8 rw 1 0..1
    2002:0F u8 rw 0 0..1
    2002:10 u8 rw 0 0..7
    2002:11-14 u8 rw 0 0..2
    2002:15-1C u16 rw 0 0..3500
    2002:1D-20 u16 rw 0 0..10000
    2002:21-24 u16 rw 0 0..6000
    2002:25-28 u16 rw 0 0..350
    2002:29-2C u8 rw 50 29..90
    2002:2D u8 rw 0 0..6
    2002:2E u8 rw 0 0..1
    2002:2F u8 rw 0 0..5
    2002:30 u16 rw 300 0..1200
    2002:31 u8 rw 0 0..1
    2002:32 u8 rw 25 10..50
    2002:33 u16 rw 800 0..1000
    2002:34 u16 rw 1000 0..1000
    2002:35 i16 rw 0 -100..100
    2002:36 u8 rw 0 0..1
    2002:37 u8 rw 25 10..50
    2002:38 u16 rw 800 0..1000
    2002:39 u16 rw 1000 0..1000
    2002:3A i16 rw 0 -100..100
    2002:3B u16 rw 0 0..0xFFFF
    2002:3C u16 rw 0 0..0xFF
    6000:00 u8 ro 6
    6000:01-06 u8 ro
    6401:00 u8 ro 8
    6401:05 i16 ro
    6401:06 u16 ro
    6401:07 i16 ro
    6401:08 u16 ro";

fn number(text: &str) -> i64 {
    match text.strip_prefix("0x") {
        Some(digits) => i64::from_str_radix(digits, 16).unwrap(),
        None => text.parse().unwrap(),
    }
}

/// Checks one entry against the words of its line, and leaves it as it was.
pub fn check_entry<D: Kind>(rig: &mut Rig<D>, index: u16, sub: u8, words: &[&str]) {
    let place = format!("{index:04X}:{sub:02X}");
    let (data_type, len, range) = match words[0] {
        "u8" => (DataType::Unsigned8, 1, 0..=0xFF),
        "u16" => (DataType::Unsigned16, 2, 0..=0xFFFF),
        "u32" => (DataType::Unsigned32, 4, 0..=0xFFFF_FFFF),
        "i16" => (DataType::Integer16, 2, -0x8000..=0x7FFF),
        text => (DataType::VisibleString, number(&text[4..]) as usize, 0..=0),
    };
    let entry = rig.node.dictionary().entry(Address::new(index, sub));
    assert_eq!(entry.unwrap().data_type(), data_type, "{place}");
    let bytes = |value: i64| value.to_le_bytes()[..len].to_vec();

    let old = rig.upload(index, sub);
    match (words[1], words.get(2)) {
        ("wo", _) => assert_eq!(old, Err(0x0601_0001), "{place}"),
        (_, None) => assert_eq!(old.as_ref().map(Vec::len), Ok(len), "{place}"),
        (_, Some(text)) if words[0].starts_with("text") => assert_eq!(old, Ok((*text).into())),
        (_, Some(default)) => assert_eq!(old, Ok(bytes(number(default))), "{place}"),
    }
    if words[1] == "ro" {
        let result = rig.download(index, sub, &bytes(0));
        assert_eq!(result, Err(0x0601_0002), "{place}");
    }
    let Some((low, high)) = words.get(3).and_then(|limits| limits.split_once("..")) else {
        return;
    };
    for (limit, step, code) in [(number(low), -1, TOO_LOW), (number(high), 1, TOO_HIGH)] {
        assert_eq!(rig.download(index, sub, &bytes(limit)), Ok(()), "{place}");
        if range.contains(&(limit + step)) {
            let result = rig.download(index, sub, &bytes(limit + step));
            assert_eq!(result, Err(code), "{place}");
        }
        if old.is_ok() {
            assert_eq!(rig.upload(index, sub), Ok(bytes(limit)), "{place}");
        }
    }
    if let Ok(old) = old {
        rig.download(index, sub, &old).unwrap();
    }
}

fn check_table<D: Kind>(tables: &[&str]) {
    let mut rig = rig::<D>();
    let mut listed = BTreeSet::new();
    for line in tables.iter().flat_map(|table| table.trim().lines()) {
        let words: Vec<&str> = line.split_whitespace().collect();
        let (index, subs) = words[0].split_once(':').unwrap();
        let index = u16::from_str_radix(index, 16).unwrap();
        let (first, last) = subs.split_once('-').unwrap_or((subs, subs));
        let [first, last] = [first, last].map(|sub| u8::from_str_radix(sub, 16).unwrap());
        for sub in first..=last {
            check_entry(&mut rig, index, sub, &words[1..]);
            listed.insert((index, sub));
        }
    }
    for entry in D::default().entries() {
        let (index, sub) = (entry.address().index(), entry.address().sub());
        if !listed.contains(&(index, sub)) {
            let result = rig.upload(index, sub);
            assert_eq!(result, Err(0x0602_0000), "{index:04X}:{sub:02X}");
        }
    }
    for sub in 3..=5 {
        assert_eq!(rig.write(0x2003, sub, 1_u8), Err(NO_SUB_INDEX));
    }
}

#[test]
fn sds() {
    check_table::<Sds>(&[ALL, SDS]);
}

#[test]
fn power_ionizer() {
    check_table::<PowerIonizer>(&[ALL, SUPPLIES, POWER]);
}

#[test]
fn pro_ionizer() {
    check_table::<ProIonizer>(&[ALL, SUPPLIES, PRO]);
}
