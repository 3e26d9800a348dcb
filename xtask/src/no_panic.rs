//! Shows with the linker that no device can panic.
//!
//! The `no-panic` feature of benches/firmware gives its images a panic handler that calls a
//! function which does not exist, so an image links only if every path to it is optimised away.

use std::collections::BTreeSet;
use std::process::Command;

use anyhow::{Result, bail, ensure};

use crate::footprint::images::{self, Cpu, Image};
use crate::tools;

const MISSING_SYMBOL: &str = "undefined symbol: a_panic_is_reachable";

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args) -> Result<()> {
    ensure!(
        !links("canary")?,
        "the check is broken: an image that can panic was linked"
    );
    println!("canary: refused, as it must be");

    let mut failed = Vec::new();
    for image in [images::LEAN, images::VARIANTS, images::PROFILES].concat() {
        if links(image.name)? {
            println!("{}: no panic", image.name);
            continue;
        }
        println!("{}: can panic in", image.name);
        for site in panic_sites(image)? {
            println!("    {site}");
        }
        failed.push(image.name);
    }
    ensure!(failed.is_empty(), "can panic: {}", failed.join(", "));
    Ok(())
}

/// Whether an image links with the impossible handler. Any other failure is an error.
fn links(name: &str) -> Result<bool> {
    let output = images::cargo_build(Cpu::M0, &["devices"])?
        .args(["--features", "no-panic", "--bin", name])
        .output()?;
    let messages = String::from_utf8_lossy(&output.stderr);
    if !output.status.success() && !messages.contains(MISSING_SYMBOL) {
        bail!("{name} does not build:\n{messages}");
    }
    Ok(output.status.success())
}

/// The source lines that call into `core`'s panics, found in the image with an ordinary handler.
fn panic_sites(image: Image) -> Result<BTreeSet<String>> {
    images::install_binutils()?;
    images::build(Cpu::M0, &[image])?;
    let listing = tools::output(
        Command::new("arm-none-eabi-objdump")
            .args(["--disassemble", "--demangle", "--line-numbers", "--inlines"])
            .arg(image.elf(Cpu::M0)),
    )?;
    let mut sites = BTreeSet::new();
    let mut place = None;
    for line in listing.lines() {
        if let Some((_, callee)) = line.split_once("\tbl\t") {
            if ["panic", "_fail"].iter().any(|word| callee.contains(word)) {
                sites.extend(place.map(|place| format!("{place}: {callee}")));
            }
            place = None;
        } else if line.starts_with(' ') {
            place = None;
        } else if place.is_none() && line.contains(".rs:") && !line.contains("/library/") {
            place = Some(line.trim_start_matches("inlined by "));
        }
    }
    Ok(sites)
}
