#![cfg_attr(target_os = "linux", doc = include_str!("../README.md"))]
#![cfg(target_os = "linux")]
#![deny(missing_docs, missing_debug_implementations)]

#[cfg(feature = "netlink")]
mod link;
mod raw;
mod status;

use std::collections::{BTreeSet, VecDeque};
use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, BorrowedFd};
use std::time::{Duration, Instant};

use canopen_device::{BusState, CanDriver, CanId, Frame, nb};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use socketcan::{CanFrame, CanSocket, Socket, SocketOptions};

use raw::Message;
use status::Status;

/// The most frames that are read ahead, to reach the confirmations and error frames behind them.
const READ_AHEAD: usize = 1024;
/// Confirmations take room in the socket's queue, so they are read once this many may wait.
const CONFIRMATIONS: usize = 32;
/// The kernel can drop a frame without a word, and then never confirms it.
const LONGEST_CONFIRMATION: Duration = Duration::from_secs(1);

/// A raw socket on one CAN interface.
#[derive(Debug)]
pub struct SocketCan {
    socket: CanSocket,
    #[cfg(feature = "netlink")]
    link: Option<link::Link>,
    status: Status,
    received: VecDeque<Frame>,
    /// An error that was met by a method which cannot return one.
    error: Option<io::Error>,
    /// The identifiers of the frames that the kernel has not confirmed yet, oldest first.
    unconfirmed: VecDeque<CanId>,
    last_sent: Instant,
    /// `None` lets every frame pass.
    filters: Option<BTreeSet<CanId>>,
}

impl SocketCan {
    /// Joins an interface that is up, such as `can0`, and leaves its settings alone.
    ///
    /// # Errors
    /// If there is no such interface. If it is down, the kind is [`ErrorKind::NetworkDown`].
    pub fn open(interface: &str) -> io::Result<Self> {
        // The kernel would take an empty name for all interfaces.
        if interface.is_empty() {
            let cause = "the interface's name is empty";
            return Err(io::Error::new(ErrorKind::InvalidInput, cause));
        }
        let socket = CanSocket::open(interface)?;
        // Binding to an interface that is down succeeds, and leaves an error on the socket.
        if let Some(error) = socket.as_raw_socket().take_error()? {
            return Err(error);
        }
        socket.set_nonblocking(true)?;
        socket.set_recv_own_msgs(true)?;
        socket.set_error_filter(status::ERROR_CLASSES)?;
        Ok(Self {
            socket,
            #[cfg(feature = "netlink")]
            link: None,
            status: Status::default(),
            received: VecDeque::new(),
            error: None,
            unconfirmed: VecDeque::new(),
            last_sent: Instant::now(),
            filters: None,
        })
    }

    /// Brings an interface up at `rate`, and from then on changes its settings as the node asks.
    ///
    /// # Errors
    /// If there is no such interface, it has no such rate, or the process lacks `CAP_NET_ADMIN`.
    #[cfg(feature = "netlink")]
    pub fn open_exclusive(interface: &str, rate: canopen_device::BitRate) -> io::Result<Self> {
        let mut link = link::Link::open(interface)?;
        link.configure(rate, link::Mode::Normal)?;
        Ok(Self {
            link: Some(link),
            ..Self::open(interface)?
        })
    }

    /// Sleeps until there may be something to receive, or until `timeout` has passed.
    ///
    /// # Errors
    /// The system's.
    pub fn wait(&mut self, timeout: Duration) -> io::Result<()> {
        if !self.received.is_empty() || self.error.is_some() {
            return Ok(());
        }
        let millis = timeout.as_nanos().div_ceil(1_000_000);
        let timeout = PollTimeout::try_from(millis).unwrap_or(PollTimeout::MAX);
        match poll(&mut [PollFd::new(self.as_fd(), PollFlags::POLLIN)], timeout) {
            Ok(_) | Err(Errno::EINTR) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }

    /// Reads the socket until it is empty, or `frames` wait to be received.
    fn read_until(&mut self, frames: usize) {
        for _ in 0..READ_AHEAD {
            if self.received.len() >= frames || self.error.is_some() {
                return;
            }
            match raw::read(&self.socket) {
                Ok(message) => self.take(message),
                Err(error) if is_passing(&error) => return,
                Err(error) => self.error = Some(error),
            }
        }
    }

    fn take(&mut self, message: Message) {
        match message {
            Message::Received(frame) => {
                self.status.note_traffic();
                self.received.push_back(frame);
            }
            Message::Sent(id) => {
                self.status.note_traffic();
                if let Some(place) = self.unconfirmed.iter().position(|sent| *sent == id) {
                    self.unconfirmed.drain(..=place);
                }
            }
            Message::Error { classes, data } => {
                self.status.note_error(classes, data);
                if self.status.state() == BusState::Off {
                    // The kernel empties its queue and the mailboxes.
                    self.unconfirmed.clear();
                }
            }
        }
    }

    fn apply_filters(&mut self, filters: Option<BTreeSet<CanId>>) -> io::Result<()> {
        let filters = filters.filter(|ids| ids.len() <= raw::MOST_FILTERS);
        match &filters {
            Some(ids) => raw::set_filters(&self.socket, ids)?,
            None => self.socket.set_filter_accept_all()?,
        }
        self.filters = filters;
        Ok(())
    }

    #[cfg(feature = "netlink")]
    fn configure(&mut self, rate: canopen_device::BitRate, mode: link::Mode) -> io::Result<()> {
        if let Some(link) = &mut self.link
            && link.configure(rate, mode)?
        {
            // The socket has noted that the interface was down.
            self.socket.as_raw_socket().take_error()?;
            self.unconfirmed.clear();
            self.status.note_restart();
        }
        Ok(())
    }
}

/// A real controller's queue holds about ten frames, and says `ENOBUFS` when it is full.
fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
        || error.raw_os_error() == Some(Errno::ENOBUFS as i32)
}

/// For an event loop of your own. Other methods read ahead, so call `receive` until it gives
/// `WouldBlock` just before you sleep.
impl AsFd for SocketCan {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

impl CanDriver for SocketCan {
    type Error = io::Error;

    fn receive(&mut self) -> nb::Result<Frame, io::Error> {
        self.read_until(1);
        (self.received.pop_front())
            .ok_or_else(|| (self.error.take()).map_or(nb::Error::WouldBlock, nb::Error::Other))
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, io::Error> {
        if self.unconfirmed.len() >= CONFIRMATIONS {
            self.read_until(READ_AHEAD);
        }
        // The confirmation must pass the filters too.
        if let Some(ids) = self
            .filters
            .as_ref()
            .filter(|ids| !ids.contains(&frame.id()))
        {
            self.apply_filters(Some(ids.iter().copied().chain([frame.id()]).collect()))?;
        }
        let raw: CanFrame = (frame.to_can()).ok_or(io::Error::from(ErrorKind::InvalidInput))?;
        match self.socket.write_frame(&raw) {
            Ok(()) => {
                if self.unconfirmed.len() >= READ_AHEAD {
                    self.unconfirmed.pop_front();
                }
                self.unconfirmed.push_back(frame.id());
                self.last_sent = Instant::now();
                Ok(None)
            }
            Err(error) if is_passing(&error) => Err(nb::Error::WouldBlock),
            Err(error) => Err(error.into()),
        }
    }

    fn is_transmit_idle(&mut self) -> bool {
        self.read_until(READ_AHEAD);
        // A controller that finds no acknowledgement is error-passive, and still has its frames.
        if self.status.state() == BusState::Active
            && self.last_sent.elapsed() > LONGEST_CONFIRMATION
        {
            self.unconfirmed.clear();
        }
        self.unconfirmed.is_empty()
    }

    fn bus_state(&mut self) -> Option<BusState> {
        self.read_until(READ_AHEAD);
        Some(self.status.report_state())
    }

    fn take_overrun(&mut self) -> bool {
        if let Ok(drops) = raw::drops(&self.socket) {
            self.status.note_drops(drops);
        }
        self.status.take_overrun()
    }

    #[cfg(feature = "netlink")]
    fn set_bit_rate(&mut self, rate: canopen_device::BitRate) -> io::Result<()> {
        self.configure(rate, link::Mode::Normal)
    }

    fn listen(&mut self, _rate: canopen_device::BitRate) -> io::Result<()> {
        #[cfg(feature = "netlink")]
        self.configure(_rate, link::Mode::ListenOnly)?;
        self.apply_filters(None)
    }

    fn set_filters(&mut self, ids: impl Iterator<Item = CanId> + Clone) -> io::Result<()> {
        self.apply_filters(Some(ids.chain(self.unconfirmed.iter().copied()).collect()))
    }
}
