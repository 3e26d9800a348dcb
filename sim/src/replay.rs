//! `replay`: the bus on virtual time, driven by a log.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use canopen_sim::candump::{self, Reader, Record};

use crate::bus::Bus;
use crate::setup::Setup;

/// Timestamps from here on are dates.
const CAPTURE: Duration = Duration::from_secs(1_000_000_000);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    setup: Setup,
    /// Run to this many seconds after power-up, instead of to the last frame
    #[arg(long, value_name = "SECONDS", value_parser = candump::parse_seconds)]
    until: Option<Duration>,
}

pub fn run(args: &Args) -> Result<()> {
    let mut replay = Replay {
        bus: args.setup.power_up()?.1,
        out: BufWriter::new(io::stdout().lock()),
        interface: "can0".to_owned(),
        power_up: Duration::ZERO,
    };
    if io::stdin().is_terminal() {
        crate::warn("reading a `candump -L` log from the terminal");
    }
    let mut log = Reader::new(io::stdin().lock())?;
    let mut until = args.until;
    let mut previous = None;
    while let Some(record) = log.next().transpose()? {
        let line = log.line();
        let time = record.time.with_context(|| {
            format!("line {line}: the frame has no timestamp; record with `candump -L`")
        })?;
        if previous.is_none() {
            replay.interface = record.interface;
            if time >= CAPTURE {
                replay.power_up = time - Duration::from_secs(1);
                until = until.map(|until| replay.since_power_up(until));
            }
        }
        let previous = previous.replace(time).unwrap_or(time);
        ensure!(
            previous <= time,
            "line {line}: the timestamp goes back by {:?}",
            previous - time
        );
        ensure!(
            previous >= CAPTURE || time < CAPTURE,
            "line {line}: the timestamp is a date, but those before it are seconds since power-up"
        );
        let time = time - replay.power_up;
        if until.is_some_and(|until| time > until) {
            break;
        }
        replay.run_until(time)?;
        replay.bus.send(&record.frame);
        replay.run_until(time)?;
    }
    replay.run_until(until.unwrap_or(replay.bus.now()))
}

struct Replay<W> {
    bus: Bus,
    out: W,
    interface: String,
    /// As a timestamp of the log.
    power_up: Duration,
}

impl<W: Write> Replay<W> {
    /// With a capture, `--until` may be one of its timestamps too.
    fn since_power_up(&self, until: Duration) -> Duration {
        if until >= CAPTURE {
            until.saturating_sub(self.power_up)
        } else {
            until
        }
    }

    fn run_until(&mut self, time: Duration) -> Result<()> {
        while let Some(frame) = self.bus.next_frame(time) {
            let record = Record {
                time: Some(self.power_up + self.bus.now()),
                interface: self.interface.clone(),
                frame,
            };
            writeln!(self.out, "{record}")?;
        }
        // A program at the other end of a pipe may be waiting for this before it goes on.
        Ok(self.out.flush()?)
    }
}
