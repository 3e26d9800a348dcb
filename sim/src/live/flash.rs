//! `flash`: a firmware update by CiA 302-3.

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail, ensure};
use canopen_device::controller::{Controller, Error, FirmwareUpdate, SdoError, UpdateProgress};
use canopen_device::dictionary::DataType;
use canopen_device::{AbortCode, Key};

use super::link::{self, explain};
use super::target::Target;
use super::{progress, value};

#[derive(clap::Args)]
pub struct Args {
    /// ID, NAME[@ID] or FILE.eds[@ID]
    device: String,
    /// The image. Its bytes are sent as they are
    image: PathBuf,
    /// Which of the device's programs to replace
    #[arg(long, value_name = "NUMBER", default_value_t = 1)]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=254))]
    program: u8,
    /// Start the new program only if 1F56h identifies it with this number
    #[arg(long, value_name = "NUMBER", value_parser = parse_number)]
    expect_id: Option<u32>,
    /// How long the device may take to erase, to check the image or to restart
    #[arg(long, value_name = "SECONDS", default_value_t = 30)]
    wait: u16,
    /// Do not try SDO block transfer
    #[arg(long)]
    segmented: bool,
    /// Leave the new program on trial, so that a power cycle brings the old one back
    #[arg(long)]
    no_confirm: bool,
    /// Send the file even if it is an ELF file
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    bus: link::Flags,
}

fn parse_number(text: &str) -> Result<u32> {
    let bytes = value::parse(text, DataType::Unsigned32)?;
    Ok(value::integer(&bytes, DataType::Unsigned32).try_into()?)
}

impl Args {
    fn update(&self) -> FirmwareUpdate {
        let mut update = FirmwareUpdate::new()
            .program(self.program)
            .wait_ms(u32::from(self.wait) * 1000);
        if let Some(id) = self.expect_id {
            update = update.expect_id(id);
        }
        if self.segmented {
            update = update.segmented();
        }
        if self.no_confirm {
            update = update.without_confirming();
        }
        update
    }
}

/// The usual advice is about entries and NMT states, which the update takes care of itself.
fn explain_update(error: Error<io::Error>) -> anyhow::Error {
    let Error::Sdo {
        error: SdoError::Refused(code),
        address,
        ..
    } = error
    else {
        return explain(error);
    };
    let advice = match (address.index(), code) {
        (0x1F51, AbortCode::DEVICE_STATE) => format!(
            "if its program is on trial, keep it with `write ID {address} 0x80 --type u8`, \
             or switch the device off and on to get the old one back"
        ),
        (0x1F50, AbortCode::TOO_LONG) => {
            "the image is larger than the device takes; check that it is a plain image for this device".into()
        }
        _ => return explain(error),
    };
    anyhow!("{error}; {advice}")
}

pub fn run(args: &Args) -> Result<()> {
    let node = Target::parse(&args.device)?.id;
    let name = args.image.display();
    let image = fs::read(&args.image).with_context(|| format!("cannot read {name}"))?;
    ensure!(!image.is_empty(), "{name} is empty");
    ensure!(
        args.force || !image.starts_with(b"\x7FELF"),
        "{name} is an ELF file, and most devices need a plain image; convert it, or add --force"
    );
    let len = u32::try_from(image.len()).context("an SDO carries less than 4 GiB")?;

    let (mut link, mut controller) = (args.bus.open()?, Controller::new());
    let mut bus = link.blocking(&mut controller);
    // The update begins with an NMT command, which must not stop a device that cannot be updated.
    let program = args.program;
    match bus.read(node, Key::<u8>::new(0x1F51, program)) {
        Err(Error::Sdo {
            error: SdoError::Refused(AbortCode::NO_OBJECT | AbortCode::NO_SUB_INDEX),
            ..
        }) => bail!(
            "node {node} has no 1F51:{program:02X}, so it takes no program {program} by CiA 302-3"
        ),
        // A device that is Stopped answers only after that command.
        Ok(_) | Err(Error::Sdo { .. }) => {}
        Err(error) => return Err(explain(error)),
    }

    let bar = progress::bar(Some(len.into()));
    let mut step = "stopping";
    let result = bus.update_firmware(node, args.update(), &image[..], len, |progress| {
        step = match progress {
            UpdateProgress::Stopping => "stopping",
            UpdateProgress::Clearing => "erasing",
            UpdateProgress::Downloading { sent, .. } => {
                bar.set_position(sent.into());
                "sending"
            }
            UpdateProgress::Checking => "checking",
            UpdateProgress::Starting => "starting",
            _ => "confirming",
        };
        bar.set_message(step);
    });
    drop(bar);
    let id = (result.map_err(explain_update))
        .with_context(|| format!("the update failed while {step}"))?;
    let id = id.map(|id| format!(" as program {id:08X}h"));
    let id = id.unwrap_or_default();
    Ok(writeln!(
        io::stdout(),
        "node {node} runs {name} ({len} bytes){id}"
    )?)
}
