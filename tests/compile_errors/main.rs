//! Each mistake in `cases.txt` must be a compile error at the line marked `//~`, with those words.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

#[test]
fn mistakes_are_compile_errors_at_their_line() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let scratch = Path::new(env!("CARGO_TARGET_TMPDIR")).join("compile-errors");
    let programs = scratch.join("src/bin");
    if programs.exists() {
        fs::remove_dir_all(&programs).unwrap();
    }
    fs::create_dir_all(&programs).unwrap();
    let manifest = format!(
        "[package]\nname = 'cases'\nedition = '2024'\n[dependencies]\ncanopen-device.path = {root:?}\n[workspace]\n"
    );
    fs::write(scratch.join("Cargo.toml"), manifest).unwrap();
    fs::copy(root.join("Cargo.lock"), scratch.join("Cargo.lock")).unwrap();

    let cases = include_str!("cases.txt").replace('\r', "");
    let mut expected = Vec::new();
    for (number, case) in cases.split("\n\n").enumerate() {
        let main = if case.contains("fn main") {
            ""
        } else {
            "fn main() {}"
        };
        fs::write(
            programs.join(format!("case{number}.rs")),
            format!("use canopen_device::*; {case}\n{main}"),
        )
        .unwrap();
        let mut marks = (1..)
            .zip(case.lines())
            .filter_map(|(line, text)| Some((line, text.split_once("//~ ")?.1)));
        let (line, words) = marks.next().expect("a case has a mark");
        expected.push((format!("case{number}.rs:{line}:"), words));
    }

    let arguments = [
        "check",
        "--offline",
        "--bins",
        "--keep-going",
        "--message-format=short",
        "--color=never",
        "--target-dir=target",
    ];
    let output = Command::new(env!("CARGO"))
        .args(arguments)
        .current_dir(&scratch)
        .output()
        .unwrap();
    let report = String::from_utf8_lossy(&output.stderr);
    for (place, words) in expected {
        let is_reported = report
            .lines()
            .any(|line| line.contains(&place) && line.contains("error") && line.contains(words));
        assert!(
            is_reported,
            "expected an error with \"{words}\" at {place} in:\n{report}"
        );
    }
}
