//! The GEL 235's three data outputs, from both ends.

use super::Gel235;
use crate::dictionary::Checked;
use crate::profile::encoder::Logic as Encoder;
use crate::profile::indirect;
use crate::{Address, CanId, Context, Frame, Key, NodeId, Reset, value_enum};

value_enum! {
    /// What a TPDO carries, 2030h:01 to 2032h:01.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum PdoType: u8 {
        /// The position in 4 bytes.
        Position = 0,
        /// The position and one [`DataFunction`].
        Value = 1,
        /// The position and two [`WordFunction`]s.
        Words = 2,
        /// The position in 8 bytes.
        Position64 = 3,
    }
}

value_enum! {
    /// A 32-bit value beside the position.
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum DataFunction: u8 {
        /// 0.
        Off = 0,
        /// The sensor's reading.
        RawPosition = 1,
        /// The position without preset and zero shift.
        RelativePosition = 2,
        /// 2007h.
        Speed = 4,
        /// 2009h.
        Acceleration = 5,
        /// 200Ah.
        Rpm = 6,
        /// 200Dh.
        Overflows = 7,
        /// 2010h and 2011h.
        AreaSignals = 8,
        /// The sensor's reading within its turn.
        Step = 9,
        /// The whole turns of the sensor's reading.
        Turn = 10,
    }
}

value_enum! {
    /// A 16-bit value beside the position: one half of a [`DataFunction`].
    #[cfg_attr(feature = "defmt", derive(defmt::Format))]
    #[non_exhaustive]
    pub enum WordFunction: u8 {
        /// 0.
        Off = 0,
        /// The low word of the sensor's reading.
        RawPositionLow = 1,
        /// Its high word.
        RawPositionHigh = 2,
        /// The low word of the position without preset and zero shift.
        RelativePositionLow = 3,
        /// Its high word.
        RelativePositionHigh = 4,
        /// The low word of 2007h.
        SpeedLow = 7,
        /// Its high word.
        SpeedHigh = 8,
        /// The low word of 2009h.
        AccelerationLow = 9,
        /// Its high word.
        AccelerationHigh = 10,
        /// The low word of 200Ah.
        RpmLow = 11,
        /// Its high word.
        RpmHigh = 12,
        /// The low word of 200Dh.
        OverflowsLow = 13,
        /// Its high word.
        OverflowsHigh = 14,
        /// The signals of the work areas 1 to 16.
        AreaSignalsLow = 15,
        /// Those of 17 to 32.
        AreaSignalsHigh = 16,
        /// The sensor's reading within its turn.
        Step = 17,
        /// The whole turns of the sensor's reading.
        Turn = 18,
    }
}

impl DataFunction {
    fn value(self, cx: &Context<Gel235>, encoder: &Encoder) -> u32 {
        let (raw, steps_per_turn) = (encoder.raw(), encoder.config().resolution.steps_per_turn());
        match self {
            Self::Off => 0,
            Self::RawPosition => raw,
            Self::RelativePosition => encoder.relative_position(),
            Self::Speed => cx.get(Gel235::SPEED).cast_unsigned(),
            Self::Acceleration => cx.get(Gel235::ACCELERATION).cast_unsigned(),
            Self::Rpm => cx.get(Gel235::RPM).cast_unsigned(),
            Self::Overflows => encoder.overflows().cast_unsigned(),
            Self::AreaSignals => {
                u32::from(cx.get(Gel235::AREA_SIGNALS_HIGH)) << 16
                    | u32::from(cx.get(Gel235::AREA_SIGNALS_LOW))
            }
            Self::Step => raw.checked_rem(steps_per_turn).unwrap_or(0),
            Self::Turn => raw.checked_div(steps_per_turn).unwrap_or(0),
        }
    }
}

impl WordFunction {
    fn value(self, cx: &Context<Gel235>, encoder: &Encoder) -> u32 {
        let whole = match self {
            Self::Off => DataFunction::Off,
            Self::RawPositionLow | Self::RawPositionHigh => DataFunction::RawPosition,
            Self::RelativePositionLow | Self::RelativePositionHigh => {
                DataFunction::RelativePosition
            }
            Self::SpeedLow | Self::SpeedHigh => DataFunction::Speed,
            Self::AccelerationLow | Self::AccelerationHigh => DataFunction::Acceleration,
            Self::RpmLow | Self::RpmHigh => DataFunction::Rpm,
            Self::OverflowsLow | Self::OverflowsHigh => DataFunction::Overflows,
            Self::AreaSignalsLow | Self::AreaSignalsHigh => DataFunction::AreaSignals,
            Self::Step => DataFunction::Step,
            Self::Turn => DataFunction::Turn,
        };
        let is_high = (self as u8).is_multiple_of(2) && self != Self::Turn;
        let value = whole.value(cx, encoder);
        if is_high { value >> 16 } else { value & 0xFFFF }
    }
}

/// How a data output is set up, which a controller must know to decode its TPDO.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Output {
    /// [`PdoType::Position`].
    Position,
    /// [`PdoType::Value`] with this function.
    Value(DataFunction),
    /// [`PdoType::Words`].
    Words,
    /// [`PdoType::Position64`].
    Position64,
}

/// A GEL 235's TPDO.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Reading {
    /// 6004h or 6008h.
    pub position: u64,
    /// What comes with it.
    pub data: Option<Data>,
}

/// The data beside the position: that of a [`DataFunction`], or two words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Data {
    /// The sensor's reading.
    RawPosition(u32),
    /// The position without preset and zero shift.
    RelativePosition(u32),
    /// Increments per gate time.
    Speed(i32),
    /// The change of the speed in one gate time.
    Acceleration(i32),
    /// Turns per minute.
    Rpm(i32),
    /// The wraps of the multi-turn count.
    Overflows(i32),
    /// The work areas' signals, with area 1 in bit 0.
    AreaSignals(u32),
    /// The sensor's reading within its turn.
    Step(u32),
    /// The whole turns of the sensor's reading.
    Turn(u32),
    /// The values of the two [`WordFunction`]s.
    Words([u16; 2]),
}

impl Output {
    /// Decodes TPDO `number`, from 1 to 3, of the GEL 235 `node`, on its factory identifier.
    /// `None` for any other frame, and for one that has not this output's length.
    pub fn decode(self, number: u16, node: NodeId, frame: &Frame) -> Option<Reading> {
        let id = CanId::tpdo(number, node).filter(|_| number <= 3 && node.is_configured())?;
        if frame.id() != id || frame.data().len() != if self == Self::Position { 4 } else { 8 } {
            return None;
        }
        let [low, value] = frame.words();
        let data = match self {
            Self::Position | Self::Position64 | Self::Value(DataFunction::Off) => None,
            Self::Value(DataFunction::RawPosition) => Some(Data::RawPosition(value)),
            Self::Value(DataFunction::RelativePosition) => Some(Data::RelativePosition(value)),
            Self::Value(DataFunction::Speed) => Some(Data::Speed(value.cast_signed())),
            Self::Value(DataFunction::Acceleration) => {
                Some(Data::Acceleration(value.cast_signed()))
            }
            Self::Value(DataFunction::Rpm) => Some(Data::Rpm(value.cast_signed())),
            Self::Value(DataFunction::Overflows) => Some(Data::Overflows(value.cast_signed())),
            Self::Value(DataFunction::AreaSignals) => Some(Data::AreaSignals(value)),
            Self::Value(DataFunction::Step) => Some(Data::Step(value)),
            Self::Value(DataFunction::Turn) => Some(Data::Turn(value)),
            Self::Words => Some(Data::Words([value as u16, (value >> 16) as u16])),
        };
        let high = if self == Self::Position64 { value } else { 0 };
        let position = u64::from(high) << 32 | u64::from(low);
        Some(Reading { position, data })
    }
}

type Parameter<T> = Key<T, Gel235, Checked>;

/// The count of a mapping, and its two entries.
type Mapping = (u8, u32, u32);

/// The entries of one output.
struct Keys {
    pdo_type: Parameter<PdoType>,
    value: Parameter<DataFunction>,
    words: [Parameter<WordFunction>; 2],
    data: Key<u32, Gel235>,
    mapped_count: Parameter<u8>,
    mapped: [Parameter<u32>; 2],
}

const OUTPUTS: &[Keys; 3] = &[
    Keys {
        pdo_type: Gel235::OUTPUT_1_PDO_TYPE,
        value: Gel235::OUTPUT_1_VALUE,
        words: Gel235::OUTPUT_1_WORDS,
        data: Gel235::DATA_OUTPUT_1,
        mapped_count: Gel235::TPDO1_MAPPING_COUNT,
        mapped: Gel235::TPDO1_MAPPING_ENTRIES,
    },
    Keys {
        pdo_type: Gel235::OUTPUT_2_PDO_TYPE,
        value: Gel235::OUTPUT_2_VALUE,
        words: Gel235::OUTPUT_2_WORDS,
        data: Gel235::DATA_OUTPUT_2,
        mapped_count: Gel235::TPDO2_MAPPING_COUNT,
        mapped: Gel235::TPDO2_MAPPING_ENTRIES,
    },
    Keys {
        pdo_type: Gel235::OUTPUT_3_PDO_TYPE,
        value: Gel235::OUTPUT_3_VALUE,
        words: Gel235::OUTPUT_3_WORDS,
        data: Gel235::DATA_OUTPUT_3,
        mapped_count: Gel235::TPDO3_MAPPING_COUNT,
        mapped: Gel235::TPDO3_MAPPING_ENTRIES,
    },
];

impl Keys {
    fn mapping_for(&self, pdo_type: PdoType) -> Mapping {
        const POSITION: u32 = 0x6004_0020;
        match pdo_type {
            PdoType::Position => (1, POSITION, 0),
            PdoType::Value | PdoType::Words => (
                2,
                POSITION,
                u32::from(self.data.address().index()) << 16 | 32,
            ),
            PdoType::Position64 => (1, 0x6008_0040, 0),
        }
    }

    #[inline(never)]
    fn is_mapped_for(&self, cx: &Context<Gel235>, pdo_type: PdoType) -> bool {
        let (count, first, second) = self.mapping_for(pdo_type);
        indirect::get(cx, &self.mapped_count) == count
            && indirect::get(cx, &self.mapped[0]) == first
            && indirect::get(cx, &self.mapped[1]) == second
    }

    /// The type that makes the present mapping, if one does.
    fn type_of_mapping(&self, cx: &Context<Gel235>) -> Option<PdoType> {
        let present = indirect::get(cx, &self.pdo_type);
        [
            present,
            PdoType::Position,
            PdoType::Value,
            PdoType::Position64,
        ]
        .into_iter()
        .find(|pdo_type| self.is_mapped_for(cx, *pdo_type))
    }

    fn map_by_type(&self, cx: &mut Context<Gel235>) {
        let pdo_type = indirect::get(cx, &self.pdo_type);
        if !self.is_mapped_for(cx, pdo_type) {
            let (count, first, second) = self.mapping_for(pdo_type);
            indirect::set(cx, &self.mapped_count, 0);
            indirect::set(cx, &self.mapped[0], first);
            indirect::set(cx, &self.mapped[1], second);
            indirect::set(cx, &self.mapped_count, count);
        }
    }
}

/// Sets 2035h to 2037h.
pub(super) fn publish(cx: &mut Context<Gel235>, encoder: &Encoder) {
    for output in OUTPUTS {
        let data = if indirect::get(cx, &output.pdo_type) == PdoType::Words {
            let words = output.words.iter().rev();
            words.fold(0, |data, key| {
                data << 16 | indirect::get(cx, key).value(cx, encoder)
            })
        } else {
            indirect::get(cx, &output.value).value(cx, encoder)
        };
        indirect::set(cx, &output.data, data);
    }
}

/// Keeps each output's type and mapping in step, although they are saved in different groups.
#[derive(Debug, Default)]
pub(super) struct Outputs {
    /// For each: a master has set the type by writing the mapping, so the mapping leads.
    is_remapped: [bool; 3],
}

impl Outputs {
    pub fn on_write(&mut self, cx: &mut Context<Gel235>, address: Address) {
        for (output, is_remapped) in OUTPUTS.iter().zip(&mut self.is_remapped) {
            if address == output.pdo_type {
                output.map_by_type(cx);
                *is_remapped = false;
            } else if address.index() == output.mapped_count.address().index() {
                if let Some(pdo_type) = output.type_of_mapping(cx) {
                    indirect::set(cx, &output.pdo_type, pdo_type);
                    *is_remapped = true;
                }
            } else if address == Gel235::SAVE_COMMUNICATION && *is_remapped {
                cx.save_entry(output.pdo_type);
            }
        }
    }

    /// A mapping that no type has is a master's own, and stays.
    pub fn on_reset(&mut self, cx: &mut Context<Gel235>, reset: Reset) {
        for (output, is_remapped) in OUTPUTS.iter().zip(&mut self.is_remapped) {
            *is_remapped &= reset == Reset::Communication;
            match output.type_of_mapping(cx) {
                Some(pdo_type) if *is_remapped => indirect::set(cx, &output.pdo_type, pdo_type),
                Some(_) => output.map_by_type(cx),
                None => {}
            }
        }
    }
}
