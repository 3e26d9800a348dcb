//! Compares the libraries' public API with the one recorded in `api/`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::tools;

const ALL_FEATURES: &str = "--all-features";

/// Each library's name, folder and features.
///
/// canopen-device-embassy-stm32 is left out, as it would need a HAL built for each of two chips.
/// The boards that `cargo xtask boards` builds call each of its functions.
const LIBRARIES: [(&str, &str, &str); 8] = [
    ("canopen-device", ".", ALL_FEATURES),
    ("canopen-device-eds", "eds", ALL_FEATURES),
    ("canopen-device-slcan", "drivers/slcan", ALL_FEATURES),
    (
        "canopen-device-socketcan",
        "drivers/socketcan",
        ALL_FEATURES,
    ),
    ("canopen-device-bxcan", "drivers/bxcan", ALL_FEATURES),
    ("canopen-device-fdcan", "drivers/fdcan", ALL_FEATURES),
    ("canopen-device-mcp2515", "drivers/mcp2515", ALL_FEATURES),
    (
        "canopen-device-embassy-boot",
        "drivers/embassy-boot",
        "--features=ed25519-salty",
    ),
];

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
    /// The libraries to look at. Without any, all.
    #[arg(value_parser = LIBRARIES.map(|(name, ..)| name))]
    libraries: Vec<String>,
}

pub fn run(args: Args) -> Result<()> {
    for (library, folder, features) in LIBRARIES {
        if !args.libraries.is_empty() && !args.libraries.iter().any(|name| name == library) {
            continue;
        }
        let present = by_meaning(public_api(library, folder, features)?);
        let path = tools::root().join(format!("api/{library}.txt"));
        let text =
            fs::read_to_string(&path).with_context(|| format!("cannot read {}", path.display()))?;
        let mut recorded = by_meaning(text.lines().map(str::to_owned));
        if args.record {
            // A line that still holds keeps its spelling.
            recorded.retain(|meaning, _| present.contains_key(meaning));
            recorded = present.clone().into_iter().chain(recorded).collect();
            let lines: BTreeSet<_> = recorded.values().flatten().collect();
            let text: String = lines.iter().map(|line| format!("{line}\n")).collect();
            fs::write(&path, text)?;
        }
        for (sign, these, those) in [('-', &recorded, &present), ('+', &present, &recorded)] {
            let differing = these.iter().filter(|(it, _)| !those.contains_key(*it));
            (differing.flat_map(|(_, lines)| lines)).for_each(|line| println!("{sign} {line}"));
        }
        ensure!(
            present.keys().eq(recorded.keys()),
            "the API of {library} has changed. A line with `-` breaks users. Record additions with `cargo xtask api --record`"
        );
        println!("{library}: {} public items, as recorded", present.len());
    }
    Ok(())
}

fn by_meaning(lines: impl IntoIterator<Item = String>) -> BTreeMap<String, Vec<String>> {
    let mut meanings = BTreeMap::<_, Vec<_>>::new();
    for line in lines {
        meanings.entry(meaning(&line)).or_default().push(line);
    }
    meanings
}

/// A line less what no program can depend on: the names of parameters, and the order of an auto
/// trait's bounds, which is that of the private fields.
fn meaning(line: &str) -> String {
    if let Some((head, bounds)) = line.split_once(" where ")
        && head.contains("core::marker::Sync for")
    {
        let bounds: BTreeSet<_> = bounds.split(", ").collect();
        return format!("{head} where {bounds:?}");
    }
    let is_name = |word: &&str| {
        let name = word.strip_suffix(':');
        name.is_some_and(|name| name.chars().all(|it| it.is_ascii_lowercase() || it == '_'))
    };
    let words: Vec<_> = line.split(' ').filter(|word| !is_name(word)).collect();
    words.join(" ")
}

/// The order of private fields, and the bounds that defmt's derive makes of them, are no API.
fn without_private_details(line: &str) -> String {
    match line.split_once(" where ") {
        Some((head, _)) if head.contains("defmt::traits::Format for") => head.to_owned(),
        _ => line.replace("#[repr(C)] ", ""),
    }
}

fn public_api(library: &str, folder: &str, features: &str) -> Result<BTreeSet<String>> {
    let target = tools::root().join("target/api");
    tools::run(
        Command::new(env!("CARGO"))
            .current_dir(tools::root().join(folder))
            .env("CARGO_PROFILE_DEV_DEBUG", "false")
            // Only rustdoc's JSON output is unstable; the code is not.
            .env("RUSTC_BOOTSTRAP", "1")
            .args(["rustdoc", "--quiet", "--locked", "--lib", features])
            .arg("--target-dir")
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

#[cfg(test)]
mod tests {
    use super::meaning;

    #[test]
    fn names_and_the_order_of_bounds_mean_nothing_but_types_do() {
        let function = |parameter| meaning(&format!("pub fn f(&self, {parameter})"));
        assert_eq!(function("_: u8"), function("level: u8"));
        assert_ne!(function("level: u8"), function("level: u16"));
        let sync = |bounds| meaning(&format!("impl core::marker::Sync for T where {bounds}"));
        assert_eq!(sync("A: Sync, B: Sync"), sync("B: Sync, A: Sync"));
        assert_ne!(sync("A: Sync"), sync("A: Sync, B: Sync"));
    }
}
