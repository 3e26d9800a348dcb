//! The way to the bus that the flags name.

use std::io;
use std::path::{Path, PathBuf};
use std::time::{self, Duration};

use anyhow::{Context, Result, anyhow, bail, ensure};
use canopen_device::controller::{self, Blocking, Controller, SdoError};
use canopen_device::{AbortCode, BitRate, CanDriver, Frame, Instant, nb};
use canopen_device_slcan::Slcan;

const NAP: Duration = Duration::from_millis(1);

pub const WHAT_TO_CHECK: &str = "check the bit rate, the wiring and the two 120 ohm terminators";

#[derive(clap::Args)]
#[command(next_help_heading = "The bus")]
pub struct Flags {
    #[command(flatten)]
    place: Place,
    /// The bit rate for an slcan adapter, such as 125k [default: the one that it has]
    #[arg(long, alias = "bit-rate", value_name = "RATE", value_parser = parse_rate)]
    #[arg(conflicts_with = "socketcan")]
    bitrate: Option<BitRate>,
    /// The speed of the serial port. Most USB adapters ignore it
    #[arg(long, default_value_t = 115_200, conflicts_with_all = ["socketcan", "connect"])]
    baud: u32,
    /// How long to wait for each reply, in milliseconds
    #[arg(long, value_name = "MS", default_value_t = 1000)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=3_600_000))]
    pub timeout: u32,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Place {
    /// A SocketCAN interface, such as can0 (Linux only)
    #[arg(long, value_name = "IFACE")]
    socketcan: Option<String>,
    /// An slcan adapter on a serial port, such as /dev/ttyACM0 or COM3
    #[arg(long, value_name = "SERIAL-PORT")]
    slcan: Option<PathBuf>,
    /// slcan over TCP, as `run` serves it
    #[arg(long, value_name = "HOST:PORT")]
    connect: Option<String>,
}

fn parse_rate(text: &str) -> Result<BitRate> {
    let text = text.to_ascii_lowercase();
    let bits = match (text.strip_suffix('k'), text.strip_suffix('m')) {
        (Some(kilo), _) => format!("{kilo}000"),
        (_, Some(mega)) => format!("{mega}000000"),
        _ => text,
    };
    let bits = bits.parse().unwrap_or(0);
    (0..=8)
        .filter_map(BitRate::from_index)
        .find(|rate| rate.bits_per_second() == Some(bits))
        .context("use 10k, 20k, 50k, 100k, 125k, 250k, 500k, 800k or 1M")
}

enum Driver {
    Slcan(Slcan),
    #[cfg(target_os = "linux")]
    SocketCan(canopen_device_socketcan::SocketCan),
}

macro_rules! with_driver {
    ($link:expr, $can:ident => $call:expr) => {
        match &mut $link.driver {
            Driver::Slcan($can) => $call,
            #[cfg(target_os = "linux")]
            Driver::SocketCan($can) => $call,
        }
    };
}

/// Either driver. When it is polled with nothing to do, it sleeps until a frame comes, for up to 1 ms.
pub struct Link {
    driver: Driver,
    is_idle: bool,
    opened: time::Instant,
    pub timeout_ms: u32,
}

impl Flags {
    pub fn open(&self) -> Result<Link> {
        let Place {
            socketcan,
            slcan,
            connect,
        } = &self.place;
        let driver = match (socketcan, slcan, connect) {
            #[cfg(target_os = "linux")]
            (Some(name), ..) => Driver::SocketCan(crate::interface::open(name)?),
            (_, Some(port), _) => Driver::Slcan(self.open_serial(port)?),
            (.., Some(address)) => Driver::Slcan(self.connect(address)?),
            _ => bail!("--socketcan needs Linux; use --slcan or --connect instead"),
        };
        Ok(Link {
            driver,
            is_idle: false,
            opened: time::Instant::now(),
            timeout_ms: self.timeout,
        })
    }

    fn open_serial(&self, port: &Path) -> Result<Slcan> {
        Slcan::open(port, self.baud, self.bitrate).map_err(|error| {
            let advice = match error.kind() {
                io::ErrorKind::PermissionDenied => "on Linux, join the port's group, often dialout",
                io::ErrorKind::Unsupported => "check --bitrate",
                _ => "check the port's name, and that no other program has it open",
            };
            anyhow!("cannot use {}: {error}; {advice}", port.display())
        })
    }

    fn connect(&self, address: &str) -> Result<Slcan> {
        Slcan::connect(address, self.bitrate).map_err(|error| {
            anyhow!(
                "cannot connect to {address}: {error}; give the HOST:PORT of an slcan server, \
                 such as the one that `canopen-sim run` prints"
            )
        })
    }
}

impl Link {
    pub fn elapsed(&self) -> Duration {
        self.opened.elapsed()
    }

    pub fn blocking<'a, const REQUESTS: usize>(
        &'a mut self,
        controller: &'a mut Controller<REQUESTS>,
    ) -> Blocking<'a, Self, impl FnMut() -> Instant + use<REQUESTS>, REQUESTS> {
        let opened = self.opened;
        controller.set_timeout_ms(self.timeout_ms);
        controller.blocking(self, move || Instant::ZERO + opened.elapsed())
    }

    /// The adapter's time for the frame received last, if it gives one.
    pub fn adapter_time_ms(&self) -> Option<u16> {
        match &self.driver {
            Driver::Slcan(can) => can.timestamp_ms(),
            #[cfg(target_os = "linux")]
            Driver::SocketCan(_) => None,
        }
    }

    /// Waits until every frame has left.
    pub fn flush(&mut self) -> Result<()> {
        let end = self.elapsed() + Duration::from_millis(self.timeout_ms.into());
        while !self.is_transmit_idle() {
            ensure!(self.elapsed() < end, "{}", stalled());
            std::thread::sleep(NAP);
        }
        Ok(())
    }
}

impl CanDriver for Link {
    type Error = io::Error;

    fn receive(&mut self) -> nb::Result<Frame, io::Error> {
        if self.is_idle {
            with_driver!(self, can => can.wait(NAP))?;
        }
        let frame = with_driver!(self, can => can.receive());
        self.is_idle = frame.is_err();
        frame
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, io::Error> {
        let result = with_driver!(self, can => can.transmit(frame));
        self.is_idle &= result.is_err();
        result
    }

    fn is_transmit_idle(&mut self) -> bool {
        with_driver!(self, can => can.is_transmit_idle())
    }
}

pub fn stalled() -> String {
    format!("no frame can be sent, as when nobody acknowledges; {WHAT_TO_CHECK}")
}

/// The cause is kept as text: a broken pipe would otherwise be taken for a closed standard output.
pub fn lost(error: io::Error) -> anyhow::Error {
    anyhow!("the connection to the bus failed: {error}")
}

/// A controller's error, with what to check.
pub fn explain(error: controller::Error<io::Error>) -> anyhow::Error {
    let advice = match error {
        controller::Error::Driver(cause) => return lost(cause),
        controller::Error::Stalled => return anyhow!(stalled()),
        controller::Error::Sdo { error, .. } => advice(error),
        _ => None,
    };
    match advice {
        Some(advice) => anyhow!("{error}; {advice}"),
        None => anyhow!("{error}"),
    }
}

fn advice(error: SdoError) -> Option<&'static str> {
    Some(match error {
        SdoError::Timeout => {
            "check its node-ID with `scan`, that it is not Stopped, and the bit rate; \
             a slow device needs a longer --timeout"
        }
        SdoError::Refused(AbortCode::NO_OBJECT | AbortCode::NO_SUB_INDEX) => {
            "check the address in the device's EDS; both of its parts are hexadecimal"
        }
        SdoError::Refused(
            AbortCode::TYPE_MISMATCH | AbortCode::TOO_LONG | AbortCode::TOO_SHORT,
        ) => "check the type and the length in the device's EDS",
        SdoError::Refused(AbortCode::UNKNOWN_COMMAND) => {
            "the device may lack this kind of transfer, or another master may be talking to it"
        }
        SdoError::Refused(AbortCode::DEVICE_STATE) => "try it after `nmt ID preop`",
        SdoError::WrongSize { .. } | SdoError::Aborted(AbortCode::OUT_OF_MEMORY) => {
            "check the type, or use --type hex"
        }
        SdoError::Aborted(_) => "check that no second device has this node-ID",
        _ => return None,
    })
}
