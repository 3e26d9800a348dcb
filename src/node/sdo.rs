//! Runs the SDO servers.

use super::channel::Channel;
use super::outbox::Pending;
use super::{Hooks, Node};
use crate::dictionary::{Has, ObjectDictionary, index};
use crate::service::Service;
use crate::service::sdo::{Answer, SdoServer};
use crate::storage::Storage;
use crate::wire::{CobId, Frame};

impl<D: ObjectDictionary, H: Hooks<D>, S: Storage> Node<D, H, S> {
    /// Visits the servers, each with its number, until `visit` returns something.
    #[inline(always)]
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
    #[inline(always)]
    pub(super) fn receive_sdo(&mut self, frame: &Frame) -> Option<bool> {
        let has_reply = self.find_in_servers(
            #[inline(always)]
            |_, server, channel| {
                server.matches(frame).then_some(())?;
                if server.take_block_segment(frame, channel) {
                    return Some(false);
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
        )?;
        self.update_sdo_servers();
        Some(has_reply)
    }

    /// The reply that `receive_sdo` has announced, when no other frame waits.
    #[inline(always)]
    pub(super) fn take_sdo_reply(&mut self) -> Option<Frame> {
        self.find_in_servers(
            #[inline(always)]
            |_, server, channel| {
                (channel.is_alone() || server.is_ready()).then_some(())?;
                Some(server.take_reply())
            },
        )
    }

    #[inline(always)]
    pub(super) fn next_sdo_frame(&mut self) -> Option<Frame> {
        let frame = self.find_in_servers(
            #[inline(always)]
            |_, server, channel| server.transmit(channel),
        );
        self.find_in_servers(
            #[inline(always)]
            |_, server, channel| {
                // One server has just given its reply, and has no other.
                let is_ready = if channel.is_alone() {
                    server.is_sending_block(channel)
                } else {
                    server.is_ready()
                };
                is_ready.then(|| channel.cx.outbox.mark(Pending::SDO))
            },
        );
        frame
    }

    pub(super) fn tick_sdo_servers(&mut self) {
        self.update_sdo_servers();
        self.find_in_servers(|_, server, channel| {
            if server.tick(channel).is_some() {
                channel.cx.outbox.mark(Pending::SDO);
            }
            None::<()>
        });
    }

    pub(super) fn close_transfers(&mut self) {
        self.find_in_servers(|_, server, channel| {
            server.close(channel);
            None::<()>
        });
    }

    pub(super) fn turn_off_sdo_servers(&mut self) {
        self.find_in_servers(|_, server, channel| {
            server.close(channel);
            server.turn_off();
            None::<()>
        });
    }

    #[inline(always)]
    fn update_sdo_servers(&mut self) {
        if self.cx.image.has(Has::SDO_CHANNELS) && core::mem::take(&mut self.cx.sdo_servers_changed)
        {
            self.configure_sdo_servers();
            self.cx.refresh_filters();
        }
    }

    /// Configures the servers after the default one.
    pub(super) fn configure_sdo_servers(&mut self) {
        let mut from = index::FURTHER_SDO_SERVER;
        self.find_in_servers(|number, server, channel| {
            let image = &channel.cx.image;
            if number != 0 {
                let index = image.next_object(from..=index::LAST_SDO_SERVER)?;
                let [request, response] =
                    [1, 2].map(|sub| CobId::new(image.word_or(index, sub, CobId::DISABLED.raw())));
                server.configure(request, response, channel);
                from = index + 1;
            }
            None::<()>
        });
    }
}
