//! embassy's bxCAN driver as a `CanDriver`.

use canopen_device::driver::AsyncCanDriver;
use canopen_device::{BitRate, BusState, CanDriver, CanId, Frame};
use embassy_futures::select::select;
use embassy_stm32::can::filter::Mask32;
use embassy_stm32::can::{self, ExtendedId, Fifo, Id, StandardId};
use embassy_stm32::pac::CAN1;

/// The other 14 belong to CAN2.
const FILTER_BANKS: u8 = 14;

#[derive(defmt::Format)]
pub struct UnsupportedBitRate;

pub struct Can {
    can: can::Can<'static>,
    /// What `wait` has read.
    received: Option<can::Frame>,
    has_overrun: bool,
}

impl Can {
    /// Takes CAN1. It joins the bus when the node gives it its bit rate.
    pub fn new(mut can: can::Can<'static>) -> Self {
        // Otherwise embassy displaces a waiting frame even for one of lower priority.
        can.set_tx_fifo_scheduling(true);
        Self {
            can,
            received: None,
            has_overrun: false,
        }
    }

    /// To be called before each read, in which embassy clears the flag unseen.
    fn note_overrun(&mut self) {
        self.has_overrun |= CAN1.rfr(0).read().fovr();
    }
}

impl CanDriver for Can {
    type Error = UnsupportedBitRate;

    fn receive(&mut self) -> nb::Result<Frame, Self::Error> {
        self.note_overrun();
        // The errors of a read are single bus errors. `bus_state` has their sum.
        let frame = self
            .received
            .take()
            .or_else(|| Some(self.can.try_read().ok()?.frame));
        frame.and_then(convert).ok_or(nb::Error::WouldBlock)
    }

    fn transmit(&mut self, frame: &Frame) -> nb::Result<Option<Frame>, Self::Error> {
        let frame = defmt::unwrap!(frame.to_can());
        self.can
            .try_write(&frame)
            .map(|_| None)
            .or(Err(nb::Error::WouldBlock))
    }

    fn is_transmit_idle(&mut self) -> bool {
        self.can.is_transmitter_idle()
    }

    fn bus_state(&mut self) -> Option<BusState> {
        let status = CAN1.esr().read();
        Some(BusState::from_flags(
            status.ewgf(),
            status.epvf(),
            status.boff(),
        ))
    }

    fn take_overrun(&mut self) -> bool {
        self.note_overrun();
        core::mem::take(&mut self.has_overrun)
    }

    fn set_bit_rate(&mut self, rate: BitRate) -> Result<(), Self::Error> {
        self.can
            .set_bitrate(rate.bits_per_second().ok_or(UnsupportedBitRate)?);
        // What `enable` does, less its wait for a quiet bus: join, and leave bus-off unasked.
        CAN1.mcr().modify(|control| {
            control.set_abom(true);
            control.set_sleep(false);
        });
        Ok(())
    }

    fn set_filters(&mut self, ids: impl Iterator<Item = CanId> + Clone) -> Result<(), Self::Error> {
        let mut filters = self.can.modify_filters();
        filters.clear();
        if ids.clone().count() > FILTER_BANKS.into() {
            filters.enable_bank(0, Fifo::Fifo0, Mask32::accept_all());
            return Ok(());
        }
        for (bank, id) in (0..).zip(ids) {
            let filter = match id.into() {
                Id::Standard(id) => Mask32::frames_with_std_id(id, StandardId::MAX),
                Id::Extended(id) => Mask32::frames_with_ext_id(id, ExtendedId::MAX),
            };
            filters.enable_bank(bank, Fifo::Fifo0, filter);
        }
        Ok(())
    }
}

/// A length code above 8 means 8 bytes. embassy's `data` panics on one.
fn convert(frame: can::Frame) -> Option<Frame> {
    let (id, len) = ((*frame.id()).into(), frame.header().len().min(8).into());
    match frame.header().rtr() {
        true => Frame::remote(id, len),
        false => Frame::new(id, &frame.raw_data()[..len]),
    }
}

impl AsyncCanDriver for Can {
    async fn wait(&mut self) {
        let status = CAN1.tsr().read();
        let free_mailboxes = (0..3).filter(|mailbox| status.tme(*mailbox)).count();
        let (tx, mut rx) = self.can.split();
        let sent = async {
            match free_mailboxes {
                0 => tx.flush_any().await,
                3 => core::future::pending().await,
                _ => tx.flush_all().await,
            }
        };
        // Only `read` also ends at a bus error.
        let received = async {
            if self.received.is_none() {
                self.received = rx.read().await.ok().map(|envelope| envelope.frame);
            }
        };
        select(sent, received).await;
    }
}
