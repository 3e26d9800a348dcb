//! An SDO client inside a node.

use super::{SdoChannel, SdoClient, SdoData, SdoError};
use crate::dictionary::{Key, ObjectDictionary};
use crate::node::{Context, Event, Hooks};
use crate::service::Station;
use crate::wire::{AbortCode, CanId, CobId, Frame, NmtState};

const FIRST_CLIENT_PARAMETER: u16 = 0x1280;

/// An [`SdoClient`] that a [`Node`](crate::Node) runs on the COB-IDs of 1280h or a later object,
/// which `#[sdo(clients = 1)]` declares.
///
/// It implements [`Hooks`]: give it to the builder's `hooks`, or to `add_hooks` beside others.
/// A reset or the Stopped state ends a transfer without a frame.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NodeClient<B = [u8; 64]> {
    index: u16,
    client: SdoClient<B>,
}

impl<B: SdoData> NodeClient<B> {
    /// Runs `client` as the node's client `number`, where 1 is that of 1280h.
    pub const fn new(number: u8, client: SdoClient<B>) -> Self {
        Self {
            index: FIRST_CLIENT_PARAMETER - 1 + number as u16,
            client,
        }
    }

    /// The client, for the result of its transfer.
    pub const fn client(&self) -> &SdoClient<B> {
        &self.client
    }

    /// Lets `start` begin or abort a transfer with the server that the dictionary names, as in
    /// `|client, server| client.upload(server, KEY)`.
    ///
    /// # Errors
    /// Those of `start`, or [`SdoError::Aborted`] if the node's NMT state allows no SDO.
    pub fn start<D: ObjectDictionary>(
        &mut self,
        cx: &mut Context<D>,
        start: impl FnOnce(&mut SdoClient<B>, SdoChannel) -> Result<(), SdoError>,
    ) -> Result<(), SdoError> {
        if matches!(cx.nmt_state(), NmtState::Initialising | NmtState::Stopped) {
            return Err(SdoError::Aborted(AbortCode::DEVICE_STATE));
        }
        let cob_id = |sub| {
            cx.try_get(Key::new(self.index, sub))
                .map_or(CobId::DISABLED, CobId::new)
        };
        let last_channel = self.client.channel();
        let result = start(&mut self.client, SdoChannel::new(cob_id(1), cob_id(2)));
        if self.client.channel() != last_channel {
            cx.refresh_filters();
        }
        cx.request_transmit();
        result
    }
}

impl<D: ObjectDictionary, B: SdoData> Hooks<D> for NodeClient<B> {
    const SEES_RPDO_WRITES: bool = false;

    fn on_event(&mut self, cx: &mut Context<D>, event: Event) {
        match event {
            Event::Reset(_) | Event::Nmt(NmtState::Stopped) => {
                self.client.abort(AbortCode::DEVICE_STATE);
                self.client.take_farewell();
            }
            Event::Wake if self.client.is_busy() => {
                self.client.tick(cx.now());
                cx.request_transmit();
            }
            _ => {}
        }
    }

    fn on_frame(&mut self, cx: &mut Context<D>, frame: &Frame) {
        if self.client.listens_to(frame) {
            self.client.receive(frame, cx.now());
            cx.request_transmit();
        }
    }

    fn next_frame(&mut self, cx: &mut Context<D>) -> Option<Frame> {
        // Timeouts wait for the wake, which comes after the frames that the driver holds.
        let frame = (self.client.has_frame())
            .then(|| self.client.transmit(cx.now()))
            .flatten();
        if let Some(deadline) = self.client.deadline() {
            cx.wake_at(deadline);
        }
        frame
    }

    fn identifier(&self, _: &Context<D>, position: usize) -> Option<CanId> {
        self.client
            .channel()
            .response_id()
            .filter(|_| position == 0)
    }
}
