//! `read` and `write`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use canopen_device::controller::Controller;
use canopen_device::dictionary::DataType;
use canopen_device::{Address, Key};

use super::link::{self, explain};
use super::progress::Transfer;
use super::target::Target;
use super::value;

#[derive(clap::Args)]
struct Access {
    /// ID, or NAME[@ID] or FILE.eds[@ID], which give names and types
    device: String,
    /// INDEX:SUB in hexadecimal, as in 1018:01, or the entry's name
    entry: String,
    /// bool, u8 to u64, i8 to i64, f32, f64, string or hex [default: the type in the EDS]
    #[arg(long = "type", value_name = "TYPE", value_parser = value::parse_type)]
    data_type: Option<DataType>,
    /// Use SDO block transfer, which is faster for long values
    #[arg(long)]
    block: bool,
}

#[derive(clap::Args)]
pub struct ReadArgs {
    #[command(flatten)]
    access: Access,
    /// Print the value alone, with numbers in decimal
    #[arg(long)]
    plain: bool,
    /// Write the value's bytes to this file
    #[arg(long, value_name = "FILE", conflicts_with = "plain")]
    output: Option<PathBuf>,
    #[command(flatten)]
    bus: link::Flags,
}

#[derive(clap::Args)]
pub struct WriteArgs {
    #[command(flatten)]
    access: Access,
    /// A number in decimal or as 0x hex, a text, or bytes as pairs of hex digits
    #[arg(required_unless_present = "input", allow_hyphen_values = true, value_parser = unless_a_flag)]
    value: Option<String>,
    /// Take the value's bytes from this file
    #[arg(long, value_name = "FILE", conflicts_with_all = ["value", "data_type"])]
    input: Option<PathBuf>,
    #[command(flatten)]
    bus: link::Flags,
}

/// `-0x5` is a value, but a mistyped flag must not reach the device as a text.
fn unless_a_flag(text: &str) -> Result<String> {
    let has_flag_shape =
        matches!(text.as_bytes(), [b'-', b'-', ..] | [b'-', b'A'..=b'Z' | b'a'..=b'z']);
    ensure!(
        !has_flag_shape || env::args_os().any(|argument| argument == "--"),
        "`write` has no such flag; if it is the text to write, put it last, after `--`"
    );
    Ok(text.to_owned())
}

impl Access {
    fn block_size(&self) -> Option<u8> {
        self.block.then_some(127)
    }

    /// `1017:00 Producer heartbeat time = 500`
    fn assignment(&self, target: &Target, address: Address, data: &[u8]) -> String {
        let known = target.catalog.data_type(address);
        let data_type = (self.data_type.or(known)).unwrap_or_else(|| value::guess_type(data));
        let shown = value::show(data, data_type);
        let shown = match data_type {
            DataType::VisibleString | DataType::UnicodeString => format!("{shown:?}"),
            _ if data_type.width() != data.len() || data.is_empty() => format!("[{shown}]"),
            _ if self.data_type.is_some() || data_type.is_float() => shown,
            // The catalog knows which numbers are bit fields.
            _ => match target.catalog.value(address, data) {
                meaning if meaning == shown || meaning.starts_with('[') => shown,
                meaning => format!("{shown} = {meaning}"),
            },
        };
        format!("{} = {shown}", target.catalog.title(address))
    }
}

pub fn read(args: &ReadArgs) -> Result<()> {
    let access = &args.access;
    let target = Target::parse(&access.device)?;
    let address = target.entry(&access.entry)?;
    let (mut link, mut controller) = (args.bus.open()?, Controller::new());
    let mut bus = link.blocking(&mut controller);
    bus.set_block_size(access.block_size());
    let described = target.eds.as_ref().and(target.catalog.data_type(address));
    let wanted = (access.data_type.or(described)).filter(|_| args.output.is_none());
    let (node, index, sub) = (target.id, address.index(), address.sub());
    // A reply may state no size, and have any bytes after a short number. Only `read` knows that.
    let bytes = match wanted {
        Some(DataType::Boolean | DataType::Unsigned8) => {
            (bus.read(node, Key::<u8>::new(index, sub))).map(|it| it.to_le_bytes().into())
        }
        Some(DataType::Integer8) => {
            (bus.read(node, Key::<i8>::new(index, sub))).map(|it| it.to_le_bytes().into())
        }
        Some(DataType::Unsigned16) => {
            (bus.read(node, Key::<u16>::new(index, sub))).map(|it| it.to_le_bytes().into())
        }
        Some(DataType::Integer16) => {
            (bus.read(node, Key::<i16>::new(index, sub))).map(|it| it.to_le_bytes().into())
        }
        _ => {
            let mut transfer = Transfer::default();
            (bus.upload(node, address, &mut transfer)).map(|_| transfer.finish())
        }
    };
    let bytes = bytes.map_err(explain)?;

    if let Some(file) = &args.output {
        fs::write(file, &bytes).with_context(|| format!("cannot write {}", file.display()))?;
        let title = target.catalog.title(address);
        return Ok(writeln!(io::stdout(), "{title}: {} bytes", bytes.len())?);
    }
    let data = match wanted {
        Some(data_type) => without_padding(&bytes, data_type)
            .with_context(|| format!("node {}, entry {address}", target.id))?,
        None => &bytes,
    };
    let text = if args.plain {
        let data_type = access.data_type.or(target.catalog.data_type(address));
        value::show(data, data_type.unwrap_or_else(|| value::guess_type(data)))
    } else {
        access.assignment(&target, address, data)
    };
    Ok(writeln!(io::stdout(), "{text}")?)
}

/// Some devices give four bytes for any shorter number.
fn without_padding(bytes: &[u8], data_type: DataType) -> Result<&[u8]> {
    let width = match data_type.width() {
        0 => bytes.len(),
        width => width,
    };
    let number = &bytes[..width.min(bytes.len())];
    let is_padded = bytes.len() == 4
        && width < 4
        && (bytes[width..].iter().all(|byte| *byte == 0)
            || value::integer(bytes, data_type) == value::integer(number, data_type));
    ensure!(
        bytes.len() == width || is_padded,
        "the value has {} bytes, but {} has {width}; check the type, or use --type hex",
        bytes.len(),
        data_type.name()
    );
    Ok(number)
}

pub fn write(args: &WriteArgs) -> Result<()> {
    let access = &args.access;
    let target = Target::parse(&access.device)?;
    let address = target.entry(&access.entry)?;
    let bytes = match (&args.input, args.value.as_deref().unwrap_or_default()) {
        (Some(file), _) => {
            fs::read(file).with_context(|| format!("cannot read {}", file.display()))?
        }
        (_, text @ ("save" | "load")) if matches!(address.index(), 0x1010 | 0x1011) => text.into(),
        (_, text) => {
            let described = target.eds.as_ref().and(target.catalog.data_type(address));
            let data_type = access.data_type.or(described).with_context(|| {
                format!("the type of {address} is unknown; add --type, or name the device by an EDS that has the entry")
            })?;
            value::parse(text, data_type)?
        }
    };
    let len = u32::try_from(bytes.len()).context("an SDO carries less than 4 GiB")?;
    let done = match args.input {
        Some(_) => format!("{}: {len} bytes", target.catalog.title(address)),
        None => access.assignment(&target, address, &bytes),
    };
    let (mut link, mut controller) = (args.bus.open()?, Controller::new());
    let mut bus = link.blocking(&mut controller);
    bus.set_block_size(access.block_size());
    (bus.download(target.id, address, Transfer::of(bytes), len)).map_err(explain)?;
    Ok(writeln!(io::stdout(), "wrote {done}")?)
}
