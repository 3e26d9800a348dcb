//! The LED's modes and colours, and the locating function.

use canopen_device::profile::burkert::{Colour, ValvePosition};

use super::*;

#[test]
fn the_fixed_mode_shows_every_colour_whatever_the_status() {
    let mut bench = quiet();
    bench.write(0x2120, 0, 4_u32).unwrap();
    device(&mut bench)
        .set_fault(diagnosis(1, Namur::Failure), true)
        .unwrap();
    assert_eq!(device(&mut bench).led(), Colour::White);
    for (number, colour) in [
        (0x1000_0000_u32, Colour::Off),
        (0x1000_0001, Colour::White),
        (0x1000_0002, Colour::Green),
        (0x1000_0003, Colour::Blue),
        (0x1000_0004, Colour::Yellow),
        (0x1000_0005, Colour::Orange),
        (0x1000_0006, Colour::Red),
        (0x00FF_FF00, Colour::Rgb(0, 255, 255)),
        (0x00FF_00FF, Colour::Rgb(255, 0, 255)),
    ] {
        bench.write(0x2122, 0, number).unwrap();
        assert_eq!(device(&mut bench).led(), colour);
        bench.node.set(Valve::VALVE_COLOUR_OPEN, colour);
        assert_eq!(bench.read(0x2121, 3), Ok(number));
    }
    assert_eq!(Colour::Rgb(1, 2, 3).rgb(), [1, 2, 3]);
    assert_eq!(Colour::Yellow.rgb(), [255, 255, 0]);
}

#[test]
fn other_modes_and_colours_are_refused() {
    let mut bench = quiet();
    for mode in [1_u32, 5, 7, 0x100] {
        assert_eq!(bench.write(0x2120, 0, mode), Err(INVALID_VALUE));
    }
    for colour in [0x1000_0007_u32, 0x0100_0000, u32::MAX] {
        assert_eq!(bench.write(0x2122, 0, colour), Err(INVALID_VALUE));
        assert_eq!(bench.write(0x2121, 1, colour), Err(INVALID_VALUE));
    }
}

#[test]
fn the_valve_modes_show_the_position_and_one_also_warnings() {
    for (mode, shows_warnings) in [(2_u32, false), (3, true)] {
        let mut bench = quiet();
        bench.write(0x2120, 0, mode).unwrap();
        device(&mut bench).set_diagnostics_active(true);
        for (position, colour) in [
            (ValvePosition::Closed, Colour::Green),
            (ValvePosition::Between, Colour::Off),
            (ValvePosition::Open, Colour::Yellow),
        ] {
            device(&mut bench).set_valve_position(position);
            assert_eq!(device(&mut bench).led(), colour);
        }
        bench.write(0x2121, 3, 0xFF_u32).unwrap();
        bench.write(0x210A, 1, 1_u8).unwrap();
        let expected = if shows_warnings {
            Colour::Blue
        } else {
            Colour::Rgb(255, 0, 0)
        };
        assert_eq!(device(&mut bench).led(), expected);
    }
}

#[test]
fn off_is_always_off() {
    let mut bench = quiet();
    bench.write(0x2120, 0, 6_u32).unwrap();
    device(&mut bench)
        .set_fault(diagnosis(1, Namur::Failure), true)
        .unwrap();
    bench.write(0x2101, 1, 1_u8).unwrap();
    assert_eq!(device(&mut bench).led(), Colour::Off);
}

#[test]
fn locating_flashes_for_10_s_and_wakes_the_firmware_at_each_edge() {
    let mut bench = quiet();
    device(&mut bench).set_diagnostics_active(true);
    bench.run_ms(1100);
    bench.write(0x2101, 1, 1_u8).unwrap();
    let mut edges = vec![(1100, device(&mut bench).led())];
    while bench.now.as_millis() < 15_000 {
        bench.now = bench.node.poll_at().unwrap();
        bench.drain();
        let colour = device(&mut bench).led();
        if edges.last().unwrap().1 != colour {
            edges.push((bench.now.as_millis(), colour));
        }
    }
    let flashes = (1100..11_100)
        .step_by(250)
        .zip([Colour::White, Colour::Off].into_iter().cycle());
    assert_eq!(
        edges,
        flashes.chain([(11_100, Colour::Green)]).collect::<Vec<_>>()
    );
}

#[test]
fn locating_starts_again_only_after_a_cancel() {
    let mut bench = quiet();
    let mut call = |value: u8, wait_ms| {
        bench.write(0x2101, 1, value).unwrap();
        bench.run_ms(wait_ms);
        assert_eq!(bench.read(0x2101, 1), Ok(value));
        device(&mut bench).is_locating()
    };
    assert!(call(1, 9999));
    assert!(!call(1, 1));
    assert!(!call(1, 0));
    assert!(!call(0, 0));
    assert!(call(1, 100));
    assert!(!call(0, 0));
}
