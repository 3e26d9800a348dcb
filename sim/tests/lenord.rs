//! The shaft of the simulated encoders.

mod common;

#[test]
fn the_average_speed_is_0_one_window_after_the_shaft_stops() {
    // By default the window of 2130h:02 is 50 gates of 1 ms. 600 rpm are 81,920 steps a second.
    let log = "(0.099000) can0 601#4030210200000000\n(0.152000) can0 601#4030210200000000\n";
    let output = common::stdout(&["replay", "gel2352", "--rpm", "600@0..0.1"], log);
    let replies: Vec<_> = output.split_whitespace().skip(5).step_by(3).collect();
    assert_eq!(replies, ["581#4330210200400100", "581#4330210200000000"]);
}
