//! What a script is made of.

use std::fmt;

use canopen_device::controller::SdoChannel;
use canopen_device::{
    Address, CanId, CobId, Context, Frame, Groups, Key, NmtCommand, ObjectDictionary,
};

#[derive(Clone, Debug)]
pub enum Step {
    /// A frame from the master. It waits for the reply if this is an LSS request that has one.
    Send(Frame),
    /// An NMT command to this node alone.
    NmtToNode(NmtCommand),
    /// A frame with no reply, this many times.
    Repeat(Frame, u8),
    /// The RPDO with this number, from 1, cut to the length of its mapping.
    Rpdo(u16, [u8; 8]),
    Sdo(Transfer),
    /// LSS activates the bit rate, and the master may send this frame in the silence.
    SwitchBitRate(Option<Frame>),
    /// The firmware calls `command`.
    Command(NmtCommand),
    /// The same, while the frames just before this step may still wait in the driver.
    RacingCommand(NmtCommand),
    /// The firmware calls `save`.
    Save(Groups),
    /// The firmware calls `restore_defaults`.
    Restore(Groups),
    /// The firmware calls [`Subject::act`](super::Subject::act).
    Act(u8, u32),
    BusOff,
    /// The driver loses a frame of another node. The error that this raises then runs out.
    Overrun,
    /// From now on every save fails, or works again.
    BreakFlash(bool),
    /// The node comes to rest, and these milliseconds pass.
    Wait(u32),
    PowerCycle,
}

#[derive(Clone, Debug)]
pub struct Transfer {
    pub server: Server,
    pub address: Address,
    /// What to write. With none, it is a read.
    pub data: Option<Vec<u8>>,
    /// Whether the node-ID is added to the data, as for a COB-ID.
    pub adds_node_id: bool,
    pub block_size: Option<u8>,
    /// The master aborts a write in place of its frame with this number, from 0.
    pub aborts_at: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Server {
    Default,
    /// That of 1201h, or the default one while that is off.
    Second,
    At(SdoChannel),
}

impl Transfer {
    pub fn read(address: Address) -> Self {
        Self {
            server: Server::Default,
            address,
            data: None,
            adds_node_id: false,
            block_size: None,
            aborts_at: None,
        }
    }

    pub fn write(address: Address, data: &[u8]) -> Self {
        Self {
            data: Some(data.to_vec()),
            ..Self::read(address)
        }
    }

    pub fn is_one_frame(&self) -> bool {
        let len = self.data.as_ref().map_or(0, Vec::len);
        (1..=4).contains(&len) && self.block_size.is_none() && self.aborts_at.is_none()
    }
}

pub fn frame(id: u16, data: &[u8]) -> Frame {
    Frame::new(CanId::standard(id).unwrap(), data).unwrap()
}

pub fn lss(command: u8, first: u8, second: u8) -> Frame {
    frame(0x7E5, &[command, first, second, 0, 0, 0, 0, 0])
}

impl Step {
    /// A write through the default server.
    pub fn write(index: u16, sub: u8, data: &[u8]) -> Self {
        Self::Sdo(Transfer::write(Address::new(index, sub), data))
    }

    /// An NMT command to all nodes.
    pub fn nmt(command: NmtCommand) -> Self {
        Self::Send(frame(0, &[command as u8, 0]))
    }

    /// Whether this step, which has been addressed, has an NMT Stop.
    pub fn is_stop(&self) -> bool {
        match self {
            Self::Send(frame) | Self::SwitchBitRate(Some(frame)) => {
                frame.id() == CanId::NMT && frame.data()[0] == NmtCommand::Stop as u8
            }
            step => matches!(step, Self::Command(NmtCommand::Stop)),
        }
    }

    /// The step with the identifiers that the node has now, so that both rigs get the same frames.
    pub fn addressed<D: ObjectDictionary>(&self, node: &Context<D>) -> Self {
        let word = |index, sub| node.try_get(Key::<u32>::new(index, sub));
        let cob_id = |index, sub| word(index, sub).map_or(CobId::DISABLED, CobId::new);
        match self.clone() {
            Self::NmtToNode(command) => {
                Self::Send(frame(0, &[command as u8, node.node_id().get()]))
            }
            Self::RacingCommand(command) => Self::Command(command),
            Self::Rpdo(number, data) => {
                let mapping = 0x15FF + number;
                let count = node.try_get(Key::<u8>::new(mapping, 0)).unwrap_or(0);
                let entries = (1..=count).filter_map(|sub| word(mapping, sub).ok());
                let bits: usize = entries.map(|entry| usize::from(entry as u8)).sum();
                let id = word(0x13FF + number, 1).map_or(0x200, |raw| raw as u16 & 0x7FF);
                Self::Send(frame(id.max(0x200), &data[..bits.div_ceil(8).min(8)]))
            }
            Self::Sdo(mut transfer) => {
                let second = SdoChannel::new(cob_id(0x1201, 1), cob_id(0x1201, 2));
                transfer.server = Server::At(match transfer.server {
                    Server::At(channel) => channel,
                    Server::Second if second.response_id().is_some() => second,
                    _ => node.node_id().into(),
                });
                if let Some([low, ..]) = transfer.data.as_deref_mut()
                    && std::mem::take(&mut transfer.adds_node_id)
                {
                    *low |= node.node_id().get() & 0x7F;
                }
                Self::Sdo(transfer)
            }
            step => step,
        }
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let transfer = match self {
            Self::Send(frame) => return write!(f, "{frame}"),
            Self::SwitchBitRate(Some(frame)) => return write!(f, "SwitchBitRate, then {frame}"),
            Self::Sdo(transfer) => transfer,
            step => return write!(f, "{step:?}"),
        };
        match &transfer.data {
            Some(data) => write!(f, "write {} = {data:02X?}", transfer.address)?,
            None => write!(f, "read {}", transfer.address)?,
        }
        if let Server::At(channel) = transfer.server
            && let Some(id) = channel.response_id()
        {
            write!(f, ", reply on {:03X}", id.raw())?;
        }
        if let Some(size) = transfer.block_size {
            write!(f, ", in blocks of {size}")?;
        }
        match transfer.aborts_at {
            Some(number) => write!(f, ", aborted at frame {number}"),
            None => Ok(()),
        }
    }
}
