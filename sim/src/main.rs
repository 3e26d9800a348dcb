//! `canopen-sim`: simulated CANopen devices, and tools for their EDS files and traffic.

mod bus;
mod demo;
mod device;
mod devices;
mod flash;
mod image;
mod input;
mod interface;
mod live;
mod message;
mod replay;
mod run;
mod setup;
mod spec;
mod stimulus;
mod tools;
mod trace;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::ExitCode;
use std::{env, io};

use canopen_device_eds::CodePage;
use clap::{Parser, Subcommand};

/// Simulates CANopen devices and works with their EDS files.
///
/// A DEVICE is NAME[@ID], FILE.eds[@ID] or FILE.dcf[@ID]; `list` shows the names. ID is the
/// factory node-ID, in decimal or as 0x hex, and 255 leaves the device waiting for LSS.
#[derive(Parser)]
#[command(name = "canopen-sim", version)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
    /// The code page of EDS and DCF files that are not Unicode, such as windows-1251 or gbk
    #[arg(long, global = true, value_name = "NAME")]
    encoding: Option<CodePage>,
}

#[derive(Subcommand)]
enum Command {
    /// Commission and operate the built-in devices, and print the decoded traffic
    Demo(demo::Args),
    /// Run devices in real time, on slcan over TCP or on SocketCAN
    Run(run::Args),
    /// Feed devices a log (candump, .trc or .asc) on virtual time, and print the frames that they send
    Replay(replay::Args),
    /// Turn a log (candump, .trc or .asc) into a readable trace
    Decode {
        /// The devices on the bus, which give names and PDO mappings: NAME[@ID] or FILE.eds[@ID]
        #[arg(value_name = "DEVICE")]
        devices: Vec<String>,
        #[command(flatten)]
        input: input::Input,
    },
    /// List the built-in devices, with their node-IDs and faults
    List,
    /// Print a device's EDS
    Eds {
        /// NAME[@ID] or FILE.eds[@ID]
        device: String,
        /// Write it as this tool needs it
        #[arg(long = "for", value_name = "TOOL")]
        consumer: Option<tools::Consumer>,
    },
    /// Print an EDS or DCF as a `dictionary!` declaration
    Import {
        /// The EDS or DCF
        file: PathBuf,
    },
    /// Report what is inconsistent in EDS or DCF files
    Check {
        /// The files
        #[arg(value_name = "FILE", required = true)]
        files: Vec<PathBuf>,
    },
    /// Make the image for a firmware update from a build, and sign it
    Image(image::Args),
    #[command(flatten)]
    Live(live::Command),
}

fn main() -> ExitCode {
    let CommandLine { command, encoding } =
        CommandLine::parse_from(command_first(env::args_os().collect()));
    input::set_code_page(encoding);
    let result = match command {
        Command::Demo(args) => demo::run(&args),
        Command::Run(args) => run::run(&args),
        Command::Replay(args) => replay::run(&args),
        Command::Decode { devices, input } => tools::decode(&devices, &input),
        Command::List => tools::list(),
        Command::Eds { device, consumer } => tools::eds(&device, consumer),
        Command::Import { file } => tools::import(&file),
        Command::Check { files } => tools::check(&files),
        Command::Image(args) => image::run(&args),
        Command::Live(command) => live::run(&command),
    };
    match result {
        Err(error) if !is_closed_pipe(&error) => {
            message::report("error", format_args!("{error:#}"));
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

/// Moves the command before the flags, so that an alias can end in `--socketcan can0`.
fn command_first(mut arguments: Vec<OsString>) -> Vec<OsString> {
    let mut at = 1;
    let word = |at: usize| arguments.get(at)?.to_str();
    while let Some(flag) = word(at).filter(|word| word.starts_with("--")) {
        at += if flag.contains('=') { 1 } else { 2 };
    }
    if word(at).is_some_and(Command::has_subcommand) {
        arguments[1..=at].rotate_right(1);
    }
    arguments
}

/// The reader has seen enough, as `head` does.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    let error = error.downcast_ref::<io::Error>();
    error.is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
