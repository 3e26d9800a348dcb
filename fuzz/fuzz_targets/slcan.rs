//! The simulator's slcan decoder.
#![no_main]

use canopen_sim::slcan::{Command, Decoder, Line};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut decoder = Decoder::default();
    let commands: Vec<Command> = bytes
        .iter()
        .filter_map(|byte| decoder.push(*byte))
        .collect();

    // However long a line is, the decoder's bounded memory gives what the whole line would.
    let mut lines = Vec::new();
    let mut rest = bytes;
    while let Some(end) = rest.iter().position(|byte| b"\r\n".contains(byte)) {
        lines.push(Command::parse(&rest[..end]));
        rest = rest[end..]
            .strip_prefix(b"\r\n")
            .unwrap_or(&rest[end + 1..]);
    }
    assert_eq!(commands, lines);

    for command in commands {
        if let Command::Transmit(frame) = command {
            let line = Line(&frame).to_string();
            assert_eq!(Command::parse(line.trim_end().as_bytes()), command);
        }
    }
});
