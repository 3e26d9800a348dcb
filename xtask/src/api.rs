//! Compares the libraries' public API with the one recorded in `api/`.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::tools;

const LIBRARIES: [&str; 2] = ["canopen-device", "canopen-device-eds"];

/// Lines that only follow from an `impl` that is listed, or that no program can depend on.
const IMPLIED: [&str; 14] = [
    "::clone(&self)",
    "::cmp(&self",
    "::partial_cmp(&self",
    "::eq(&self",
    "::fmt(&self",
    "::hash<",
    "::format(&self",
    "::_format_",
    "::Freeze for",
    "Unpin for",
    "UnwindSafe for",
    "::StructuralPartialEq for",
    "::TrivialClone for",
    "::assert_receiver_is_total_eq",
];

#[derive(clap::Args)]
pub struct Args {
    /// Records the present API. No line may go once it has been released.
    #[arg(long)]
    record: bool,
}

pub fn run(args: Args) -> Result<()> {
    for library in LIBRARIES {
        let present = public_api(library)?;
        let path = tools::root().join(format!("api/{library}.txt"));
        if args.record {
            fs::write(
                &path,
                present
                    .iter()
                    .map(|line| format!("{line}\n"))
                    .collect::<String>(),
            )?;
        }
        let recorded =
            fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))?;
        let recorded: BTreeSet<String> = recorded.lines().map(str::to_owned).collect();
        recorded
            .difference(&present)
            .for_each(|line| println!("- {line}"));
        present
            .difference(&recorded)
            .for_each(|line| println!("+ {line}"));
        ensure!(
            present == recorded,
            "the API of {library} has changed. A line with `-` breaks users. Record additions with `cargo xtask api --record`"
        );
        println!("{library}: {} public items, as recorded", present.len());
    }
    Ok(())
}

/// The order of private fields, and the bounds that defmt's derive makes of them, are no API.
fn without_private_details(line: &str) -> String {
    match line.split_once(" where ") {
        Some((head, _)) if head.contains("defmt::traits::Format for") => head.to_owned(),
        _ => line.replace("#[repr(C)] ", ""),
    }
}

fn public_api(library: &str) -> Result<BTreeSet<String>> {
    let target = tools::root().join("target/api");
    tools::run(
        Command::new(env!("CARGO"))
            .current_dir(tools::root())
            // Only rustdoc's JSON output is unstable; the code is not.
            .env("RUSTC_BOOTSTRAP", "1")
            .args([
                "rustdoc",
                "--quiet",
                "--lib",
                "--all-features",
                "--package",
                library,
                "--target-dir",
            ])
            .arg(&target)
            .args(["--", "-Zunstable-options", "--output-format=json"]),
    )?;
    let json = target.join(format!("doc/{}.json", library.replace('-', "_")));
    let api = public_api::Builder::from_rustdoc_json(json)
        .omit_blanket_impls(true)
        .build()
        .context("cannot read rustdoc's JSON; run this task with the workspace's `rust-version`")?;
    let lines = api
        .items()
        .map(|item| without_private_details(&item.to_string()));
    Ok(lines
        .filter(|line| !IMPLIED.iter().any(|implied| line.contains(implied)))
        .collect())
}
