//! Builds the firmware under examples/, and runs those ELF files in emulators.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::{thumb, tools};

#[derive(clap::Args)]
pub struct Args {
    /// The boards to build and run. Without any, all three.
    boards: Vec<Board>,
    /// Arguments for pytest, such as `-x` or `-k bus_off`.
    #[arg(last = true)]
    pytest: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Board {
    Stm32f103,
    Stm32f405,
    Rp2040,
}

impl Board {
    /// Its folder under examples/, and its Rust target.
    fn folder_and_target(self) -> (&'static str, &'static str) {
        match self {
            Self::Stm32f103 => ("stm32f103", "thumbv7m-none-eabi"),
            Self::Stm32f405 => ("stm32f405", "thumbv7em-none-eabi"),
            Self::Rp2040 => ("rp2040", "thumbv6m-none-eabi"),
        }
    }
}

pub fn run(args: Args) -> Result<()> {
    let boards = match args.boards.as_slice() {
        [] => clap::ValueEnum::value_variants(),
        chosen => chosen,
    };
    // One folder, so that the boards share the macros that they have in common.
    let target_dir = tools::root().join("target/boards");
    let mut pytest = tools::python()?;
    pytest
        .current_dir(example("emulation"))
        .args(["-m", "pytest", "--quiet"]);
    for board in boards {
        let (folder, target) = board.folder_and_target();
        let elf = build(folder, target, &target_dir)?;
        pytest.arg(format!("--firmware={folder}={}", elf.display()));
    }
    if boards.contains(&Board::Rp2040) {
        install_rp2040js()?;
    }
    tools::run(pytest.args(args.pytest))
}

fn example(folder: &str) -> PathBuf {
    tools::root().join("examples").join(folder)
}

/// Lints and builds a crate from inside its folder, as a user would, and gives the ELF's path.
fn build(folder: &str, target: &str, target_dir: &Path) -> Result<PathBuf> {
    eprintln!("Building examples/{folder}");
    let run_inside = |cargo: &mut Command| {
        tools::run(
            cargo
                .current_dir(example(folder))
                .env("CARGO_TARGET_DIR", target_dir),
        )
    };
    let options = ["--release", "--locked"];
    run_inside(Command::new("cargo").args(["fmt", "--check"]))?;
    run_inside(thumb::cargo("build", target)?.args(options))?;
    run_inside(
        thumb::cargo("clippy", target)?
            .args(options)
            .args(["--", "-D", "warnings"]),
    )?;
    Ok(target_dir.join(format!("{target}/release/canopen-{folder}")))
}

fn install_rp2040js() -> Result<()> {
    let npm = || {
        let mut npm = Command::new("npm");
        npm.current_dir(example("emulation/rp2040"));
        npm
    };
    if !tools::succeeds(npm().arg("--version")) {
        tools::apt_install(&["nodejs", "npm"])?;
    }
    if tools::succeeds(npm().arg("ls")) {
        return Ok(());
    }
    tools::run(npm().args(["ci", "--ignore-scripts", "--no-audit", "--no-fund"]))
}
