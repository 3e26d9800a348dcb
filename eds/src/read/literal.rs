//! Numbers and byte strings in all their spellings.

use crate::kind::range_of;
use crate::{DataType, Kind, Value};

/// A value with an optional remark on how it was taken, or the reason why it cannot be. Both
/// texts continue a sentence that starts with the key and its value.
pub(super) type Reading<T> = Result<(T, Option<String>), String>;

fn hex_digits(text: &str) -> Option<&str> {
    text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"))
}

/// A decimal, hexadecimal or octal integer with an optional sign.
fn integer(text: &str) -> Reading<i128> {
    let (sign, text) = match text.strip_prefix(['-', '\u{2212}']) {
        Some(rest) => (-1, rest),
        None => (1, text),
    };
    let (radix, digits) = match hex_digits(text) {
        Some(digits) => (16, digits),
        None if text.starts_with('0') => (8, text),
        None => (10, text),
    };
    if digits.is_empty() || !digits.chars().all(|c| c.is_digit(radix.max(10))) {
        return Err(
            "is not an integer (decimal, 0x hexadecimal, or octal with a leading 0)".into(),
        );
    }
    if !digits.chars().all(|c| c.is_digit(radix)) {
        return Err("has the leading 0 of an octal number, but a digit above 7".into());
    }
    let magnitude = u64::from_str_radix(digits, radix).map_err(|_| "does not fit 64 bits")?;
    let value = sign * i128::from(magnitude);
    let remark = (radix == 8 && magnitude > 7)
        .then(|| format!("has a leading 0, so it is octal: {value} in decimal"));
    Ok((value, remark))
}

/// A sum of integers and at most one `$NODEID`.
pub(super) fn sum(text: &str) -> Reading<Value> {
    let (mut total, mut relative, mut remark) = (0, false, None);
    for term in text
        .strip_prefix('+')
        .unwrap_or(text)
        .split('+')
        .map(str::trim)
    {
        if !term.eq_ignore_ascii_case("$NODEID") {
            let (value, note) = integer(term)?;
            total += value;
            remark = remark.or(note);
        } else if std::mem::replace(&mut relative, true) {
            return Err("adds $NODEID twice".into());
        }
    }
    Ok((
        if relative {
            Value::NodeRelative(total)
        } else {
            Value::Integer(total)
        },
        remark,
    ))
}

pub(super) fn unsigned<T: TryFrom<i128>>(text: &str) -> Reading<T> {
    let (value, remark) = integer(text.strip_prefix('+').unwrap_or(text))?;
    Ok((T::try_from(value).map_err(|_| "is out of range")?, remark))
}

pub(super) fn flag(text: &str) -> Reading<bool> {
    match (text.to_ascii_lowercase().as_str(), unsigned::<u8>(text)) {
        ("true" | "yes" | "on", _) | (_, Ok((1, _))) => Ok((true, None)),
        ("false" | "no" | "off", _) | (_, Ok((0, _))) => Ok((false, None)),
        _ => Err("is neither 0 nor 1".into()),
    }
}

/// A value of any type but text.
pub(super) fn value(text: &str, data_type: DataType) -> Reading<Value> {
    match Kind::of(data_type) {
        Kind::Boolean => flag(text).map(|(set, remark)| (Value::Integer(set.into()), remark)),
        Kind::Real => real(text, data_type),
        Kind::Bytes => bytes(text),
        _ => whole_number(text, data_type),
    }
}

fn whole_number(text: &str, data_type: DataType) -> Reading<Value> {
    let (value, remark) = sum(text)?;
    let (min, max) = range_of(data_type).ok_or("is not a number")?.into_inner();
    match value {
        Value::Integer(number) | Value::NodeRelative(number) if (min..=max).contains(&number) => {
            Ok((value, remark))
        }
        Value::Integer(pattern) if (max..=max - min).contains(&pattern) => {
            let number = pattern - (max - min + 1);
            let remark = hex_digits(text).is_none().then(|| {
                format!(
                    "is too large for {}, and is read as the bit pattern of {number}",
                    data_type.name()
                )
            });
            Ok((Value::Integer(number), remark))
        }
        _ => Err(format!("does not fit {}", data_type.name())),
    }
}

fn real(text: &str, data_type: DataType) -> Reading<Value> {
    let single = data_type == DataType::Real32;
    if hex_digits(text).is_some() {
        let (number, subnormal) = if single {
            let number = f32::from_bits(unsigned(text)?.0);
            (number.into(), number.is_subnormal())
        } else {
            let number = f64::from_bits(unsigned(text)?.0);
            (number, number.is_subnormal())
        };
        if subnormal {
            return Err(format!(
                "may be a whole number or the bit pattern of a {}; write it in decimal",
                data_type.name()
            ));
        }
        return Ok((Value::Real(number), None));
    }
    let number = if single {
        text.parse::<f32>().map(f64::from)
    } else {
        text.parse()
    };
    match number {
        Ok(number) if number.is_finite() => Ok((Value::Real(number), None)),
        Ok(_) => Err(format!("does not fit {}", data_type.name())),
        Err(_) if text.contains(',') => {
            Err("has a comma, which may mark decimals or thousands; write a point".into())
        }
        Err(_) => Err("is not a number".into()),
    }
}

fn bytes(text: &str) -> Reading<Value> {
    let prefixed = hex_digits(text);
    let digits = prefixed
        .unwrap_or(text)
        .chars()
        .filter(|c| !c.is_whitespace());
    let digits: Option<Vec<u8>> = digits.map(|c| Some(c.to_digit(16)? as u8)).collect();
    let digits = digits.ok_or("is not a string of hexadecimal bytes")?;
    let bytes: Vec<u8> = digits
        .chunks(2)
        .map(|pair| pair.iter().fold(0, |byte, digit| byte << 4 | digit))
        .collect();
    if digits == [0] {
        Ok((
            Value::Bytes(Vec::new()),
            Some("is half a byte, and is read as no bytes".into()),
        ))
    } else if digits.len() % 2 == 1 {
        Err("has an odd number of hexadecimal digits".into())
    } else if prefixed.is_some() && !bytes.iter().eq(bytes.iter().rev()) {
        Err("is a number, so its byte order is open; write the bytes in order without 0x".into())
    } else {
        Ok((Value::Bytes(bytes), None))
    }
}
