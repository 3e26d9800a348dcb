//! Each inconsistency is found, and nothing else.

use canopen_device_eds::Severity;

use crate::{MIXER, assert_says, mixer_with, parse, variable};

#[test]
fn a_consistent_file_is_clean() {
    assert_eq!(parse(MIXER).check(), []);
}

#[test]
fn each_inconsistency_is_named() {
    for (section, from, to, finding) in [
        (
            "[Manuf",
            "=6",
            "=7",
            "SupportedObjects is 7, but [ManufacturerObjects] lists 6",
        ),
        (
            "[Manuf",
            "0x2005",
            "0x2006",
            "2006 is listed in [ManufacturerObjects], but has no section",
        ),
        ("[Manuf", "0x2005", "0x2006", "2005 is not listed"),
        ("[Manuf", "0x2005", "0x2004", "2004 is listed twice"),
        ("[Manuf", "6=0x", "7=0x", "not numbered from 1 to 6"),
        (
            "[Optional",
            "0x1008",
            "0x2000",
            "belongs in [ManufacturerObjects]",
        ),
        (
            "[1001]",
            "[1001]",
            "[1002]",
            "mandatory object 1001 is missing",
        ),
        (
            "[1018]",
            "SubNumber=3",
            "SubNumber=4",
            "SubNumber of 1018 is 4, but it has 3",
        ),
        ("[1018]", "SubNumber=3", "", "1018 has no SubNumber"),
        (
            "[1018sub0]",
            "Value=2",
            "Value=1",
            "1018:00 is 1, but the highest sub-index is 2",
        ),
        (
            "[1018sub0]",
            "0x0005",
            "0x0006",
            "1018:00 is UNSIGNED16, not UNSIGNED8",
        ),
        (
            "[1018sub2]",
            "Value=7",
            "Value=8",
            "ProductNumber in [DeviceInfo] is 0x7",
        ),
        (
            "[1800]",
            "ObjectType=0x9",
            "ObjectType=0x8",
            "mixes UNSIGNED32 and UNSIGNED8",
        ),
        (
            "[Device",
            "RXPDO=1",
            "RXPDO=2",
            "NrOfRXPDO is 2, but the file describes 1",
        ),
        (
            "[2000]",
            "Value=0",
            "Value=1501",
            "default 1501 of 2000:00 is outside its limits -1500..1500",
        ),
        (
            "[2002]",
            "Value=1.5",
            "Value=0.2",
            "default 0.2 of 2002:00 is outside",
        ),
        (
            "[2002]",
            "Default",
            "ParameterValue=2e3\nDefault",
            "ParameterValue 2000.0 of 2002:00 is outside",
        ),
        (
            "[1800sub2]",
            "255",
            "$NODEID+200",
            "does not fit UNSIGNED8 on every node",
        ),
        (
            "[1A00sub1]",
            "0x20010010",
            "0x20090010",
            "1A00:01 maps 2009:00, which does not exist",
        ),
        ("[1A00sub1]", "0x20010010", "0x10170010", "not mappable"),
        (
            "[1A00sub1]",
            "0x20010010",
            "0x20010020",
            "32 bits of 2001:00, which is INTEGER16",
        ),
        (
            "[1A00sub1]",
            "0x20010010",
            "0x20000010",
            "`rww` does not suit TPDOs",
        ),
        (
            "[1A00sub1]",
            "0x20010010",
            "0x00050008",
            "dummy 0005 into a TPDO",
        ),
        ("[1A00sub1]", "0x20010010", "0", "maps nothing"),
        (
            "[1A00sub0]",
            "Value=1",
            "Value=2",
            "counts 2 mapped entries, but has 1",
        ),
        (
            "[1600sub2]",
            "0x20000010",
            "0x20010010",
            "`ro` does not suit RPDOs",
        ),
        ("[1600sub2]", "0x20000010", "0x20000040", "72 bits"),
        ("[Dummy", "0005=1", "0005=0", "[DummyUsage] does not allow"),
    ] {
        let mut found = parse(mixer_with(section, from, to)).check();
        found.retain(|found| found.severity() == Severity::Inconsistency);
        assert_says(&found, finding);
    }
}

#[test]
fn what_real_devices_do_on_purpose_is_only_a_warning() {
    for (section, from, to, finding) in [
        (
            "[1018sub0]",
            "Value=2",
            "Value=4",
            "1018:00 is 4, but the highest sub-index is 2",
        ),
        ("[1017]", "0x0006", "0x0007", "CiA 301 makes it UNSIGNED16"),
        (
            "[1A00sub1]",
            "0x20010010",
            "0x20010008",
            "maps 8 bits of 2001:00",
        ),
    ] {
        let found = parse(mixer_with(section, from, to)).check();
        assert_says(&found, finding);
        assert!(
            found
                .iter()
                .all(|found| found.severity() == Severity::Warning)
        );
    }
}

#[test]
fn each_half_of_a_pdo_needs_the_other() {
    let found = parse(MIXER.replace("1A00", "1A01")).check();
    assert_says(&found, "the TPDO 1800 has no mapping 1A00");
    assert_says(&found, "the mapping 1A01 has no TPDO 1801");
}

#[test]
fn a_finding_points_at_the_entry() {
    let eds = parse("\n\n".to_owned() + &variable(5, "LowLimit=2\nDefaultValue=1"));
    assert_says(
        &eds.check(),
        "test.eds:3: the default 0x01 of 2000:00 is outside",
    );
}
