//! Tests `canopen-sim run --socketcan` against can-utils on a real `vcan` interface.

mod guest;

use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::{interop, tools};

/// Makes its own `vcan0`, and expects the simulator's path as its argument.
const TEST: &str = include_str!("socketcan/test.sh");

#[derive(clap::Args)]
pub struct Args {
    /// Use a virtual machine even if this kernel has vcan.
    #[arg(long)]
    guest: bool,
}

pub fn run(args: Args) -> Result<()> {
    ensure!(cfg!(target_os = "linux"), "SocketCAN needs Linux");
    let simulator = interop::build_simulator()?;
    if !args.guest && tools::succeeds(&mut isolated("ip link add dev vcan0 type vcan")) {
        on_this_kernel(&simulator)
    } else {
        guest::run(TEST, &simulator)
    }
}

fn on_this_kernel(simulator: &Path) -> Result<()> {
    if !tools::succeeds(&mut isolated("command -v cansend")) {
        tools::apt_install(&["can-utils"])?;
    }
    tools::run(isolated(TEST).arg(simulator))
}

/// A script in a network namespace of its own: it needs no root, and sees no real bus.
fn isolated(script: &str) -> Command {
    let mut command = Command::new("unshare");
    command.args(["--map-root-user", "--net", "sh", "-c", script, "sh"]);
    command
}
