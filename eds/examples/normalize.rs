//! Prints an EDS or DCF as it was understood, and what is wrong with it on standard error.
//!
//! `cargo run -p canopen-device-eds --example normalize FILE`

use std::process::ExitCode;

use canopen_device_eds::Eds;

fn main() -> ExitCode {
    let Some(path) = std::env::args_os().nth(1) else {
        eprintln!("usage: normalize FILE");
        return ExitCode::FAILURE;
    };
    match Eds::load(path) {
        Ok(eds) => {
            for finding in eds.check() {
                eprintln!("{}: {finding}", finding.severity());
            }
            print!("{eds}");
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
