//! Joins the bus to a SocketCAN interface.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::mpsc::SyncSender;
use std::thread;
use std::time::Duration;

use anyhow::{Result, anyhow, ensure};
use canopen_device::Frame;
use socketcan::{CanFrame, CanSocket, ShouldRetry, Socket};

use super::outbox::Outbox;
use super::{Event, Peer};

const OUTBOX_FRAMES: usize = 10_000;

struct Interface {
    name: String,
    socket: CanSocket,
    outbox: Outbox<Frame>,
}

pub fn join(name: &str, events: &SyncSender<Event>) -> Result<()> {
    ensure!(!name.is_empty(), "--socketcan needs an interface's name");
    let socket = CanSocket::open(name).map_err(|error| explain(name, &error))?;
    // Binding to an interface that is down succeeds, and leaves an error on the socket.
    if let Some(error) = socket.as_raw_socket().take_error()? {
        return Err(explain(name, &error));
    }
    let interface = Arc::new(Interface {
        name: name.to_owned(),
        socket,
        outbox: Outbox::new(OUTBOX_FRAMES),
    });
    events.send(Event::Joined(interface.clone()))?;
    for work in [Interface::read, Interface::write] {
        let (interface, events) = (interface.clone(), events.clone());
        thread::Builder::new().spawn(move || {
            if let Err(error) = work(&interface, &events) {
                // Fails only when the program is ending.
                let _ = events.send(Event::Failed(explain(&interface.name, &error)));
            }
        })?;
    }
    Ok(())
}

impl Interface {
    fn read(self: &Arc<Self>, events: &SyncSender<Event>) -> io::Result<()> {
        loop {
            match self.socket.read_frame() {
                Ok(CanFrame::Error(_)) => {}
                Ok(frame) => {
                    let event =
                        Frame::from_can(&frame).map(|frame| Event::Frame(self.clone(), frame));
                    if event.is_some_and(|event| events.send(event).is_err()) {
                        return Ok(());
                    }
                }
                Err(error) if is_passing(&error) => {}
                Err(error) => return Err(error),
            }
        }
    }

    fn write(self: &Arc<Self>, _: &SyncSender<Event>) -> io::Result<()> {
        while let Some(frames) = self.outbox.take() {
            for frame in frames.iter().filter_map(Frame::to_can::<CanFrame>) {
                while let Err(error) = self.socket.write_frame(&frame) {
                    if !is_passing(&error) {
                        return Err(error);
                    }
                    thread::sleep(Duration::from_millis(1));
                }
            }
        }
        Ok(())
    }
}

impl Peer for Interface {
    fn deliver(&self, frame: &Frame) {
        self.outbox.put(&[*frame]);
    }

    fn close(&self) {
        self.outbox.close();
    }
}

/// A real controller's queue holds about ten frames, and says `ENOBUFS` when it is full.
fn is_passing(error: &io::Error) -> bool {
    error.should_retry()
        || error.kind() == ErrorKind::Interrupted
        || error.raw_os_error() == Some(libc::ENOBUFS)
}

fn explain(name: &str, error: &io::Error) -> anyhow::Error {
    if error.kind() == ErrorKind::NetworkDown {
        anyhow!("the CAN interface {name} is down; bring it up with `sudo ip link set {name} up`")
    } else {
        anyhow!(
            "cannot use the CAN interface {name}: {error}; to create a virtual one, run \
             `sudo modprobe vcan && sudo ip link add dev {name} type vcan && sudo ip link set {name} up`"
        )
    }
}
