//! Multiplexed PDOs, in source and destination address mode.

#[path = "common/mod.rs"]
pub mod common;

use canopen_device::wire::{Mpdo, MpdoMode};
use canopen_device::{
    AbortCode, Address, Context, Event, Hooks, Key, Node, NodeId, dictionary, node_id,
};
use common::{Bench, frame, frames};

dictionary! {
    #[heartbeat(period_ms = 0)]
    #[mpdo(scanner = 4, dispatcher = 2)]
    #[tpdo(1, mpdo = source)]
    #[tpdo(2, mpdo = destination)]
    #[rpdo(1, mpdo = source)]
    #[rpdo(2, mpdo = destination)]
    struct Mixer {
        #[object(0x2000, ro, tpdo, default = [1, -2, 3])] levels: [i16; 3],
        #[object(0x2001, ro, tpdo, default = 0x1122_3344)] total: u32,
        #[object(0x2002, rw, rpdo, range = -100..=100)] demands: [i16; 3],
        #[object(0x2003, rw)] unmappable: u8,
        #[object(0x2004, rw, pdo)] wide: u64,
        #[object(0x2005, ro, tpdo, computed)] reads: u8,
        #[object(0x2006, ro, tpdo)] many: [u8; 254],
    }
}

#[derive(Default)]
struct Firmware {
    applied: Vec<u16>,
}

impl Hooks<Mixer> for Firmware {
    fn on_event(&mut self, _: &mut Context<Mixer>, event: Event) {
        if let Event::Rpdo(number) = event {
            self.applied.push(number);
        }
    }

    fn before_read(&mut self, cx: &mut Context<Mixer>, address: Address) -> Result<(), AbortCode> {
        if address == Mixer::READS {
            cx.set(Mixer::READS, cx.get(Mixer::READS).wrapping_add(1));
        }
        Ok(())
    }
}

type Rig = Bench<Node<Mixer, Firmware>>;

/// Block size, index, sub-index.
const ALL_LEVELS: u32 = 0x0320_0001;
const TOTAL: u32 = 0x0020_0100;
const ROUND: [&str; 4] = [
    "185#05 0020 01 01000000",
    "185#05 0020 02 FEFF0000",
    "185#05 0020 03 03000000",
    "185#05 0120 00 44332211",
];
const REMOTE: Key<i16> = Key::new(0x6411, 2);

fn boot() -> Rig {
    let builder = Node::builder(Mixer, node_id!(5)).hooks(Firmware::default());
    Bench::boot(builder.build(), 5)
}

fn scanning() -> Rig {
    let mut bench = boot();
    bench.write(0x1FA0, 1, ALL_LEVELS).unwrap();
    bench.write(0x1FA0, 3, TOTAL).unwrap();
    bench
}

fn started(mut bench: Rig) -> Rig {
    bench.nmt(1);
    bench
}

fn demands(bench: &Rig) -> [i16; 3] {
    Mixer::DEMANDS.map(|key| bench.node.get(key))
}

#[test]
fn a_source_sends_its_list_at_the_start_and_then_what_changes() {
    let mut bench = scanning();
    assert_eq!(bench.nmt(1), frames(&ROUND));
    bench.node.set(Mixer::TOTAL, 7);
    bench.node.set(Mixer::LEVELS[1], 9);
    bench.node.set(Mixer::MANY[0], 1);
    let changes = ["185#05 0020 02 09000000", "185#05 0120 00 07000000"];
    assert_eq!(bench.drain(), frames(&changes));
    bench.nmt(0x80);
    bench.node.set(Mixer::TOTAL, 8);
    bench.expect_within_ms(1000, &[]);
}

#[test]
fn the_event_timer_repeats_the_list_whatever_changes_in_between() {
    let mut bench = scanning();
    bench.write(0x1800, 5, 100_u16).unwrap();
    let mut bench = started(bench);
    bench.expect_within_ms(60, &[]);
    bench.node.set(Mixer::LEVELS[0], 5);
    bench.node.set(Mixer::LEVELS[0], 1);
    assert_eq!(bench.drain(), frames(&ROUND[..1]));
    bench.expect_within_ms(50, &ROUND.map(|text| (40, text)));
}

#[test]
fn an_event_timer_shorter_than_a_round_starves_no_entry() {
    let mut bench = scanning();
    bench.node.set(Mixer::TPDO1_INHIBIT_100US, 5000).unwrap();
    bench.write(0x1800, 5, 1000_u16).unwrap();
    assert_eq!(bench.nmt(1), frames(&ROUND[..1]));
    let expected: Vec<_> = (1..=8).map(|n| (n * 500, ROUND[n as usize % 4])).collect();
    bench.expect_within_ms(4000, &expected);
}

#[test]
fn a_value_that_always_changes_starves_no_other() {
    let mut bench = scanning();
    bench.node.set(Mixer::TPDO1_INHIBIT_100US, 100).unwrap();
    let mut bench = started(bench);
    for (level, text) in (10..).zip(&ROUND[1..]) {
        bench.node.set(Mixer::LEVELS[0], level);
        bench.expect_within_ms(10, &[(10, text)]);
    }
    bench.expect_within_ms(100, &[(10, "185#05 0020 01 0C000000")]);
}

#[test]
fn a_synchronous_source_sends_its_list_at_each_sync() {
    let mut bench = scanning();
    bench.write(0x1800, 2, 1_u8).unwrap();
    assert_eq!(bench.nmt(1), []);
    bench.expect("080#", &ROUND);
    bench.expect("080#", &ROUND);
}

#[test]
fn one_identifier_carries_254_values() {
    let mut bench = boot();
    bench.write(0x1FA0, 1, 0xFE20_0601_u32).unwrap();
    let expected: Vec<_> = (1..=254)
        .map(|sub| frame(&format!("185#05 0620 {sub:02X} 00000000")))
        .collect();
    assert_eq!(bench.nmt(1), expected);
    assert_eq!(bench.write(0x1FA0, 2, ALL_LEVELS), Err(0x0604_0042));
    assert_eq!(bench.write(0x1FA0, 1, ALL_LEVELS), Ok(()));
}

#[test]
fn the_lists_refuse_what_an_mpdo_cannot_carry() {
    let mut bench = boot();
    for (value, code) in [
        (0x0030_0000_u32, 0x0602_0000),
        (0x0020_0300, 0x0604_0041),
        (0x0020_0400, 0x0604_0041),
        (0x0420_0001, 0x0604_0041),
    ] {
        assert_eq!(bench.write(0x1FA0, 1, value), Err(code), "{value:08X}");
    }
    for (value, code) in [
        (0x0120_0001_6401_0109_u64, 0x0604_0041),
        (0x0420_0201_6401_0109, 0x0604_0041),
        (0x0120_0201_6401_0100, 0x0609_0030),
        (0x0120_0201_6401_0180, 0x0609_0030),
    ] {
        assert_eq!(bench.write(0x1FD0, 1, value), Err(code), "{value:016X}");
    }
    assert_eq!(bench.write(0x1FA0, 1, 0_u32), Ok(()));
    assert_eq!(bench.write(0x1FD0, 1, 0_u64), Ok(()));
}

#[test]
fn only_one_tpdo_can_be_a_source() {
    let mut bench = scanning();
    bench.write(0x1801, 1, 0x8000_0285_u32).unwrap();
    assert_eq!(bench.write(0x1A01, 0, 254_u8), Err(0x0604_0043));
    bench.write(0x1800, 1, 0x8000_0185_u32).unwrap();
    bench.write(0x1A00, 0, 0_u8).unwrap();
    bench.write(0x1A01, 0, 254_u8).unwrap();
    bench.write(0x1801, 1, 0x285_u32).unwrap();
    assert_eq!(bench.nmt(1)[0], frame("285#05 0020 01 01000000"));
}

#[test]
fn the_dispatcher_list_says_where_a_sources_values_go() {
    let mut bench = boot();
    // Two entries from 6401:05 of node 9 go to 2002:02 and on.
    bench.write(0x1FD0, 2, 0x0220_0202_6401_0509_u64).unwrap();
    bench.expect("205#09 0164 05 01000000", &[]);
    let mut bench = started(bench);
    for other in [
        "205#08 0164 05 01000000",
        "205#09 0264 05 01000000",
        "205#09 0164 04 01000000",
        "205#09 0164 07 01000000",
        "205#85 0220 01 01000000",
    ] {
        bench.expect(other, &[]);
    }
    assert_eq!(demands(&bench), [0; 3]);
    assert_eq!(bench.node.hooks().applied, []);
    bench.expect("205#09 0164 05 FDFFAAAA", &[]);
    bench.expect("205#09 0164 06 04000000", &[]);
    assert_eq!(demands(&bench), [0, -3, 4]);
    assert_eq!(bench.node.hooks().applied, [1, 1]);
}

#[test]
fn a_destination_takes_what_is_for_it_or_for_all() {
    let mut bench = started(boot());
    bench.expect("305#85 0220 01 0A000000", &[]);
    bench.expect("305#80 0220 02 0B000000", &[]);
    bench.expect("305#86 0220 03 0C000000", &[]);
    bench.expect("305#05 0220 03 0C000000", &[]);
    assert_eq!(bench.node.hooks().applied, [2, 2]);
    bench.expect("305#85 0220 01 65000000", &[]);
    assert_eq!(demands(&bench), [10, 11, 0], "101 is beyond the limit");
}

#[test]
fn a_synchronous_consumer_loses_no_value() {
    let mut bench = boot();
    bench.write(0x1401, 2, 1_u8).unwrap();
    let mut bench = started(bench);
    bench.expect("305#85 0220 01 01000000", &[]);
    bench.expect("305#85 0220 02 02000000", &[]);
    bench.expect("080#", &[]);
    assert_eq!(demands(&bench), [1, 2, 0]);
}

#[test]
fn a_missing_destination_is_one_error_until_the_next_good_frame() {
    let mut bench = started(boot());
    bench.expect("305#86 0030 00 00000000", &[]);
    for index in ["0030", "0320", "0420"] {
        let (bad, error) = (
            format!("305#85 {index} 00 01000000"),
            format!("085#3082 11 {index} 000000"),
        );
        bench.expect(&bad, &[&error]);
        bench.expect(&bad, &[]);
        assert_eq!(bench.read(0x1001, 0), Ok(0x11_u8));
        bench.expect("305#85 0220 01 01000000", &["085#0000000000000000"]);
    }
    assert_eq!(bench.node.get(Mixer::UNMAPPABLE), 0);
    assert_eq!(bench.node.get(Mixer::WIDE), 0);
}

#[test]
fn a_short_mpdo_is_a_length_error() {
    let mut bench = started(boot());
    bench.expect("305#85 0220 01 0A00", &["085#1082 11 0200 000000"]);
    assert_eq!(demands(&bench), [0; 3]);
}

#[test]
fn firmware_writes_to_one_node_or_to_all() {
    let mut bench = boot();
    let mut send = |number, to| bench.node.send_mpdo(number, to, REMOTE, -2);
    assert_eq!(send(2, None), Err(AbortCode::DEVICE_STATE));
    let mut bench = started(bench);
    let mut send = |number, to| bench.node.send_mpdo(number, to, REMOTE, -2);
    assert_eq!(send(1, None), Err(AbortCode::DEVICE_STATE));
    assert_eq!(send(3, None), Err(AbortCode::NO_OBJECT));
    let nobody = Some(NodeId::UNCONFIGURED);
    assert_eq!(send(2, nobody), Err(AbortCode::INVALID_VALUE));
    assert_eq!(send(2, Some(node_id!(9))), Ok(()));
    assert_eq!(send(2, None), Err(AbortCode::OUT_OF_MEMORY));
    assert_eq!(bench.drain(), frames(&["285#89 1164 02 FEFF0000"]));
    bench.node.send_mpdo(2, None, REMOTE, 1).unwrap();
    assert_eq!(bench.drain(), frames(&["285#80 1164 02 01000000"]));
    let wide = bench.node.send_mpdo(2, None, Mixer::WIDE, 1);
    assert_eq!(wide, Err(AbortCode::PDO_TOO_LONG));
}

fn map_destination(bench: &mut Rig, mapping: u32) -> Result<(), u32> {
    bench.write(0x1801, 1, 0x8000_0285_u32)?;
    bench.write(0x1A01, 0, 0_u8)?;
    bench.write(0x1A01, 1, mapping)?;
    bench.write(0x1A01, 0, 255_u8)?;
    bench.write(0x1801, 1, 0x285_u32)
}

#[test]
fn a_mapped_entry_goes_to_all_and_takes_turns_with_the_firmware() {
    let mut bench = boot();
    assert_eq!(map_destination(&mut bench, 0x2004_0040), Err(0x0604_0041));
    map_destination(&mut bench, 0x2001_0020).unwrap();
    bench.node.set(Mixer::TPDO2_INHIBIT_100US, 100).unwrap();
    assert_eq!(bench.nmt(1), frames(&["285#80 0120 00 44332211"]));
    for (total, sent) in [
        (1, "285#80 1164 02 07000000"),
        (2, "285#80 0120 00 02000000"),
        (3, "285#80 1164 02 07000000"),
        (4, "285#80 0120 00 04000000"),
    ] {
        bench.node.set(Mixer::TOTAL, total);
        let result = bench.node.send_mpdo(2, None, REMOTE, 7);
        assert_eq!(result.is_ok(), total != 3);
        bench.expect_within_ms(10, &[(10, sent)]);
    }
}

#[test]
fn computing_a_value_does_not_send_it_again() {
    let mut bench = boot();
    bench.write(0x1FA0, 1, 0x0020_0500_u32).unwrap();
    assert_eq!(bench.nmt(1), frames(&["185#05 0520 00 01000000"]));

    let mut bench = boot();
    map_destination(&mut bench, 0x2005_0008).unwrap();
    assert_eq!(bench.nmt(1), frames(&["285#80 0520 00 01000000"]));
}

#[test]
fn a_controller_reads_and_builds_mpdos() {
    for (text, mode) in [
        ("185#7F 0025 01 0000C03F", MpdoMode::Source(node_id!(127))),
        ("185#80 0025 01 0000C03F", MpdoMode::Destination(None)),
        (
            "185#FF 0025 01 0000C03F",
            MpdoMode::Destination(Some(node_id!(127))),
        ),
    ] {
        let (address, data) = (Address::new(0x2500, 1), 1.5_f32.to_le_bytes());
        let (mpdo, frame) = (
            Mpdo {
                mode,
                address,
                data,
            },
            frame(text),
        );
        assert_eq!(Mpdo::from_frame(&frame), Some(mpdo));
        assert_eq!(mpdo.to_frame(frame.id()), Some(frame));
    }
    for text in ["185#00 0025 01 00000000", "185#05 0025 01 000000", "185#R"] {
        assert_eq!(Mpdo::from_frame(&frame(text)), None);
    }
}
