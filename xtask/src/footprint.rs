//! Measures flash, RAM, stack and instruction counts. docs/performance.md gives the method.

mod chart;
mod gate;
pub mod images;
mod report;
mod rows;

use std::collections::BTreeMap;
use std::fs;
use std::process::Command;

use anyhow::{Context, Result, bail};
use serde_json::{Map, Value};

use crate::{thumb, tools};
use images::{Cpu, Image};
use rows::ROWS;

const RECORDED: &str = "benches/recorded.json";
const MANUAL: &str = "docs/performance.md";
const CHART: &str = "docs/performance.svg";

/// Numbers by key.
type Figures = BTreeMap<String, u64>;
/// The figures of each image.
type Measurements = BTreeMap<String, Figures>;
/// The measurements on each CPU.
type Results = BTreeMap<String, Measurements>;

#[derive(clap::Args)]
#[group(multiple = false)]
pub struct Args {
    /// Print only our figures for the lean device, as JSON, and judge nothing.
    #[arg(long)]
    json: bool,
    /// Measure only the lean device on Cortex-M0+, against its budgets.
    #[arg(long)]
    quick: bool,
    /// Accept today's figures: rewrite the recorded ones, the manual's tables and its chart.
    #[arg(long)]
    record: bool,
    /// Show where the bytes or instructions of a figure go on Cortex-M0+, such as `upload`,
    /// `flash`, `worst_call` or, for another image, `scaled:foreign`.
    #[arg(long, value_name = "[IMAGE:]KEY")]
    profile: Option<String>,
    /// Run rustfmt and clippy on the crates under benches/, and each host benchmark once.
    #[arg(long)]
    lint: bool,
}

pub fn run(args: Args) -> Result<()> {
    if args.lint {
        return lint();
    }
    if let Some(key) = args.profile {
        return profile(&key);
    }
    if args.json {
        return print_json();
    }
    if args.quick {
        let measured = images::measure(Cpu::M0, images::LEAN)?;
        println!("{}", report::comparison(Cpu::M0, &measured));
        print_over_budget(&measured);
        let recorded = recorded()?.remove(Cpu::M0.name()).unwrap_or_default();
        return gate::check_budgets(&measured, &recorded);
    }

    let compared = [images::LEAN, &[images::ZENCAN]].concat();
    let all = [&compared, images::VARIANTS, images::PROFILES].concat();
    let m0 = images::measure(Cpu::M0, &all)?;
    let m4 = images::measure(Cpu::M4, &compared)?;
    let tables = report::tables(&m0, &m4);
    for (title, table) in &tables {
        println!("{title}\n\n{table}");
    }
    print_over_budget(&m0);

    let chart = chart::svg(&m0);
    let mut results = Results::from([(Cpu::M0.name().into(), m0), (Cpu::M4.name().into(), m4)]);
    for measured in results.values_mut() {
        measured.remove(images::ZENCAN.name);
    }
    let root = tools::root();
    if args.record {
        let manual = report::fill_in(&fs::read_to_string(root.join(MANUAL))?, &tables)?;
        fs::write(root.join(MANUAL), manual)?;
        fs::write(root.join(CHART), chart)?;
        fs::write(
            root.join(RECORDED),
            serde_json::to_string_pretty(&results)? + "\n",
        )?;
        return Ok(());
    }
    gate::check_growth(&results, &recorded()?)
}

fn recorded() -> Result<Results> {
    let text = fs::read_to_string(tools::root().join(RECORDED))
        .with_context(|| format!("cannot read {RECORDED}"))?;
    serde_json::from_str(&text).with_context(|| format!("{RECORDED} is damaged"))
}

fn print_over_budget(measured: &Measurements) {
    let over = gate::over_budget(measured);
    if !over.is_empty() {
        println!("Over budget: {}", over.join(", "));
    }
}

fn print_json() -> Result<()> {
    let mut json = Map::new();
    for cpu in [Cpu::M0, Cpu::M4] {
        let measured = images::measure(cpu, images::LEAN)?;
        let figures = ROWS.iter().map(|row| (row.key, row.ours(&measured)));
        json.insert(cpu.name().into(), Value::from_iter(figures));
    }
    println!("{}", Value::Object(json));
    Ok(())
}

fn profile(request: &str) -> Result<()> {
    let (name, key) = match ROWS.iter().find(|row| row.key == request) {
        Some(row) => (row.image, row.figure),
        None => request.split_once(':').unwrap_or(("lean_block", request)),
    };
    let all: Vec<Image> = [
        images::LEAN,
        images::VARIANTS,
        images::PROFILES,
        &[images::ZENCAN],
    ]
    .concat();
    let Some(image) = all.iter().find(|image| image.name == name) else {
        let names: Vec<_> = all.iter().map(|image| image.name).collect();
        bail!("there is no image `{name}`, only {}", names.join(", "));
    };
    images::install_binutils()?;
    images::build(Cpu::M0, &[*image])?;
    tools::run(image.harness(Cpu::M0)?.args(["--profile", key]))
}

fn lint() -> Result<()> {
    const DENY_WARNINGS: [&str; 3] = ["--", "-D", "warnings"];
    let host = tools::root().join("benches/host");
    let cargo = |directory| {
        let mut command = Command::new("cargo");
        command.current_dir(directory);
        command
    };
    tools::run(cargo(images::workspace()).args(["fmt", "--check"]))?;
    tools::run(
        thumb::cargo("clippy", &Cpu::M0.target())?
            .current_dir(images::workspace())
            .args(["--workspace", "--release", "--all-features"])
            .args(DENY_WARNINGS),
    )?;
    tools::run(cargo(host.clone()).args(["fmt", "--check"]))?;
    tools::run(
        cargo(host.clone())
            .args(["clippy", "--benches"])
            .args(DENY_WARNINGS),
    )?;
    tools::run(cargo(host).args(["test", "--benches"]))
}
