//! The simulator's reader of candump logs.
#![no_main]

use canopen_sim::candump::{Reader, Record};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for record in Reader::new(bytes).expect("a slice can be read") {
        match record {
            Ok(record) => {
                let line = record.to_string();
                assert_eq!(Record::parse(&line).unwrap(), Some(record), "{line}");
            }
            Err(error) => {
                let message = format!("{error:#}");
                let is_safe = !message.contains(char::is_control);
                assert!(message.starts_with("line ") && is_safe, "{message:?}");
                return;
            }
        }
    }
});
