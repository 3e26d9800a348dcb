//! Runs the SDO servers.

mod channel;

use core::iter::successors;

use channel::{Channel, Transfer};

use crate::dictionary::{Capacity, Has, Layout, ObjectDictionary, index};
use crate::driver::CanDriver;
use crate::node::outbound::Pending;
use crate::node::{Context, Hooks, Node, Slots};
use crate::service::Service;
use crate::service::sdo::{Answer, SdoServer};
use crate::storage::Storage;
use crate::wire::{AbortCode, CanId, CobId, Frame, NmtState};

/// What the servers share with the rest of the node.
#[repr(C)]
pub(crate) struct Transfers<D: ObjectDictionary> {
    open: Slots<D::SdoServers, Transfer>,
}

impl<D: ObjectDictionary> Transfers<D> {
    #[inline(always)]
    pub fn new(layout: Layout) -> Self {
        Self {
            open: D::SdoServers::blanks(layout.sdo_servers()),
        }
    }
}

impl<D: ObjectDictionary> Context<D> {
    /// Whether a server replies with this identifier, or a client asks with it.
    pub(crate) fn sends_sdo_on(&self, id: CanId) -> bool {
        let next = |from| self.image.next_object(from..=index::LAST_SDO_CLIENT);
        let channels = || successors(next(index::FURTHER_SDO_SERVER), |index| next(index + 1));
        let sends_on = |index| {
            let sub = if index <= index::LAST_SDO_SERVER {
                2
            } else {
                1
            };
            let cob_id = CobId::new(self.image.word_or(index, sub, CobId::DISABLED.raw()));
            cob_id.is_valid() && cob_id.can_id() == id
        };
        id == CanId::sdo_response(self.node_id())
            || (self.image.has(Has::SDO_CHANNELS) && channels().any(sends_on))
    }
}

/// Sets a reply aside that `request` would replace, unless its client has given up.
#[cold]
#[inline(never)]
fn keep_reply<D: ObjectDictionary>(server: &mut SdoServer, cx: &mut Context<D>, request: &Frame) {
    if !SdoServer::is_abort(request) {
        cx.keep_sdo_reply(&server.reply_frame());
        server.note_reply_sent();
    }
}

#[inline(never)]
fn offer_reply<D: ObjectDictionary, H: Hooks<D>, S: Storage, C: CanDriver>(
    server: &mut SdoServer,
    channel: &mut Channel<'_, D, H, S>,
    can: &mut C,
) -> nb::Result<(), C::Error> {
    let reply = server.reply_frame();
    channel.cx.offer(can, &reply)?;
    server.note_reply_sent();
    channel.hooks.on_sdo_reply(channel.cx, &reply);
    Ok(())
}

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Visits the servers, each with its number, until `visit` returns something.
    #[inline]
    fn find_in_servers<T>(
        &mut self,
        mut visit: impl FnMut(usize, &mut SdoServer, &mut Channel<'_, D, H, S>) -> Option<T>,
    ) -> Option<T> {
        let (cx, hooks) = (&mut self.cx, &mut self.hooks);
        match self.servers.as_mut() {
            // When it optimises for size, the compiler keeps even a loop of one turn.
            [only] => visit(0, only, &mut Channel::new(cx, hooks, 0)),
            servers => (servers.iter_mut().enumerate()).find_map(|(number, server)| {
                visit(number, server, &mut Channel::new(cx, hooks, number))
            }),
        }
    }

    /// Handles the frame if it is an SDO request, and then tells whether there is a reply.
    #[inline]
    pub(crate) fn receive_sdo(&mut self, frame: &Frame) -> Option<bool> {
        self.find_in_servers(
            #[inline]
            |_, server, channel| {
                server.matches(frame).then_some(())?;
                if server.take_block_segment(frame, channel) {
                    return Some(false);
                }
                if server.has_reply() {
                    keep_reply(server, channel.cx, frame);
                }
                let answer = if channel.cx.is_communicating() {
                    server.handle(frame, channel)
                } else {
                    Answer::None
                };
                if answer == Answer::Block {
                    channel.cx.outbox.mark(Pending::SDO);
                }
                Some(answer == Answer::Reply)
            },
        )
    }

    /// Offers the reply that `receive_sdo` has announced, when no other frame waits.
    #[inline]
    pub(crate) fn send_sdo_reply<C: CanDriver>(&mut self, can: &mut C) -> nb::Result<(), C::Error> {
        let sent = self.find_in_servers(
            #[inline]
            |_, server, channel| {
                (channel.is_alone() || server.is_ready()).then_some(())?;
                Some(offer_reply(server, channel, can))
            },
        );
        sent.unwrap_or(Ok(()))
    }

    /// Offers the next frame of the first server that has one.
    pub(crate) fn send_sdo<C: CanDriver>(&mut self, can: &mut C) -> nb::Result<(), C::Error> {
        let mut sent = None;
        self.find_in_servers(|_, server, channel| {
            if sent.is_none() && server.prepare_reply(channel) {
                sent = Some(offer_reply(server, channel, can));
            }
            (server.has_reply() || server.is_sending_block(channel))
                .then(|| channel.cx.outbox.mark(Pending::SDO))
        });
        sent.unwrap_or(Ok(()))
    }

    /// Answers the downloads that have waited for a save.
    pub(crate) fn finish_downloads(&mut self, result: Result<(), AbortCode>) {
        for server in self.servers.as_mut() {
            server.finish(result);
        }
        self.cx.outbox.mark(Pending::SDO);
    }

    pub(crate) fn tick_sdo_servers(&mut self) {
        self.find_in_servers(|_, server, channel| {
            if server.tick(channel).is_some() {
                channel.cx.outbox.mark(Pending::SDO);
            }
            None::<()>
        });
    }

    /// Ends the transfers in progress. A reply that is owed is still sent.
    #[inline(never)]
    pub(crate) fn close_transfers(&mut self) {
        self.find_in_servers(|_, server, channel| {
            if !server.is_committing() {
                server.close(channel);
            }
            None::<()>
        });
    }

    /// Ends the transfers in progress, with no word to their clients.
    #[inline(never)]
    pub(crate) fn cancel_transfers(&mut self) {
        self.find_in_servers(|_, server, channel| {
            server.cancel(channel);
            None::<()>
        });
    }

    pub(crate) fn turn_off_sdo_servers(&mut self) {
        self.cancel_transfers();
        self.servers
            .as_mut()
            .iter_mut()
            .for_each(SdoServer::turn_off);
    }

    /// Follows the objects of the further servers. A write to those only asks for new filters, as a
    /// server may be in the middle of it.
    #[inline]
    pub(crate) fn update_sdo_servers(&mut self) {
        if self.cx.image.has(Has::SDO_CHANNELS)
            && self.cx.outbox.has(Pending::FILTERS)
            && self.cx.nmt_state() != NmtState::Initialising
        {
            self.configure_sdo_servers();
        }
    }

    pub(crate) fn start_sdo_servers(&mut self) {
        if let Some(server) = self.servers.as_mut().first_mut() {
            server.listen_as(self.cx.node_id());
        }
        self.configure_sdo_servers();
    }

    /// Configures the servers after the default one.
    fn configure_sdo_servers(&mut self) {
        let mut from = index::FURTHER_SDO_SERVER;
        self.find_in_servers(|number, server, channel| {
            let image = &channel.cx.image;
            if number != 0 {
                let index = match image.has(Has::SDO_GAPS) {
                    true => image.next_object(from..=index::LAST_SDO_SERVER)?,
                    false => from,
                };
                let cob_id = |sub| CobId::new(image.word_or(index, sub, CobId::DISABLED.raw()));
                let (request, response) = (cob_id(1), cob_id(2));
                server.configure(request, response, channel);
                from = index + 1;
            }
            None::<()>
        });
    }
}
