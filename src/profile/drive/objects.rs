//! The objects of an axis, found by address in any dictionary.
//!
//! A control step has no time to search, so the values that the bus writes are copied here, and the
//! entries that the layer sets are looked up once.

use crate::dictionary::{DataType, Entry};
use crate::{Address, Context, ObjectDictionary};

const FIRST_INDEX: u16 = 0x6000;
/// From an object of one axis to the same object of the next.
pub(super) const AXIS_SPAN: u16 = 0x800;
pub(super) const MOST_AXES: usize = 8;

#[inline(never)]
pub(super) fn entry_at(dictionary: &impl ObjectDictionary, address: Address) -> Option<Entry> {
    dictionary.entry(address).ok()
}

/// An entry of an axis as CiA 402 has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Standard {
    /// The index within the axis, above five bits of sub-index.
    place: u16,
    pub data_type: DataType,
}

impl Standard {
    const fn new(index: u16, sub: u8, data_type: DataType) -> Self {
        Self {
            place: (index - FIRST_INDEX) << 5 | sub as u16,
            data_type,
        }
    }

    /// `axis` counts from 0.
    pub fn address(self, axis: u8) -> Address {
        let index = FIRST_INDEX + (self.place >> 5) + u16::from(axis % 8) * AXIS_SPAN;
        Address::new(index, self.place as u8 & 0x1F)
    }

    /// The dictionary's entry, if it is an integer and not the length of an array.
    #[inline(never)]
    pub fn find(self, dictionary: &impl ObjectDictionary, axis: u8) -> Option<Entry> {
        let address = self.address(axis);
        let first_member = Address::new(address.index(), 1);
        let entry = entry_at(dictionary, address)?;
        let is_length = address.sub() == 0 && entry_at(dictionary, first_member).is_some();
        let is_integer = entry.data_type().width() != 0 && !entry.data_type().is_float();
        (is_integer && !is_length).then_some(entry)
    }

    /// The value of an entry of any width, with the standard's sign.
    pub fn value_of(self, bytes: &[u8]) -> u32 {
        let is_negative = self.data_type.is_signed() && matches!(bytes, [.., 0x80..=0xFF]);
        let fill = if is_negative { u32::MAX } else { 0 };
        (bytes.iter().rev()).fold(fill, |word, byte| word << 8 | u32::from(*byte))
    }

    #[inline(never)]
    fn read<D: ObjectDictionary>(self, cx: &Context<D>, entry: &Entry) -> u32 {
        let bytes = cx.number(entry).to_le_bytes();
        self.value_of(bytes.get(..entry.capacity()).unwrap_or_default())
    }
}

macro_rules! objects {
    ($(#[$doc:meta])* $kind:ident { $($name:ident = $index:literal:$sub:literal, $type:ident;)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum $kind { $($name),* }

        impl $kind {
            const COUNT: usize = [$($index),*].len();
            pub const ALL: &[Standard; Self::COUNT] =
                &[$(Standard::new($index, $sub, DataType::$type)),*];

            pub const fn standard(self) -> Standard {
                Self::ALL[self as usize]
            }
        }
    };
}

objects! {
    /// What the layer reads, sorted by address.
    Input {
        ConnectionOption = 0x6007:0, Integer16;
        Controlword = 0x6040:0, Unsigned16;
        VlTarget = 0x6042:0, Integer16;
        VlMinSpeed = 0x6046:1, Unsigned32;
        VlMaxSpeed = 0x6046:2, Unsigned32;
        VlAccelerationSpeed = 0x6048:1, Unsigned32;
        VlAccelerationTime = 0x6048:2, Unsigned16;
        VlDecelerationSpeed = 0x6049:1, Unsigned32;
        VlDecelerationTime = 0x6049:2, Unsigned16;
        VlQuickStopSpeed = 0x604A:1, Unsigned32;
        VlQuickStopTime = 0x604A:2, Unsigned16;
        QuickStopOption = 0x605A:0, Integer16;
        ShutdownOption = 0x605B:0, Integer16;
        DisableOption = 0x605C:0, Integer16;
        HaltOption = 0x605D:0, Integer16;
        FaultOption = 0x605E:0, Integer16;
        Mode = 0x6060:0, Integer8;
        FollowingWindow = 0x6065:0, Unsigned32;
        FollowingTime = 0x6066:0, Unsigned16;
        PositionWindow = 0x6067:0, Unsigned32;
        PositionWindowTime = 0x6068:0, Unsigned16;
        VelocityWindow = 0x606D:0, Unsigned16;
        VelocityWindowTime = 0x606E:0, Unsigned16;
        VelocityThreshold = 0x606F:0, Unsigned16;
        VelocityThresholdTime = 0x6070:0, Unsigned16;
        TargetTorque = 0x6071:0, Integer16;
        MaxTorque = 0x6072:0, Unsigned16;
        TargetPosition = 0x607A:0, Integer32;
        HomeOffset = 0x607C:0, Integer32;
        MinPosition = 0x607D:1, Integer32;
        MaxPosition = 0x607D:2, Integer32;
        Polarity = 0x607E:0, Unsigned8;
        MaxProfileSpeed = 0x607F:0, Unsigned32;
        ProfileSpeed = 0x6081:0, Unsigned32;
        Acceleration = 0x6083:0, Unsigned32;
        Deceleration = 0x6084:0, Unsigned32;
        QuickStopDeceleration = 0x6085:0, Unsigned32;
        TorqueSlope = 0x6087:0, Unsigned32;
        HomingMethod = 0x6098:0, Integer8;
        HomingSwitchSpeed = 0x6099:1, Unsigned32;
        HomingZeroSpeed = 0x6099:2, Unsigned32;
        HomingAcceleration = 0x609A:0, Unsigned32;
        PositionOffset = 0x60B0:0, Integer32;
        VelocityOffset = 0x60B1:0, Integer32;
        TorqueOffset = 0x60B2:0, Integer16;
        Point = 0x60C1:1, Integer32;
        CycleValue = 0x60C2:1, Unsigned8;
        CycleExponent = 0x60C2:2, Integer8;
        MaxAcceleration = 0x60C5:0, Unsigned32;
        MaxDeceleration = 0x60C6:0, Unsigned32;
        PositioningOption = 0x60F2:0, Unsigned16;
        TargetVelocity = 0x60FF:0, Integer32;
        SupportedModes = 0x6502:0, Unsigned32;
    }
}

objects! {
    /// What the layer sets.
    Output {
        ErrorCode = 0x603F:0, Unsigned16;
        Statusword = 0x6041:0, Unsigned16;
        VlDemand = 0x6043:0, Integer16;
        VlActual = 0x6044:0, Integer16;
        Mode = 0x6061:0, Integer8;
        PositionDemand = 0x6062:0, Integer32;
        SensorPosition = 0x6063:0, Integer32;
        Position = 0x6064:0, Integer32;
        VelocityDemand = 0x606B:0, Integer32;
        Velocity = 0x606C:0, Integer32;
        TorqueDemand = 0x6074:0, Integer16;
        Torque = 0x6077:0, Integer16;
        FollowingError = 0x60F4:0, Integer32;
        Switches = 0x60FD:0, Unsigned32;
    }
}

/// What a missing object is taken as, where that is not 0.
const STAND_INS: &[(Input, i32)] = &[
    (Input::ConnectionOption, 1),
    (Input::QuickStopOption, 2),
    (Input::DisableOption, 1),
    (Input::HaltOption, 1),
    (Input::FaultOption, 2),
    (Input::FollowingWindow, -1),
    (Input::PositionWindow, -1),
    (Input::VelocityWindow, 0xFFFF),
    (Input::MaxTorque, 0xFFFF),
    (Input::ProfileSpeed, 10_000),
    (Input::HomingMethod, 37),
    (Input::HomingSwitchSpeed, 10_000),
    (Input::HomingZeroSpeed, 1_000),
    (Input::CycleValue, 1),
    (Input::CycleExponent, -3),
];

/// An [`Input`] that is only known at run time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct AnyInput(u8);

impl AnyInput {
    /// The input at `address`, and its axis counting from 0.
    #[inline(never)]
    pub fn at(address: Address) -> Option<(usize, Self)> {
        let offset = address.index().checked_sub(FIRST_INDEX)?;
        let sub = Some(address.sub()).filter(|sub| *sub < 0x20)?;
        let place = (offset % AXIS_SPAN) << 5 | u16::from(sub);
        let found = Input::ALL.binary_search_by_key(&place, |standard| standard.place);
        Some(((offset / AXIS_SPAN).into(), Self(found.ok()? as u8)))
    }

    pub fn value_of(self, bytes: &[u8]) -> u32 {
        let standard = Input::ALL.get(usize::from(self.0));
        standard.map_or(0, |standard| standard.value_of(bytes))
    }
}

impl PartialEq<Input> for AnyInput {
    fn eq(&self, input: &Input) -> bool {
        self.0 == *input as u8
    }
}

/// A copy of each [`Input`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Inputs {
    values: [u32; Input::COUNT],
    /// Whether the dictionary has it in a form that can be used.
    is_usable: [bool; Input::COUNT],
}

impl Inputs {
    pub const BLANK: Self = Self {
        values: [0; Input::COUNT],
        is_usable: [false; Input::COUNT],
    };

    pub fn load<D: ObjectDictionary>(&mut self, cx: &Context<D>, axis: u8) {
        for &(input, value) in STAND_INS {
            self.set(input, value.cast_unsigned());
        }
        let copies = self.values.iter_mut().zip(&mut self.is_usable);
        for ((value, is_usable), standard) in copies.zip(Input::ALL) {
            if let Some(entry) = standard.find(cx.dictionary(), axis) {
                (*value, *is_usable) = (standard.read(cx, &entry), true);
            }
        }
    }

    pub fn get(&self, input: Input) -> u32 {
        self.values[input as usize]
    }

    pub fn has(&self, input: Input) -> bool {
        self.is_usable[input as usize]
    }

    pub fn signed(&self, input: Input) -> i32 {
        self.get(input).cast_signed()
    }

    pub fn set(&mut self, input: Input, value: u32) {
        self.values[input as usize] = value;
    }

    /// Follows a write, and tells whether the value is new.
    pub fn update(&mut self, input: AnyInput, bytes: &[u8]) -> bool {
        let value = input.value_of(bytes);
        let position = usize::from(input.0);
        self.is_usable.get(position) == Some(&true)
            && (self.values.get_mut(position))
                .is_some_and(|place| core::mem::replace(place, value) != value)
    }
}

/// The entry of each [`Output`], and the value in it. A missing one is an entry that holds nothing.
#[derive(Clone, Debug, Default)]
pub(super) struct Outputs([(Entry, i32); Output::COUNT]);

impl Outputs {
    pub fn load<D: ObjectDictionary>(&mut self, cx: &mut Context<D>, axis: u8) {
        for ((entry, value), standard) in self.0.iter_mut().zip(Output::ALL) {
            if let Some(found) = standard.find(cx.dictionary(), axis) {
                (*entry, *value) = (found, standard.read(cx, &found).cast_signed());
            }
        }
    }

    #[inline(never)]
    pub fn set<D: ObjectDictionary>(&mut self, cx: &mut Context<D>, output: Output, value: i32) {
        let (entry, shown) = &mut self.0[output as usize];
        if core::mem::replace(shown, value) != value {
            cx.set_number(entry, i64::from(value).cast_unsigned());
        }
    }
}
