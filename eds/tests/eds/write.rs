//! What is written is CiA 306, and reads back the same.

use crate::{MIXER, parse, variable};

#[test]
fn a_written_file_is_clean_and_stable() {
    let written = parse(MIXER).to_string();
    let again = parse(&written);
    assert_eq!(again.check(), []);
    assert_eq!(again.to_string(), written);
}

#[test]
fn other_tools_find_what_they_need() {
    let written = parse(MIXER).to_string();
    for expected in [
        "Dummy0001=0\nDummy0002=0\nDummy0003=0\nDummy0004=0\nDummy0005=1\nDummy0006=0\nDummy0007=0\n",
        "RevisionNumber=0x00000000\n",
        "[2005]\nParameterName=Step time\nObjectType=0x8\nSubNumber=4\n",
        "AccessType=rww\nLowLimit=-1500\nHighLimit=1500\nDefaultValue=0\nPDOMapping=1\n",
        "DefaultValue=$NODEID+0x180\n",
        "DefaultValue=01A2FF\n",
    ] {
        assert!(written.contains(expected), "{expected}");
    }
}

#[test]
fn a_real_keeps_its_shortest_spelling() {
    assert!(
        parse(variable(8, "DefaultValue=0.10"))
            .to_string()
            .contains("DefaultValue=0.1\n")
    );
    assert!(
        parse(variable(8, "DefaultValue=0x7F800000"))
            .to_string()
            .contains("=0x7F800000\n")
    );
}
