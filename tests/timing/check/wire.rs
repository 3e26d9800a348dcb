//! The rules for what a node sends. The driver tells of the frames, and hooks of the node's state.

use std::cell::RefCell;
use std::rc::Rc;

use canopen_device::{
    BusState, CanId, Context, Event, Frame, Hooks, NmtState, NodeId, ObjectDictionary, Write,
};

use super::Finding;

/// Clones share what they know. A new one has seen no node, and finds fault with no frame.
#[derive(Clone, Default)]
pub struct Wire(Rc<RefCell<Seen>>);

#[derive(Default)]
struct Seen {
    node: Option<(NodeId, NmtState)>,
    resets: u32,
    /// The last reset whose boot-up is not owed any more.
    announced: u32,
    /// 1029h can stop a node at a bus-off, and the EMCY that tells of it may still be sent.
    has_been_bus_off: bool,
    /// The EMCYs that the driver has given back, the oldest last.
    displaced: Vec<Frame>,
    finding: Option<Finding>,
}

impl Seen {
    fn find(&mut self, kind: &'static str, frame: &Frame) {
        let detail = format!("{frame} from {:?}", self.node);
        self.finding.get_or_insert(Finding { kind, detail });
    }
}

fn is_emcy(frame: &Frame) -> bool {
    matches!(frame.id().raw(), 0x081..=0x0FF | 0x681..=0x6BF)
}

fn is_boot_up(frame: &Frame) -> bool {
    (0x701..=0x77F).contains(&frame.id().raw()) && frame.data() == [0]
}

impl Wire {
    pub fn resets(&self) -> u32 {
        self.0.borrow().resets
    }

    pub fn owes_boot_up(&self) -> bool {
        self.0.borrow().announced < self.resets()
    }

    pub fn check(&self) -> Result<(), Finding> {
        self.0.borrow_mut().finding.take().map_or(Ok(()), Err)
    }

    pub fn offered_in_bus_off(&self, frame: &Frame) {
        let mut seen = self.0.borrow_mut();
        if seen.node.is_some() {
            seen.find("a frame is offered during a bus-off", frame);
        }
    }

    /// The driver has taken a frame. Returns the number of resets before it.
    pub fn taken(&self, frame: &Frame) -> u32 {
        let mut seen = self.0.borrow_mut();
        let Some((id, state)) = seen.node else {
            return 0;
        };
        let fits = match frame.id().raw() {
            0x7E4 => true,
            _ if !id.is_configured() => false,
            _ if is_emcy(frame) => state != NmtState::Stopped || seen.has_been_bus_off,
            0x180..=0x57F => state == NmtState::Operational,
            0x601..=0x67F => state != NmtState::Stopped,
            0x701..=0x77F if frame.id() != CanId::heartbeat(id) => false,
            0x701..=0x77F => is_boot_up(frame) || frame.data() == [state as u8],
            _ => true,
        };
        if !fits {
            seen.find("a frame of a state that the node has left", frame);
        }
        if is_emcy(frame) && seen.displaced.pop().is_some_and(|oldest| oldest != *frame) {
            seen.find("an EMCY overtakes a displaced one", frame);
        }
        seen.resets
    }

    /// The driver has given a frame back. One from before a reset is not sent again.
    pub fn displaced(&self, frame: &Frame, resets: u32) {
        let mut seen = self.0.borrow_mut();
        if is_emcy(frame) && resets == seen.resets {
            seen.displaced.push(*frame);
        }
    }

    /// A frame has reached the bus.
    pub fn sent(&self, frame: &Frame, resets: u32) {
        let mut seen = self.0.borrow_mut();
        if resets > seen.announced {
            if !is_boot_up(frame) {
                seen.find("a frame overtakes the boot-up", frame);
            }
            seen.announced = resets;
        }
    }

    /// The driver has dropped a frame, which the node cannot know.
    pub fn dropped(&self, frame: &Frame, resets: u32) {
        if is_boot_up(frame) {
            self.sent(frame, resets);
        }
    }
}

impl<D: ObjectDictionary> Hooks<D> for Wire {
    const SEES_RPDO_WRITES: bool = false;

    fn on_write(&mut self, _: &mut Context<D>, write: &Write<'_>) {
        if write.address().index() == 0x1014 {
            self.0.borrow_mut().displaced.clear();
        }
    }

    fn on_event(&mut self, cx: &mut Context<D>, event: Event) {
        let mut seen = self.0.borrow_mut();
        match event {
            Event::Reset(_) => {
                seen.node = Some((cx.node_id(), NmtState::Initialising));
                seen.resets += 1;
                seen.displaced.clear();
                if !cx.node_id().is_configured() {
                    seen.announced = seen.resets;
                }
            }
            Event::Nmt(state) => seen.node = Some((cx.node_id(), state)),
            Event::Bus(BusState::Off) => seen.has_been_bus_off = true,
            _ => {}
        }
    }
}
