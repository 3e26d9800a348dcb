//! The arguments of `#[object]` and `#[sub]`, and the literals in them.

use crate::pdo::Direction;
use crate::{AccessType, DataType, Entry, Kind, Value};

/// All but the number and the name, for entries that differ only in their defaults.
pub(super) fn of(index: u16, entries: &[Entry]) -> Vec<String> {
    let Some(first) = entries.first() else {
        return Vec::new();
    };
    let access = match first.access {
        AccessType::ReadWriteTpdo | AccessType::ReadWriteRpdo => AccessType::ReadWrite,
        access => access,
    };
    let mut arguments = vec![access.to_string()];
    match Direction::BOTH.map(|direction| first.is_mappable_to(direction)) {
        [true, true] => arguments.push("pdo".into()),
        [true, false] => arguments.push("rpdo".into()),
        [false, true] => arguments.push("tpdo".into()),
        [false, false] => {}
    }
    if first.stored == Some(true) {
        arguments.push("store".into());
    }

    let literal = |value: &Value| literal(value, index, first.data_type);
    match [first.low_limit(), first.high_limit()].map(|limit| limit.map(literal)) {
        [None, None] => {}
        [Some(low), None] => arguments.push(format!("range = {low}..")),
        [low, Some(high)] => {
            arguments.push(format!("range = {}..={high}", low.unwrap_or_default()))
        }
    }

    // What is left out starts as 0.
    let mut defaults: Vec<&Value> = entries.iter().filter_map(Entry::default_value).collect();
    while defaults
        .pop_if(|default| {
            **default == Value::Integer(0)
                || matches!(default, Value::Real(real) if real.to_bits() == 0)
        })
        .is_some()
    {}
    let defaults: Vec<String> = defaults.into_iter().map(literal).collect();
    match defaults.as_slice() {
        [] => {}
        [one, others @ ..]
            if defaults.len() == entries.len() && others.iter().all(|other| other == one) =>
        {
            arguments.push(format!("default = {one}"));
        }
        several => arguments.push(format!("default = [{}]", several.join(", "))),
    }
    arguments
}

fn literal(value: &Value, index: u16, data_type: DataType) -> String {
    match *value {
        Value::Integer(number) if data_type == DataType::Boolean => (number != 0).to_string(),
        Value::Integer(number) if is_bit_pattern(number, index, data_type) => hexadecimal(number),
        Value::Integer(number) => number.to_string(),
        Value::NodeRelative(0) => "NODE_ID".into(),
        Value::NodeRelative(offset @ ..0) => format!("NODE_ID + {offset}"),
        Value::NodeRelative(offset) => format!("NODE_ID + {}", hexadecimal(offset)),
        Value::Real(zero) if zero == 0.0 => format!("{zero:?}"),
        Value::Real(number) if number.is_finite() => value.spell(data_type),
        Value::Real(_) => format!(
            "f{}::from_bits({})",
            8 * data_type.width(),
            value.spell(data_type)
        ),
        Value::Text(ref text) if data_type == DataType::VisibleString => format!("{text:?}"),
        Value::Text(_) | Value::Bytes(_) => {
            format!("b\"{}\"", value.to_bytes(data_type).escape_ascii())
        }
    }
}

/// Whether a number reads better in hexadecimal: identifiers, mappings, and large unround ones.
fn is_bit_pattern(number: i128, index: u16, data_type: DataType) -> bool {
    let is_communication =
        index < 0x2000 && data_type == DataType::Unsigned32 && !matches!(index, 0x1006 | 0x1007);
    Kind::of(data_type) == Kind::Unsigned
        && number > 9
        && (is_communication || (number >= 0xFFFF && number % 100 != 0))
}

/// In groups of four digits, which sets a mapping's index apart.
fn hexadecimal(number: i128) -> String {
    match number >> 16 {
        0 => format!("0x{number:X}"),
        high => format!("{}_{:04X}", hexadecimal(high), number & 0xFFFF),
    }
}
