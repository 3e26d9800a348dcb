//! Devices and flags, the file tools, and `demo`.

mod common;

use std::fs;

use common::{assert_fails, finish, replay, sim, stdout};

fn models() -> Vec<String> {
    let list = stdout(&["list"], "");
    let names = list.lines().filter_map(|line| line.split(' ').next());
    names
        .filter(|name| !name.is_empty())
        .map(String::from)
        .collect()
}

#[test]
fn the_names_that_scripts_rely_on_exist() {
    let models = models();
    let names =
        "reference pro-ionizer power-ionizer sds sds-e burkert gel235 gel2035 gel2352 gel2352-st";
    for name in names.split(' ') {
        assert!(models.iter().any(|model| model == name), "no {name}");
    }
}

#[test]
fn twins_of_every_model_can_be_told_apart() {
    for model in models() {
        let device = format!("{model}@255");
        let inquire_serial = ["7E5#0401000000000000", "7E5#5D00000000000000"];
        let sent = replay(&[&device, &device], &inquire_serial);
        assert!(sent.len() == 2 && sent[0] != sent[1], "{model}: {sent:?}");
    }
}

#[test]
fn a_mistake_gives_one_message_with_its_cause() {
    for (args, cause) in [
        (&["replay", "toaster"][..], "unknown device `toaster`"),
        (&["eds", "toaster@5"], "reference"),
        (&["run", "reference@0"], "`0` is not a node-ID"),
        (&["run", "reference@128"], "`128` is not a node-ID"),
        (&["run", "reference@"], "not a node-ID"),
        (&["run", "reference", "pump.eds@0x5"], "both have node-ID 5"),
        (&["run", "pump.eds@255"], "has no LSS"),
        (&["decode", "missing.eds@3"], "missing.eds"),
        (&["import", "missing.eds"], "missing.eds"),
        (&["check", "missing.eds"], "missing.eds"),
        (
            &["replay", "reference", "--fault", "gremlins"],
            "--fault gremlins: no device",
        ),
        (
            &["replay", "reference", "--fault", "6=error"],
            "with node-ID 6",
        ),
        (
            &["replay", "reference", "--fault", "error@2..1"],
            "after the start",
        ),
        (
            &["replay", "reference", "--rpm", "60"],
            "--rpm 60: no device",
        ),
        (&["replay", "reference", "--rpm", "fast"], "whole number"),
        (
            &["run", "reference", "--listen", "70000"],
            "cannot listen on",
        ),
    ] {
        assert_fails(args, "", cause);
    }
}

#[test]
fn a_missing_interface_comes_with_advice() {
    let advice = if cfg!(target_os = "linux") {
        "ip link add dev nonesuch0 type vcan"
    } else {
        "needs Linux"
    };
    assert_fails(
        &["run", "reference", "--socketcan", "nonesuch0"],
        "",
        advice,
    );
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    for args in [
        &["demo"][..],
        &["list"],
        &["eds", "reference"],
        &["import", "pump.eds"],
        &["check", "pump.eds"],
        &["replay", "reference", "--until", "1000000"],
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = sim(args).stdout(writer).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stderr), "", "{args:?}");
        assert!(output.status.success(), "{args:?}");
    }
}

#[test]
fn every_model_boots_and_so_does_its_eds() {
    let folder = tempfile::tempdir().unwrap();
    for model in models() {
        // An @ in a path is no node-ID.
        let file = folder.path().join(format!("{model}@home.EDS"));
        let file = file.to_str().unwrap();
        fs::write(file, stdout(&["eds", &model], "")).unwrap();
        let read_device_type = ["615#4000100000000000"];
        let built_in = replay(&[&format!("{model}@21")], &read_device_type);
        assert_eq!(built_in[0], "715#00", "{model}");
        assert!(
            built_in[1].starts_with("595#43001000"),
            "{model}: {built_in:?}"
        );
        assert_eq!(
            replay(&[&format!("{file}@21")], &read_device_type),
            built_in,
            "{model}"
        );
        assert_eq!(replay(&[file], &[]), ["701#00"], "{model}");
    }
}

#[test]
fn a_dcf_brings_its_node_id() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("pump.dcf");
    let commissioning = "[DeviceComissioning]\nNodeID=0x20\n";
    fs::write(
        &file,
        include_str!("fixtures/pump.eds").to_owned() + commissioning,
    )
    .unwrap();
    assert_eq!(replay(&[file.to_str().unwrap()], &[]), ["720#00"]);
}

#[test]
fn check_fails_on_an_inconsistency_and_names_its_line() {
    assert_eq!(stdout(&["check", "pump.eds"], ""), "pump.eds: consistent\n");
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("fast.eds");
    let text = include_str!("fixtures/pump.eds").replace("DefaultValue=1500", "DefaultValue=4000");
    fs::write(&file, text).unwrap();
    let output = finish(&["check", file.to_str().unwrap()], "");
    let report = String::from_utf8(output.stdout).unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(
        report.contains("fast.eds:") && report.contains("2000:00"),
        "{report}"
    );
}

#[test]
fn import_prints_a_declaration() {
    let declaration = stdout(&["import", "pump.eds"], "");
    assert!(
        declaration.contains("dictionary!") && declaration.contains("speed: u16"),
        "{declaration}"
    );
}

#[test]
fn the_demo_is_readable_and_repeatable() {
    let demo = stdout(&["demo"], "");
    for part in [
        "->",
        "<-",
        "LSS",
        "SDO read",
        "TPDO1",
        "EMCY",
        r#"= "Reference device""#,
    ] {
        assert!(demo.contains(part), "no {part}");
    }
    for device in [
        "sds@",
        "power-ionizer@",
        "pro-ionizer@",
        "burkert@",
        "gel235@",
    ] {
        let is_its_pdo =
            |line: &str| line.contains(device) && line.contains("TPDO") && line.contains(" = ");
        assert!(demo.lines().any(is_its_pdo), "no values from {device}");
    }
    assert!(!demo.contains("unknown"), "a frame was not decoded");
    assert_eq!(stdout(&["demo"], ""), demo);
    assert!(stdout(&["demo", "--all"], "").len() > demo.len());
}
