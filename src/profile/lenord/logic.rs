//! What all GEL encoders do.

use super::config::version_text;
use super::faults::{self, Faults};
use super::gel235::Gel235Part;
use super::search::BitRateSearch;
use super::speed::Speedometer;
use super::{
    Config, Firmware, Gel235, Gel2035, Gel2352, Gel2352Lite, Gel2352St, Gel2352StLite, Switches,
    communication,
};
use crate::dictionary::{KeyArray, VisibleString};
use crate::profile::encoder::{self, Alarms, EncoderDictionary, Logic as Encoder, Warnings};
use crate::{
    AbortCode, Address, BitRate, Context, Event, Frame, Groups, Hooks, Includes, Instant, Key,
    Node, NodeBuilder, NodeId, Reset, Storage, Write,
};

/// One of the dictionaries of this module.
pub trait Model: sealed::Model {}

pub(super) mod sealed {
    use super::*;

    pub trait Model: EncoderDictionary + 'static {
        type Part: Part<Self>;
        const IS_SINGLE_TURN: bool;
        const HAS_BUS_COVER: bool;
        const VERSION_TEXTS: &[Key<VisibleString, Self>; 2];
        const FAULT_CLEAR: Key<u8, Self>;
        const FAULT_COUNT: Key<u8, Self>;
        const FAULTS: KeyArray<u8, Self>;
    }

    /// The logic of a model's own objects. Each method runs after that of the CiA 406 layer.
    #[allow(unused_variables)]
    pub trait Part<D: EncoderDictionary>: Default + core::fmt::Debug {
        fn measure(&mut self, cx: &mut Context<D>, encoder: &Encoder, now: Instant);

        fn on_write(&mut self, cx: &mut Context<D>, encoder: &mut Encoder, write: &Write<'_>);

        fn on_event(&mut self, cx: &mut Context<D>, encoder: &mut Encoder, event: Event);

        fn check_write(
            cx: &Context<D>,
            encoder: &Encoder,
            write: &Write<'_>,
        ) -> Result<(), AbortCode> {
            Ok(())
        }

        fn before_read(&self, cx: &mut Context<D>, encoder: &Encoder, address: Address) {}

        fn stored_number(&self, address: Address) -> Option<u32> {
            None
        }
    }
}

use sealed::Part;

macro_rules! models {
    ($($name:ident: $part:ty, single_turn: $is_single_turn:literal, cover: $has_cover:literal;)*) => {$(
        impl Model for $name {}

        impl sealed::Model for $name {
            type Part = $part;
            const IS_SINGLE_TURN: bool = $is_single_turn;
            const HAS_BUS_COVER: bool = $has_cover;
            const VERSION_TEXTS: &[Key<VisibleString, Self>; 2] = &[Self::HARDWARE_VERSION, Self::SOFTWARE_VERSION];
            const FAULT_CLEAR: Key<u8, Self> = Self::FAULT_MEMORY_CLEAR;
            const FAULT_COUNT: Key<u8, Self> = Self::FAULT_MEMORY_COUNT;
            const FAULTS: KeyArray<u8, Self> = KeyArray::new(&Self::FAULT_MEMORY_ENTRIES).unwrap();
        }

        impl $name {
            /// Starts building the encoder. The maker's node-ID is 1.
            #[inline]
            pub fn builder(node_id: NodeId, config: Config) -> NodeBuilder<Self, Logic<Self>> {
                Node::builder(Self, node_id).hooks(Logic::new(config))
            }

            /// The firmware's side of the device.
            #[inline]
            pub fn of<H, S>(node: &mut Node<Self, H, S>) -> Firmware<'_, Self>
            where
                H: Hooks<Self> + Includes<Logic<Self>>,
                S: Storage,
            {
                node.into()
            }
        }
    )*};
}

models! {
    Gel235: Gel235Part, single_turn: false, cover: true;
    Gel2035: Speedometer<50>, single_turn: true, cover: false;
    Gel2352: Speedometer<500>, single_turn: false, cover: false;
    Gel2352St: Speedometer<500>, single_turn: true, cover: false;
    Gel2352Lite: Speedometer<100>, single_turn: false, cover: false;
    Gel2352StLite: Speedometer<100>, single_turn: true, cover: false;
}

/// The logic of a GEL encoder with the dictionary `D`. Firmware reaches it through [`Firmware`].
#[derive(Debug)]
pub struct Logic<D: Model> {
    pub(super) encoder: Encoder,
    hardware_version_bcd: u16,
    pub(super) faults: Faults,
    search: BitRateSearch,
    pub(super) switches: Option<Switches>,
    /// The bit rate's switch as the last reset read it.
    switched_rate: Option<BitRate>,
    /// During a reset, the node-ID of LSS while that of the switches stands in for it.
    lss_node_id: Option<NodeId>,
    pub(super) part: D::Part,
}

#[cfg(feature = "defmt")]
impl<D: Model> defmt::Format for Logic<D> {
    fn format(&self, f: defmt::Formatter<'_>) {
        defmt::write!(f, "Logic({}, {})", self.encoder, self.faults);
    }
}

impl<D: Model> Logic<D> {
    #[inline]
    fn new(config: Config) -> Self {
        let resolution = if D::IS_SINGLE_TURN {
            config.resolution.single_turn()
        } else {
            config.resolution
        };
        let mut layer = encoder::Config::new(config.identity, resolution);
        layer.has_turn_counter = config.has_turn_counter;
        layer.software_version_bcd = config.software_version_bcd;
        layer.supported_alarms = Alarms::POSITION | Alarms::DIAGNOSTICS;
        layer.supported_warnings = Warnings::WATCHDOG | Warnings::OPERATING_TIME;
        layer.counts_operating_time = !D::HAS_BUS_COVER;
        layer.operating_time_limit_hours = config.operating_time_limit_hours;
        Self {
            encoder: Encoder::new(layer),
            hardware_version_bcd: config.hardware_version_bcd,
            faults: Faults::default(),
            search: BitRateSearch::default(),
            switches: config.switches,
            switched_rate: None,
            lss_node_id: None,
            part: D::Part::default(),
        }
    }

    fn set_version_texts(&self, cx: &mut Context<D>) -> Result<(), AbortCode> {
        let versions = [
            self.hardware_version_bcd,
            self.encoder.config().software_version_bcd,
        ];
        (D::VERSION_TEXTS.iter().zip(&versions))
            .try_for_each(|(&key, &bcd)| cx.set_bytes(key, version_text(bcd, &mut [0; 6])))
    }
}

impl<D: Model> Hooks<D> for Logic<D> {
    const SEES_RPDO_WRITES: bool = false;
    const SAVE_FAILURE: Option<AbortCode> = Some(AbortCode::LOCAL_CONTROL);

    fn on_event(&mut self, cx: &mut Context<D>, event: Event) {
        match event {
            Event::Reset(reset) => {
                if reset == Reset::PowerOn {
                    // Six bytes always fit.
                    let _: Result<(), AbortCode> = self.set_version_texts(cx);
                }
                if let Some(id) = self.lss_node_id.take() {
                    cx.set_pending_node_id(id);
                }
                self.search.begin(cx);
            }
            Event::BitRate(_) => self.search.begin(cx),
            Event::Wake => self.search.on_wake(cx),
            _ => {}
        }
        self.encoder.on_event(cx, event);
        self.part.on_event(cx, &mut self.encoder, event);
    }

    fn check_write(&mut self, cx: &Context<D>, write: &Write<'_>) -> Result<(), AbortCode> {
        communication::check(write)?;
        self.encoder.check_write(cx, write)?;
        D::Part::check_write(cx, &self.encoder, write)
    }

    fn on_write(&mut self, cx: &mut Context<D>, write: &Write<'_>) {
        if write.address() == D::FAULT_CLEAR {
            faults::clear_memory(cx);
        }
        self.encoder.on_write(cx, write);
        self.part.on_write(cx, &mut self.encoder, write);
    }

    fn before_read(&mut self, cx: &mut Context<D>, address: Address) -> Result<(), AbortCode> {
        self.encoder.before_read(cx, address)?;
        self.part.before_read(cx, &self.encoder, address);
        Ok(())
    }

    fn waives_standard_rules(&self, address: Address) -> bool {
        communication::waives_standard_rules(address)
    }

    fn set_defaults(&mut self, cx: &mut Context<D>, groups: Groups) {
        self.encoder.set_defaults(cx, groups);
    }

    #[inline(never)]
    fn accepts_stored(&mut self, cx: &Context<D>, write: &Write<'_>) -> bool {
        communication::check(write).is_ok() && self.encoder.accepts_stored(cx, write)
    }

    fn stored_number(&self, address: Address) -> Option<u64> {
        self.part.stored_number(address).map(u64::from)
    }

    fn select_address(&mut self, cx: &mut Context<D>, _: Reset) {
        let Some(switches) = self.switches.filter(|_| D::HAS_BUS_COVER) else {
            return;
        };
        if let Some(id) = switches.node_id() {
            self.lss_node_id = Some(cx.pending_node_id());
            cx.set_pending_node_id(id);
        }
        let rate = switches.bit_rate();
        // A reset comes over the bus, so the rate that a search has found is still right.
        if self.switched_rate.replace(rate) != Some(rate) || rate != BitRate::Automatic {
            cx.set_bit_rate(rate);
        }
    }

    fn on_frame(&mut self, cx: &mut Context<D>, _: &Frame) {
        self.search.on_frame(cx);
    }
}
