//! The EDS of a built-in device must be clean, and the same after an import.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, bail, ensure};

use super::{Workshop, failure, quietly};
use crate::tools;

/// What `check` reports because a manual dictates it: the devices, and the message.
const DICTATED: &[(&[&str], &str)] = &[];

/// The same for `dcfchk`.
const DICTATED_FOR_DCFCHK: &[(&[&str], &str)] = &[];

pub(super) fn export_all(workshop: &Workshop) -> Result<Vec<PathBuf>> {
    let list = quietly(&mut workshop.simulator("list"))?;
    // Indented lines describe the device above them.
    let names = list
        .lines()
        .filter_map(|line| line.split(' ').next().filter(|name| !name.is_empty()));
    let files: Vec<PathBuf> = names
        .map(|name| {
            workshop.write(
                &format!("{name}.eds"),
                &quietly(workshop.simulator("eds").arg(name))?,
            )
        })
        .collect::<Result<_>>()?;
    ensure!(!files.is_empty(), "the simulator lists no device");
    Ok(files)
}

pub(super) fn verify(workshop: &Workshop, file: &Path, again: &Path) -> Result<String> {
    let device = file.file_stem().unwrap_or_default().to_string_lossy();
    let text = fs::read_to_string(file)?;
    let dictated = expect_only("check", workshop.check(file)?, DICTATED, &device)?
        + expect_only(
            "dcfchk",
            dcfchk(workshop, &text)?,
            DICTATED_FOR_DCFCHK,
            &device,
        )?;

    let text_again = fs::read_to_string(again)?;
    if text != text_again {
        let same = text
            .lines()
            .zip(text_again.lines())
            .take_while(|(a, b)| a == b)
            .count();
        bail!(
            "after an import, {} differs from it at line {}",
            again.display(),
            same + 1
        );
    }
    Ok(format!(
        "the same after an import; findings that its manual dictates: {dictated}"
    ))
}

/// Fails on a finding that is not listed, and on one that is listed but gone.
fn expect_only(
    tool: &str,
    mut found: Vec<String>,
    dictated: &[(&[&str], &str)],
    device: &str,
) -> Result<usize> {
    let listed = dictated
        .iter()
        .filter(|(devices, _)| devices.contains(&device));
    let mut expected: Vec<&str> = listed.map(|(_, message)| *message).collect();
    found.sort();
    expected.sort();
    ensure!(
        found == expected,
        "{tool} reports {found:#?}, not {expected:#?}"
    );
    Ok(found.len())
}

fn dcfchk(workshop: &Workshop, text: &str) -> Result<Vec<String>> {
    let file = workshop.write("for-dcfchk.eds", &with_reals_as_bit_patterns(text)?)?;
    let mut command = Command::new(tools::venv_bin()?.join("dcfchk"));
    let output = command
        .args(["--node_id", "5"])
        .arg(file)
        .env("PYTHONUTF8", "1")
        .env("PYTHONWARNINGS", "default::UserWarning")
        .output()?;
    let report = String::from_utf8_lossy(&output.stderr);
    let findings: Vec<String> = report
        .lines()
        .filter_map(|line| Some(line.split_once(" UserWarning: ")?.1.to_owned()))
        .collect();
    let has_crashed =
        report.contains("Traceback") || (findings.is_empty() && !output.status.success());
    ensure!(!has_crashed, "dcfchk {}", failure(&output));
    Ok(findings)
}

/// `dcfchk` takes a REAL only as a bit pattern. Given those, it still checks defaults and limits.
fn with_reals_as_bit_patterns(text: &str) -> Result<String> {
    let (mut converted, mut data_type) = (String::new(), "");
    for line in text.lines() {
        let (key, value) = line.split_once('=').unwrap_or((line, ""));
        if key == "DataType" {
            data_type = value;
        }
        let is_decimal =
            matches!(key, "DefaultValue" | "LowLimit" | "HighLimit") && !value.starts_with("0x");
        converted += &match data_type {
            "0x0008" if is_decimal => format!("{key}=0x{:08X}\n", value.parse::<f32>()?.to_bits()),
            "0x0011" if is_decimal => format!("{key}=0x{:016X}\n", value.parse::<f64>()?.to_bits()),
            _ => format!("{line}\n"),
        };
    }
    Ok(converted)
}
