//! A file runs on the library's node.

use canopen_device::testing::RamFlash;
use canopen_device::{Address, FlashStorage, Node, ObjectDictionary, node_id};
use canopen_device_eds::EdsDictionary;

use crate::common::{Bench, frames};
use crate::{MIXER, assert_says, mixer_with, parse, variable};

const START: u8 = 1;

fn dictionary(text: &str) -> EdsDictionary {
    EdsDictionary::new(&parse(text)).unwrap()
}

fn boot(text: &str) -> Bench<Node<EdsDictionary>> {
    Bench::boot(Node::new(dictionary(text), node_id!(7)), 7)
}

#[test]
fn it_has_the_objects_defaults_and_access_of_the_file() {
    assert_eq!(dictionary(MIXER).warnings(), []);
    let mut bench = boot(MIXER);
    bench.expect("607#40 0010 00 00000000", &["587#43 0010 00 91010000"]);
    assert_eq!(bench.read(0x1014, 0), Ok(0x87_u32));
    assert_eq!(bench.read(0x2001, 0), Ok(-40_i16));
    assert_eq!(bench.read(0x2002, 0), Ok(1.5_f32));
    assert_eq!(bench.read(0x2005, 3), Ok(30_u16));
    assert_eq!(bench.upload(0x1008, 0), Ok(b"Mixer 7".to_vec()));
    assert_eq!(bench.upload(0x2004, 0), Ok(vec![1, 0xA2, 0xFF]));
    assert_eq!(bench.upload(0x2005, 4), Err(0x0609_0011));
    assert_eq!(bench.upload(0x2006, 0), Err(0x0602_0000));
    assert_eq!(bench.write(0x2001, 0, 1_i16), Err(0x0601_0002));
    assert_eq!(
        bench.download(0x2003, 0, b"Longer than its default"),
        Ok(())
    );
    assert_eq!(
        bench.upload(0x2003, 0),
        Ok(b"Longer than its default".to_vec())
    );
}

#[test]
fn it_keeps_to_the_limits() {
    let mut bench = boot(MIXER);
    assert_eq!(bench.write(0x2000, 0, -1500_i16), Ok(()));
    assert_eq!(bench.write(0x2000, 0, -1501_i16), Err(0x0609_0032));
    assert_eq!(bench.write(0x2000, 0, 1501_i16), Err(0x0609_0031));
    assert_eq!(bench.write(0x2002, 0, 0.2_f32), Err(0x0609_0032));
    assert_eq!(
        boot(&variable(5, "LowLimit=0\nHighLimit=0")).write(0x2000, 0, 9_u8),
        Ok(())
    );
    assert_eq!(boot(&variable(5, "LowLimit=3")).read(0x2000, 0), Ok(3_u8));
}

#[test]
fn it_sends_heartbeats_and_exchanges_pdos() {
    let mut bench = boot(&mixer_with(
        "[1017]",
        "PDOMapping",
        "ParameterValue=150\nPDOMapping",
    ));
    assert_eq!(bench.nmt(START), frames(&["187#D8FF"]));
    bench.expect_within_ms(160, &[(100, "187#D8FF"), (150, "707#05")]);
    bench.expect("207#AA E803", &[]);
    assert_eq!(bench.read(0x2000, 0), Ok(1000_i16));
}

#[test]
fn it_saves_settings_but_not_process_data() {
    let text = mixer_with("[2002]", "DataType", ";StorageLocation=RAM\nDataType");
    let power_up = |storage| {
        Bench::boot(
            Node::builder(dictionary(&text), node_id!(7))
                .storage(storage)
                .build(),
            7,
        )
    };
    let flash: RamFlash = RamFlash::new();
    let mut bench = power_up(FlashStorage::new(flash, 0..8192).unwrap());
    bench.write(0x1017, 0, 900_u16).unwrap();
    bench.write(0x2000, 0, 5_i16).unwrap();
    bench.write(0x2002, 0, 5.0_f32).unwrap();
    bench.download(0x2003, 0, b"Batter").unwrap();
    bench.download(0x1010, 1, b"save").unwrap();

    let mut bench = power_up(bench.node.into_storage());
    assert_eq!(bench.read(0x1017, 0), Ok(900_u16));
    assert_eq!(bench.upload(0x2003, 0), Ok(b"Batter".to_vec()));
    assert_eq!(bench.read(0x2000, 0), Ok(0_i16));
    assert_eq!(bench.read(0x2002, 0), Ok(1.5_f32));
}

#[test]
fn defaults_that_the_file_leaves_out_come_from_the_standard_and_the_device_info() {
    let lines = MIXER
        .lines()
        .filter(|line| !line.contains("$NODEID") && *line != "DefaultValue=0x1234");
    let mut bench = boot(&lines.collect::<Vec<_>>().join("\n"));
    assert_eq!(bench.read(0x1014, 0), Ok(0x87_u32));
    assert_eq!(bench.read(0x1400, 1), Ok(0x207_u32));
    assert_eq!(bench.read(0x1800, 1), Ok(0x187_u32));
    assert_eq!(bench.read(0x1018, 1), Ok(0x1234_u32));
}

#[test]
fn what_cannot_run_as_written_is_changed_with_a_warning() {
    for (section, from, to, warning, sent) in [
        (
            "[1A00sub1]",
            "0x20010010",
            "0x20090010",
            "1A00 starts empty",
            &[][..],
        ),
        (
            "[1A00sub0]",
            "Value=1",
            "Value=3",
            "counts only the 1 entries",
            &["187#D8FF"],
        ),
        (
            "[2001]",
            "PDOMapping=1",
            "PDOMapping=0",
            "2001:00 is made mappable",
            &["187#D8FF"],
        ),
        (
            "[2001]",
            "Default",
            "LowLimit=0\nDefault",
            "2001:00 has no limits",
            &["187#D8FF"],
        ),
        (
            "[1800sub1]",
            "Default",
            "LowLimit=$NODEID+0x180\nDefault",
            "widened",
            &["187#D8FF"],
        ),
        (
            "[1800sub1]",
            "Default",
            "ParameterValue=0x1A0\nDefault",
            "does not follow the node-ID",
            &["1A0#D8FF"],
        ),
        ("[1001]", "Value=0", "Value=1", "starts as 0", &["187#D8FF"]),
    ] {
        let text = mixer_with(section, from, to);
        assert_says(dictionary(&text).warnings(), warning);
        assert_eq!(boot(&text).nmt(START), frames(sent), "{warning}");
    }
}

#[test]
fn domains_share_the_room_that_there_is() {
    let mut bench = boot(&variable(0x0F, "ObjectType=8\nCompactSubObj=100"));
    assert_eq!(bench.download(0x2000, 100, &[7; 600]), Ok(()));
    assert_eq!(bench.upload(0x2000, 100), Ok(vec![7; 600]));
}

#[test]
fn values_that_no_node_can_hold_are_refused() {
    let eds = parse(variable(9, &format!("DefaultValue={}", "x".repeat(70_000))));
    assert!(
        EdsDictionary::new(&eds)
            .unwrap_err()
            .message()
            .contains("at most 65534")
    );
    assert!(eds.to_declaration().is_err());
}

#[test]
fn what_the_node_writes_itself_has_no_limits() {
    let dictionary = dictionary(&mixer_with("[1001]", "PDOMapping=0", "HighLimit=1"));
    let register = dictionary.entry(Address::new(0x1001, 0)).unwrap();
    assert!(dictionary.limits_of(register).is_none());
}
