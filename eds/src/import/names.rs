//! Makes Rust names out of whatever a file calls things.

use std::collections::HashSet;

use heck::{ToSnakeCase, ToUpperCamelCase};

/// A name is cut after the word that reaches this length.
const LONG_ENOUGH: usize = 40;

/// The ASCII words of a name in snake case. It may be empty, or start with a digit.
fn words(name: &str) -> String {
    let mut ascii = String::new();
    for c in name.chars().take(4 * LONG_ENOUGH) {
        match c {
            'ä' | 'Ä' => ascii += "ae",
            'ö' | 'Ö' => ascii += "oe",
            'ü' | 'Ü' => ascii += "ue",
            'ß' => ascii += "ss",
            'µ' => ascii += "u",
            '%' => ascii += " percent ",
            _ => ascii.push(if c.is_ascii() { c } else { ' ' }),
        }
    }
    let mut words = ascii.to_snake_case();
    if let Some((end, _)) = words
        .match_indices('_')
        .find(|(end, _)| *end >= LONG_ENOUGH)
    {
        words.truncate(end);
    }
    words
}

pub(super) fn type_name(product_name: &str) -> String {
    // A unit struct with one of these names would not compile, or would hide the prelude's.
    const TAKEN: [&str; 12] = [
        "Self", "Some", "None", "Ok", "Err", "Option", "Result", "Default", "Box", "Vec", "String",
        "Node",
    ];
    match words(product_name).to_upper_camel_case() {
        name if !name.starts_with(char::is_alphabetic) => format!("Device{name}"),
        name if TAKEN.contains(&name.as_str()) => name + "Device",
        name => name,
    }
}

/// The name that the declaration gives an entry by itself.
pub(super) fn implied_name(field: &str) -> String {
    let (first, rest) = field.split_at(1);
    first.to_uppercase() + &rest.replace('_', " ")
}

/// Hands out field names whose keys do not clash.
#[derive(Default)]
pub(super) struct Fields {
    taken: HashSet<String>,
}

impl Fields {
    pub fn object(&mut self, name: &str, index: u16) -> String {
        self.claim("", name, "object", &format!("{index:04x}"))
    }

    pub fn member(&mut self, object_field: &str, name: &str, sub_index: u8) -> String {
        self.claim(
            &format!("{object_field}_"),
            name,
            "entry",
            &sub_index.to_string(),
        )
    }

    fn claim(&mut self, prefix: &str, name: &str, fallback: &str, number: &str) -> String {
        let mut field = match words(name) {
            words if words.is_empty() => format!("{fallback}_{number}"),
            words if words.starts_with(char::is_numeric) => format!("{fallback}_{words}"),
            words => words,
        };
        while !self.taken.insert(format!("{prefix}{field}")) {
            field = format!("{field}_{number}");
        }
        field
    }
}
