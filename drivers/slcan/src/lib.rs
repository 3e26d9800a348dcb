#![cfg_attr(feature = "serial", doc = include_str!("../README.md"))]
#![cfg_attr(not(feature = "serial"), doc = "An slcan adapter as a `CanDriver`.")]
#![deny(missing_docs, missing_debug_implementations)]

mod dialogue;
pub mod line;
mod stream;

use std::io::{self, ErrorKind};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use canopen_device::{BitRate, BusState, CanDriver, Frame, nb};

use dialogue::{Dialogue, Request};
use stream::Stream;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const CLOSE_TIMEOUT: Duration = Duration::from_millis(500);
/// With this many frames unread, further ones stay with the operating system or the adapter.
const READ_AHEAD: usize = 4096;

/// An adapter that is on the bus. Dropping it takes the adapter off the bus.
#[derive(Debug)]
pub struct Slcan {
    stream: Stream,
    dialogue: Dialogue,
    /// The part of a line that the stream had no room for.
    unwritten: Vec<u8>,
    timestamp_ms: Option<u16>,
}

impl Slcan {
    /// Opens the adapter on a serial port, such as `/dev/ttyACM0` or `COM3`.
    ///
    /// `baud` is the speed of the port, which most USB adapters ignore. Without a `rate`, the adapter
    /// keeps the bit rate that it has.
    ///
    /// # Errors
    /// If the port cannot be opened, or the adapter refuses the rate.
    #[cfg(feature = "serial")]
    pub fn open(
        port: impl AsRef<std::path::Path>,
        baud: u32,
        rate: Option<BitRate>,
    ) -> io::Result<Self> {
        let mut port = serial2::SerialPort::open(port.as_ref(), baud)?;
        port.set_write_timeout(Duration::from_millis(1))?;
        port.discard_buffers()?;
        Self::join(Stream::Serial(port), rate)
    }

    /// Connects to an adapter behind a TCP port. Without a `rate`, it keeps the one that it has.
    ///
    /// # Errors
    /// If no connection is made within 5 s, or the adapter refuses the rate.
    pub fn connect(address: impl ToSocketAddrs, rate: Option<BitRate>) -> io::Result<Self> {
        let mut stream = Err(ErrorKind::AddrNotAvailable.into());
        for address in address.to_socket_addrs()? {
            stream = stream.or_else(|_| TcpStream::connect_timeout(&address, CONNECT_TIMEOUT));
        }
        let stream = stream?;
        stream.set_nodelay(true)?;
        stream.set_nonblocking(true)?;
        Self::join(Stream::Tcp(stream), rate)
    }

    fn join(stream: Stream, rate: Option<BitRate>) -> io::Result<Self> {
        let mut dialogue = Dialogue::new(Instant::now());
        dialogue.reopen(rate, Request::Open)?;
        let mut slcan = Self {
            stream,
            dialogue,
            unwritten: Vec::new(),
            timestamp_ms: None,
        };
        slcan.finish(CONNECT_TIMEOUT, |dialogue| dialogue.due().is_none())?;
        // The first line may have been cut.
        slcan.dialogue.has_overrun = false;
        Ok(slcan)
    }

    /// Sleeps until there may be something to receive or to send, or until `timeout` has passed.
    ///
    /// # Errors
    /// If the connection is lost.
    pub fn wait(&mut self, timeout: Duration) -> io::Result<()> {
        if self.dialogue.received.is_empty() && self.dialogue.error.is_none() {
            self.exchange(timeout)?;
        }
        Ok(())
    }

    /// The adapter's time for the frame that was received last, if it sends timestamps.
    ///
    /// It counts milliseconds, and starts again after 59,999.
    pub fn timestamp_ms(&self) -> Option<u16> {
        self.timestamp_ms
    }

    fn finish(&mut self, timeout: Duration, is_done: fn(&Dialogue) -> bool) -> io::Result<()> {
        let end = Instant::now() + timeout;
        while !is_done(&self.dialogue) {
            if Instant::now() > end {
                return Err(ErrorKind::TimedOut.into());
            }
            self.exchange(Duration::from_millis(1))?;
            self.dialogue.error.take().map_or(Ok(()), Err)?;
        }
        Ok(())
    }

    /// Reads what has arrived or does so within `timeout`, and writes what is due.
    fn exchange(&mut self, timeout: Duration) -> io::Result<()> {
        let until_due = |due: Instant| due.saturating_duration_since(Instant::now());
        let timeout = match self.dialogue.due() {
            _ if !self.unwritten.is_empty() => timeout.min(Duration::from_millis(1)),
            Some(due) => timeout.min(until_due(due)),
            None => timeout,
        };
        if self.dialogue.received.len() < READ_AHEAD {
            let mut buffer = [0; 4096];
            let len = self.stream.read(&mut buffer, timeout)?;
            let now = Instant::now();
            (buffer[..len].iter()).for_each(|byte| self.dialogue.take_byte(*byte, now));
        }
        if self.unwritten.is_empty()
            && let Some(line) = self.dialogue.next_line(Instant::now())
        {
            self.unwritten = line.into_bytes();
        }
        if !self.unwritten.is_empty() {
            let len = self.stream.write(&self.unwritten)?;
            self.unwritten.drain(..len);
        }
        Ok(())
    }

    /// An error is kept for the next method that can return one.
    fn advance(&mut self) {
        if let Err(error) = self.exchange(Duration::ZERO) {
            self.dialogue.error.get_or_insert(error);
        }
    }

    fn reopen(&mut self, rate: BitRate, mode: Request) -> io::Result<()> {
        self.dialogue.reopen(Some(rate), mode)?;
        self.exchange(Duration::ZERO)
    }
}

impl Drop for Slcan {
    fn drop(&mut self) {
        // There is nobody left to tell of an error.
        let _ = self.finish(CLOSE_TIMEOUT, |dialogue| {
            !dialogue.has_frames(Instant::now())
        });
        self.dialogue.close();
        let _ = self.finish(CLOSE_TIMEOUT, |dialogue| dialogue.due().is_none());
    }
}

impl CanDriver for Slcan {
    type Error = io::Error;

    fn receive(&mut self) -> nb::Result<Frame, io::Error> {
        if self.dialogue.received.is_empty() {
            self.advance();
        }
        let Some((frame, timestamp_ms)) = self.dialogue.received.pop_front() else {
            return Err((self.dialogue.error.take()).map_or(nb::Error::WouldBlock, Into::into));
        };
        self.timestamp_ms = timestamp_ms;
        Ok(frame)
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, io::Error> {
        self.dialogue.error.take().map_or(Ok(()), Err)?;
        let is_taken = self.dialogue.offer(*frame);
        self.advance();
        is_taken.then_some(None).ok_or(nb::Error::WouldBlock)
    }

    fn is_transmit_idle(&mut self) -> bool {
        self.advance();
        self.unwritten.is_empty() && !self.dialogue.has_frames(Instant::now())
    }

    fn bus_state(&mut self) -> Option<BusState> {
        self.dialogue.ask_for_status(Instant::now());
        self.advance();
        self.dialogue.state
    }

    fn take_overrun(&mut self) -> bool {
        self.dialogue.ask_for_status(Instant::now());
        std::mem::take(&mut self.dialogue.has_overrun)
    }

    fn set_bit_rate(&mut self, rate: BitRate) -> io::Result<()> {
        self.reopen(rate, Request::Open)
    }

    fn listen(&mut self, rate: BitRate) -> io::Result<()> {
        self.reopen(rate, Request::Listen)
    }
}
