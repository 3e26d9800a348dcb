//! The names, types and defaults of a device's entries, and how to show a value.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;

use canopen_device::dictionary::DataType;
use canopen_device::{Address, NodeId};
use canopen_device_eds::{Eds, Entry, Object, ObjectCode, Value};

pub const COMMUNICATION: Range<u16> = 0x1000..0x2000;

struct Item {
    name: String,
    data_type: DataType,
}

pub struct Catalog {
    items: HashMap<Address, Item>,
    /// Of the communication parameters.
    defaults: BTreeMap<Address, Value>,
}

impl Catalog {
    pub fn new(eds: &Eds) -> Self {
        let mut items = HashMap::new();
        let mut defaults = BTreeMap::new();
        for object in eds.objects() {
            for entry in object.entries() {
                let address = Address::new(object.index(), entry.sub_index());
                let name = full_name(object, entry).replace(char::is_control, " ");
                let data_type = entry.data_type();
                items.insert(address, Item { name, data_type });
                if COMMUNICATION.contains(&object.index()) {
                    defaults.extend(entry.initial().map(|value| (address, value.clone())));
                }
            }
        }
        Self { items, defaults }
    }

    /// Keeps only what holds for any device.
    pub(super) fn into_standard_names(mut self) -> Self {
        self.items
            .retain(|address, _| COMMUNICATION.contains(&address.index()));
        self.defaults.clear();
        self
    }

    pub(super) fn default(&self, address: Address, id: NodeId) -> Option<u32> {
        self.defaults
            .get(&address)?
            .integer(id.get())?
            .try_into()
            .ok()
    }

    pub(super) fn with_defaults(&self) -> impl Iterator<Item = Address> {
        self.defaults.keys().copied()
    }

    pub(super) fn name_or_address(&self, address: Address) -> String {
        let item = self.items.get(&address);
        item.map_or_else(|| address.to_string(), |item| item.name.clone())
    }

    /// `1017:00 Producer heartbeat time`
    pub(super) fn title(&self, address: Address) -> String {
        match self.items.get(&address) {
            Some(item) => format!("{address} {}", item.name),
            None => address.to_string(),
        }
    }

    /// `1017:00 Producer heartbeat time = 1000`
    pub(super) fn assignment(&self, address: Address, data: &[u8]) -> String {
        format!("{} = {}", self.title(address), self.value(address, data))
    }

    /// The part of a four-byte field that the entry fills.
    pub(super) fn without_padding<'a>(&self, address: Address, data: &'a [u8]) -> &'a [u8] {
        match self.items.get(&address).map(|item| item.data_type.width()) {
            Some(width @ 1..) => data.get(..width).unwrap_or(data),
            _ => data,
        }
    }

    pub(super) fn value(&self, address: Address, data: &[u8]) -> String {
        let data_type = self.items.get(&address).map(|item| item.data_type);
        let number = unsigned(data);
        match (data_type, data.len()) {
            (Some(DataType::VisibleString), _) => text(data),
            (Some(DataType::Domain) | None, 5..) if is_text(data) => text(data),
            (Some(data_type), _) if data_type.width() == 0 => hex(data),
            (Some(DataType::Boolean), 1) if number <= 1 => (number == 1).to_string(),
            (Some(DataType::Real32), 4) => format!("{:?}", f32::from_bits(number as u32)),
            (Some(DataType::Real64), 8) => format!("{:?}", f64::from_bits(number)),
            (Some(data_type), length @ 1..=8) if data_type.is_signed() => {
                let unused = 64 - 8 * length;
                ((number << unused).cast_signed() >> unused).to_string()
            }
            (_, 4) if COMMUNICATION.contains(&address.index()) => parameter(address, number as u32),
            (Some(_), 1..=8) | (None, 1..=4) => number.to_string(),
            _ => hex(data),
        }
    }
}

/// An entry's own name, with as much of its object's as tells it from the others.
fn full_name(object: &Object, entry: &Entry) -> String {
    let (outer, inner, sub) = (object.name(), entry.name(), entry.sub_index());
    let namesakes = object
        .entries()
        .iter()
        .filter(|other| other.name() == inner);
    let pdo = object.index() % 0x200 + 1;
    match object.index() {
        _ if object.code() == ObjectCode::Variable => outer.to_owned(),
        _ if namesakes.count() > 1 => format!("{outer} {sub}"),
        0x1400..0x1800 => format!("RPDO{pdo} {inner}"),
        0x1800..0x1C00 => format!("TPDO{pdo} {inner}"),
        _ if sub == 0 => format!("{outer}: {inner}"),
        _ => inner.to_owned(),
    }
}

/// Most 32-bit communication parameters are bit fields.
fn parameter(address: Address, number: u32) -> String {
    let bytes = number.to_le_bytes();
    match address.index() {
        0x1006 | 0x1007 | 0x1013 => number.to_string(),
        0x1010 | 0x1011 if is_text(&bytes) => text(&bytes),
        0x1600..=0x17FF | 0x1A00..=0x1BFF => {
            let mapped = Address::new((number >> 16) as u16, bytes[1]);
            format!("{} bits of {mapped}", bytes[0])
        }
        _ => format!("{number:08X}h"),
    }
}

fn is_text(data: &[u8]) -> bool {
    data.iter()
        .all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace())
}

fn text(data: &[u8]) -> String {
    const SHOWN: usize = 38;
    let whole = String::from_utf8_lossy(data);
    let whole = whole.trim_end_matches('\0');
    let shown: String = whole.chars().take(SHOWN).collect();
    format!(
        "{shown:?}{}",
        if shown.len() < whole.len() { "..." } else { "" }
    )
}

pub(super) fn hex(data: &[u8]) -> String {
    const SHOWN: usize = 8;
    let bytes: Vec<_> = data
        .iter()
        .take(SHOWN)
        .map(|byte| format!("{byte:02X}"))
        .collect();
    format!(
        "[{}{}]",
        bytes.join(" "),
        if data.len() > SHOWN { " ..." } else { "" }
    )
}

/// The first eight bytes as a little-endian number.
pub(super) fn unsigned(data: &[u8]) -> u64 {
    let bytes = data.iter().take(8).rev();
    bytes.fold(0, |number, byte| number << 8 | u64::from(*byte))
}
