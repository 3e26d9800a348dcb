//! One odd value does not refuse a file: it is read if it is clear, and left out if it is not.

use canopen_device::dictionary::DataType;
use canopen_device::wire::NmtRequest;
use canopen_device::{
    CanId, Frame, Instant, Key, NmtCommand, Node, NodeId, Station, dictionary, node_id,
};
use canopen_device_eds::Severity::{Inconsistency, Warning};
use canopen_device_eds::Value::{Bytes, Integer, NodeRelative, Real, Text};
use canopen_device_eds::{
    AccessType, CodePage, Diagnostic, Eds, EdsDictionary, Entry, ObjectCode, Severity, Value,
};

const MIXER: &str = include_str!("files/mixer.eds");

fn parse(text: impl AsRef<[u8]>) -> Eds {
    Eds::parse("test.eds", text).unwrap_or_else(|error| panic!("{error}"))
}

/// A variable at 2100h, whose further keys start on line 5.
fn variable(data_type: u16, keys: &str) -> Eds {
    parse(format!(
        "[2100]\nParameterName=Flow\nDataType={data_type}\nAccessType=rw\n{keys}\n"
    ))
}

fn entry(eds: &Eds) -> &Entry {
    eds.entry(0x2100, 0).expect("the entry")
}

fn limits(entry: &Entry) -> [Option<Value>; 2] {
    [entry.low_limit().cloned(), entry.high_limit().cloned()]
}

#[track_caller]
fn assert_finds(found: &[Diagnostic], severity: Severity, text: &str) {
    let matches =
        |found: &Diagnostic| found.severity() == severity && found.to_string().contains(text);
    assert!(
        found.iter().any(matches),
        "no {severity} `{text}` in {found:#?}"
    );
}

/// The worst finding on a line.
fn verdict(eds: &Eds, line: usize) -> Option<Severity> {
    let on_line = eds
        .check()
        .into_iter()
        .filter(|found| found.line() == Some(line));
    on_line.map(|found| found.severity()).max()
}

#[test]
fn a_clear_value_is_read_with_a_warning() {
    for (data_type, text, expected) in [
        (0x08, "-2.25F", Real(-2.25)),
        (0x11, "0.5d", Real(0.5)),
        (0x11, "1e3f", Real(1000.0)),
        (0x07, "0x300 + $Node_ID", NodeRelative(0x300)),
        (0x07, "(NodeID+384)", NodeRelative(384)),
        (0x07, "${MY_NODEID}+80h", NodeRelative(0x80)),
        (0x06, "1A0h", Integer(0x1A0)),
        (0x06, "16#1A0 # note", Integer(0x1A0)),
        (0x03, "FFFEh", Integer(-2)),
        (0x05, "0b101", Integer(5)),
        (0x07, "250UL", Integer(250)),
        (0x07, "0x0001 0002", Integer(0x1_0002)),
        (0x07, "1_000", Integer(1000)),
        (0x04, "-12.0", Integer(-12)),
        (0x05, "09", Integer(9)),
        (0x05, "TRUE", Integer(1)),
        (0x0C, "3 250", Integer(3 << 32 | 250)),
        (0x0D, "0  86399999", Integer(86_399_999)),
        (0x0F, "0xC0FFEE", Bytes(vec![0xC0, 0xFF, 0xEE])),
        (0x0A, "0x12, 0x34", Bytes(vec![0x12, 0x34])),
        (0x0A, "00:1b:C5", Bytes(vec![0, 0x1B, 0xC5])),
    ] {
        let eds = variable(data_type, &format!("DefaultValue={text}"));
        assert_eq!(entry(&eds).default_value(), Some(&expected), "{text}");
        assert_eq!(verdict(&eds, 5), Some(Warning), "{text}");
    }
}

#[test]
fn keywords_have_several_spellings() {
    let eds = parse("[2100]\nObjectType=VAR\nDataType=Unsigned16\nAccessType=R/W\nDefaultValue=3");
    assert_eq!(entry(&eds).data_type(), DataType::Unsigned16);
    assert_eq!(entry(&eds).access(), AccessType::ReadWrite);
    assert_eq!(
        [2, 3, 4].map(|line| verdict(&eds, line)),
        [Some(Warning); 3]
    );
}

#[test]
fn an_unclear_value_is_left_out_and_fails_the_check() {
    for (data_type, text, cause) in [
        (5, "256", "does not fit UNSIGNED8"),
        (5, "-1", "does not fit UNSIGNED8"),
        (2, "0x100", "does not fit INTEGER8"),
        (0x1B, "18446744073709551616", "does not fit UNSIGNED64"),
        (6, "0190", "octal"),
        (6, "1.000", "not an integer"),
        (6, "2.5", "not an integer"),
        (6, "10 ms", "not an integer"),
        (6, "tbd", "not an integer"),
        (6, "h", "not an integer"),
        (7, "$NODEID+$NODEID", "twice"),
        (7, "$MASTER_NODE_ID+1", "not an integer"),
        (7, "0x200+-$NODEID", "not an integer"),
        (1, "2", "neither 0 nor 1"),
        (8, "1,5", "comma"),
        (8, "0x64", "bit pattern"),
        (8, "1e39", "does not fit REAL32"),
        (10, "ABC", "odd number"),
        (10, "-", "not a string of hexadecimal"),
        (10, "none", "not a string of hexadecimal"),
        (12, "1000 86400000", "within a day"),
    ] {
        let eds = variable(data_type, &format!("DefaultValue={text}"));
        assert_eq!(entry(&eds).default_value(), None, "{text}");
        for part in [
            &format!("test.eds:5: `DefaultValue={text}`"),
            cause,
            "; 2100:00 is read without it",
        ] {
            assert_finds(eds.warnings(), Inconsistency, part);
        }
    }
}

#[test]
fn the_other_values_of_the_entry_stay_and_all_findings_come_at_once() {
    let eds = variable(
        4,
        "DefaultValue=?\nParameterValue=7\nLowLimit=few\nHighLimit=9\nPDOMapping=2",
    );
    assert_eq!(entry(&eds).initial(), Some(&Integer(7)));
    assert_eq!(limits(entry(&eds)), [None, Some(Integer(9))]);
    assert!(!entry(&eds).is_mappable());
    assert_eq!(
        [5, 7, 9].map(|line| verdict(&eds, line)),
        [Some(Inconsistency); 3]
    );
}

#[test]
fn an_entry_without_a_clear_type_or_access_is_a_read_only_domain() {
    for keys in [
        "",
        "DataType=word\nAccessType=maybe",
        "DataType=5\nDataType=6\nAccessType=rw\nAccessType=wo",
    ] {
        let eds = parse(format!("[2100]\nDefaultValue=12\n{keys}"));
        assert_eq!(entry(&eds).data_type(), DataType::Domain);
        assert_eq!(entry(&eds).access(), AccessType::ReadOnly);
        assert_eq!(entry(&eds).initial(), None);
        assert_finds(eds.warnings(), Inconsistency, "2100:00 has no DataType");
        assert_finds(eds.warnings(), Inconsistency, "2100:00 has no AccessType");
    }
}

#[test]
fn an_odd_shape_is_taken_from_the_sections() {
    let sub = "[2100sub1]\nDataType=5\nAccessType=ro";
    for (keys, code, finding) in [
        (
            "ObjectType=3".into(),
            ObjectCode::Variable,
            "unknown ObjectType",
        ),
        (
            format!("ObjectType=7\n{sub}"),
            ObjectCode::Record,
            "of a single value",
        ),
        (
            "[2100Value]\n1=1".into(),
            ObjectCode::Variable,
            "needs CompactSubObj",
        ),
        (
            "[DeviceComissioning]\nNodeID=x".into(),
            ObjectCode::Variable,
            "`NodeID=x`",
        ),
    ] {
        let eds = variable(5, &keys);
        assert_eq!(eds.object(0x2100).unwrap().code(), code, "{keys}");
        assert_finds(eds.warnings(), Inconsistency, finding);
    }
    let eds = parse(format!("[2100]\nObjectType=8\nCompactSubObj=4\n{sub}"));
    assert_eq!(eds.object(0x2100).unwrap().entries().len(), 2);
    assert_eq!(verdict(&eds, 3), Some(Warning));
}

#[test]
fn an_odd_line_does_not_refuse_the_file() {
    for (keys, line, severity) in [
        ("DefaultValue: 7", 5, Warning),
        ("DefaultValue=7\0\0", 5, Warning),
        ("Description of the flow\nDefaultValue=7", 5, Warning),
        ("Description=Flow\n  in [l/h]\nDefaultValue=7", 6, Warning),
        (
            "Description=Flow\n  [0] off\nDefaultValue=7",
            6,
            Inconsistency,
        ),
        (
            "Description=Flow\n  LowLimit is 0\nDefaultValue=7",
            6,
            Inconsistency,
        ),
        ("DefaultValue=7\nParameterValue=1\x002", 6, Inconsistency),
        ("DefaultValue=7\nCompactSubObj=300", 6, Inconsistency),
        ("DefaultValue=7\n[Added]\nDefaultValue=8", 6, Warning),
        (
            "DefaultValue=7\n[2100SubExtends]\nDefaultValue=8",
            6,
            Warning,
        ),
        ("DefaultValue=7\n[Tools] ours\nDefaultValue=8", 6, Warning),
        (
            "DefaultValue=7\n[Tools]Items=0\nDefaultValue=8",
            6,
            Inconsistency,
        ),
    ] {
        let eds = variable(5, keys);
        assert_eq!(entry(&eds).initial(), Some(&Integer(7)), "{keys}");
        assert_eq!(verdict(&eds, line), Some(severity), "{keys}");
    }
    for keys in ["DefaultValue: a=b:c", "DefaultValue=a=b:c"] {
        assert_eq!(
            entry(&variable(9, keys)).initial(),
            Some(&Text("a=b:c".into()))
        );
    }
    let binary = Eds::parse("test.eds", b"\x7FELF\x01\0=").unwrap_err();
    assert!(binary.message().contains("not a text file"));
}

#[test]
fn a_limit_beyond_its_type_is_clamped_and_the_other_stays() {
    let most = f64::from(f32::MAX);
    for (data_type, low, high, expected) in [
        (0x02, "-128", "128", [Integer(-128), Integer(127)]),
        (0x02, "-5", "255", [Integer(-5), Integer(127)]),
        (
            0x04,
            "-2147483649",
            "5",
            [Integer(i32::MIN.into()), Integer(5)],
        ),
        (0x05, "-1", "100", [Integer(0), Integer(100)]),
        (0x05, "-1", "0", [Integer(0), Integer(0)]),
        (0x05, "1", "0x100", [Integer(1), Integer(255)]),
        (0x01, "0", "255", [Integer(0), Integer(1)]),
        (
            0x1B,
            "1",
            "18446744073709551616",
            [Integer(1), Integer(u64::MAX.into())],
        ),
        (0x08, "-3.5e38", "inf", [Real(-most), Real(most)]),
        (0x03, "40000", "50000", [Integer(32767), Integer(32767)]),
        (0x03, "0xFFFFFF9C", "100", [Integer(-100), Integer(100)]),
        // Clamping this low limit would leave no value, so it is a bit pattern.
        (0x02, "246", "10", [Integer(-10), Integer(10)]),
    ] {
        let eds = variable(data_type, &format!("LowLimit={low}\nHighLimit={high}"));
        assert_eq!(limits(entry(&eds)), expected.map(Some), "{low} to {high}");
        assert_eq!(verdict(&eds, 5).max(verdict(&eds, 6)), Some(Warning));
    }
}

#[test]
fn a_limit_beyond_the_far_end_is_clamped_unless_the_other_contradicts_it() {
    for (data_type, keys, expected) in [
        (0x03, "LowLimit=40000", [Some(32767), None]),
        (0x03, "HighLimit=-40000", [None, Some(-32768)]),
        (0x05, "LowLimit=300", [Some(255), None]),
        (
            0x03,
            "LowLimit=32768\nHighLimit=32767",
            [Some(-32768), Some(32767)],
        ),
        (0x05, "HighLimit=-1\nLowLimit=1", [Some(1), None]),
    ] {
        let eds = variable(data_type, keys);
        assert_eq!(
            limits(entry(&eds)),
            expected.map(|limit| limit.map(Integer)),
            "{keys}"
        );
        assert_eq!(verdict(&eds, 5), Some(Warning), "{keys}");
    }
    let eds = variable(0x03, "LowLimit=0x8000");
    assert_eq!(limits(entry(&eds)), [Some(Integer(-32768)), None]);
}

#[test]
fn a_type_that_the_file_defines_gives_a_basic_type_and_limits() {
    let define = |index: &str, object_type: u8, values: &[&str]| {
        let subs = (1..)
            .zip(values)
            .map(|(sub, value)| format!("[{index}sub{sub}]\nDefaultValue={value}\n"));
        format!("[{index}]\nObjectType={object_type}\n") + &subs.collect::<String>()
    };
    let percent = define("A1", 9, &["0x3", "-20", "120"]);
    let eds = variable(0xA1, &format!("DefaultValue=-4\n{percent}"));
    assert_eq!(entry(&eds).data_type(), DataType::Integer16);
    assert_eq!(entry(&eds).initial(), Some(&Integer(-4)));
    assert_eq!(
        limits(entry(&eds)),
        [Some(Integer(-20)), Some(Integer(120))]
    );
    let eds = variable(0xA1, &format!("HighLimit=50\n{percent}"));
    assert_eq!(limits(entry(&eds)), [Some(Integer(-20)), Some(Integer(50))]);

    let eds = variable(
        0xA0,
        &format!("DefaultValue=on\n{}", define("00A0", 9, &["9", "16"])),
    );
    assert_eq!(entry(&eds).initial(), Some(&Text("on".into())));
    let structure = variable(0x40, &define("0040", 6, &["5", "6", "7"]));
    assert_eq!(entry(&structure).data_type(), DataType::Domain);
}

#[test]
fn a_code_page_is_for_files_that_are_not_unicode() {
    let file = |name: &[u8]| [b"[2100]\nDataType=5\nAccessType=ro\nParameterName=", name].concat();
    let read = |name: &[u8], code_page: &str| {
        Eds::parse_with("test.eds", file(name), Some(code_page.parse().unwrap())).unwrap()
    };
    for (bytes, code_page, name) in [
        (&b"\xD2\xEE\xEA"[..], "cp1251", "Ток"),
        (b"\xB5\xE7\xC1\xF7", "936", "电流"),
        // The second byte of the first character is a backslash.
        (b"\x95\x5C\x8E\xA6", "Shift_JIS", "表示"),
        ("Ток".as_bytes(), "gbk", "Ток"),
    ] {
        assert_eq!(entry(&read(bytes, code_page)).name(), name);
    }
    assert_finds(
        parse(file(b"\xD2\xEE\xEA")).warnings(),
        Warning,
        "--encoding",
    );
    assert_finds(
        read(b"\x81", "gbk").warnings(),
        Warning,
        "test.eds:4: text that is not GBK",
    );
    for name in ["klingon", "utf-16", "cp1"] {
        assert!(
            name.parse::<CodePage>()
                .unwrap_err()
                .to_string()
                .contains(name)
        );
    }
}

#[test]
fn another_format_is_named_with_what_to_do() {
    for (text, format, advice) in [
        (
            "\u{FEFF}<?xml?>\n<ISO15745ProfileContainer/>",
            "XDD",
            "export it as an EDS",
        ),
        ("<EtherCATInfo>", "EtherCAT", "ask the maker"),
        (
            "$ a\n[File]\nRevision = 1.1;\n[Device] $ b\nVendCode = 9;\n[Params]\n0,\n1]",
            "EtherNet/IP",
            "ask the maker",
        ),
    ] {
        let error = Eds::parse("test.eds", text).unwrap_err().to_string();
        assert!(error.contains(format) && error.contains(advice), "{error}");
    }
}

fn mixer_with_tpdo_on(cob_id: &str) -> Eds {
    assert!(MIXER.contains("$NODEID+0x180"));
    parse(MIXER.replace("$NODEID+0x180", cob_id))
}

#[test]
fn the_check_reports_restricted_and_shared_cob_ids() {
    for (cob_id, severity, finding) in [
        (
            "$NODEID+0x600",
            Inconsistency,
            "of 1800:01 is restricted by CiA 301",
        ),
        ("0", Inconsistency, "restricted"),
        ("0x40000180", Inconsistency, "restricted"),
        (
            "$NODEID+0x680",
            Warning,
            "restricted by CiA 301 on nodes 96 to 127",
        ),
        (
            "$NODEID+0x200",
            Inconsistency,
            "of 1800:01 is shared with 1400:01",
        ),
        ("0x209", Warning, "shared with 1400:01 on node 9"),
    ] {
        let found = mixer_with_tpdo_on(cob_id).check();
        assert_finds(&found, severity, finding);
        assert_eq!(found.len(), 1, "{found:#?}");
    }
    for unused_or_extended in ["0x80000000", "$NODEID+0x80000200", "0x20000001"] {
        assert_eq!(mixer_with_tpdo_on(unused_or_extended).check(), []);
    }
}

/// The identifiers on which a started node sends within a second, but for boot-up and heartbeat.
fn identifiers_sent(dictionary: EdsDictionary, id: NodeId) -> Vec<u32> {
    let mut node = Node::new(dictionary, id);
    assert_eq!(
        node.transmit(Instant::ZERO),
        Frame::new(CanId::heartbeat(id), &[0])
    );
    let (command, target) = (NmtCommand::Start, None);
    node.receive(&NmtRequest { command, target }.to_frame(), Instant::ZERO);
    let sent = (0..100).filter_map(|step| node.transmit(Instant::from_millis(10 * step)));
    let others = sent.filter(|frame| frame.id() != CanId::heartbeat(id));
    let mut identifiers: Vec<u32> = others.map(|frame| frame.id().raw()).collect();
    identifiers.dedup();
    identifiers
}

#[test]
fn a_live_node_does_not_send_on_a_restricted_identifier() {
    for cob_id in ["$NODEID+0x580", "0", "0x7E5"] {
        let dictionary = EdsDictionary::new(&mixer_with_tpdo_on(cob_id)).unwrap();
        assert_finds(dictionary.warnings(), Warning, "so it starts as not valid");
        assert_eq!(identifiers_sent(dictionary, node_id!(5)), [0; 0]);
    }
    let eds = mixer_with_tpdo_on("$NODEID+0x680");
    let sent_by = |id| identifiers_sent(EdsDictionary::for_node(&eds, id).unwrap(), id);
    assert_eq!(sent_by(node_id!(95)), [0x6DF]);
    assert_eq!(sent_by(node_id!(96)), [0; 0]);
}

#[test]
fn the_other_services_keep_off_restricted_identifiers_too() {
    for (section, index, sub_index, stated, settled) in [
        ("1005", 0x1005, 0, 0x4000_0001, 1),
        ("1014", 0x1014, 0, 0x705, 0x8000_0705),
        ("1200sub2", 0x1200, 2, 0, 0x585),
        ("1201sub2", 0x1201, 2, 0x7FF, 0x8000_07FF),
        ("1201sub2", 0x1201, 2, 0x5C0, 0x5C0),
    ] {
        let eds = parse(format!(
            "[{section}]\nDataType=7\nAccessType=rw\nDefaultValue={stated}"
        ));
        let node = Node::new(EdsDictionary::new(&eds).unwrap(), node_id!(5));
        assert_eq!(node.try_get(Key::<u32>::new(index, sub_index)), Ok(settled));
    }
}

dictionary! {
    #[device(name = "Valve", vendor_id = 0x1234)]
    struct Valve {
        #[object(0x2100, rw, default = 1.5, range = -2.0..=100.0)] flow: f32,
    }
}

#[test]
fn an_exported_file_describes_every_unit() {
    let mut node = Node::new(Valve, node_id!(5));
    node.set(Valve::IDENTITY_SERIAL, 4711);
    for eds in [Eds::from_node(&mut node), Eds::from_dictionary(&Valve)] {
        let eds = parse(eds.to_string());
        assert_eq!(eds.entry(0x1018, 4).unwrap().initial(), None);
        assert_eq!(
            eds.entry(0x1018, 1).unwrap().initial(),
            Some(&Integer(0x1234))
        );
    }
}

#[test]
fn lely_gets_bit_patterns_and_times_in_two_parts() {
    let eds = Eds::from_dictionary(&Valve);
    let text = eds.to_lely_string();
    assert!(text.contains("LowLimit=0xC0000000\nHighLimit=0x42C80000\nDefaultValue=0x3FC00000\n"));
    assert_eq!(parse(text).to_string(), eds.to_string());
    let written = |data_type, keys| variable(data_type, keys).to_lely_string();
    assert!(written(0x11, "DefaultValue=1").contains("=0x3FF0000000000000\n"));
    assert!(
        written(0x0C, "HighLimit=9\nDefaultValue=0x200000007").contains("=rw\nDefaultValue=2 7\n")
    );
    let vendors = parse("[1018sub4]\nDataType=7\nAccessType=ro\nDefaultValue=4711");
    assert_eq!(
        parse(vendors.to_lely_string())
            .entry(0x1018, 4)
            .unwrap()
            .initial(),
        None
    );
}

#[test]
fn a_file_full_of_oddities_runs() {
    let eds = parse(include_str!("files/odd.eds"));
    let node = Node::new(EdsDictionary::new(&eds).unwrap(), node_id!(5));
    assert_eq!(node.try_get(Key::<u32>::new(0x1014, 0)), Ok(0x8000_0705));
    assert_eq!(node.try_get(Key::<i16>::new(0x2000, 0)), Ok(31));
    assert_eq!(node.try_get(Key::<f32>::new(0x2002, 0)), Ok(2.5));
}

#[test]
fn a_cob_id_that_is_no_number_starts_as_not_valid() {
    let eds = parse("[1014]\nDataType=9\nAccessType=rw\nDefaultValue=none");
    let node = Node::new(EdsDictionary::new(&eds).unwrap(), node_id!(5));
    assert_eq!(node.try_get(Key::<u32>::new(0x1014, 0)), Ok(0x8000_0000));
}
