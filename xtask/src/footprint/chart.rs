//! The manual's chart: each figure as a share of the best peer's.

use super::report::{number, percent};
use super::rows::ROWS;
use super::{Cpu, Measurements};

const WIDTH: usize = 820;
const TOP: usize = 66;
const ROW_HEIGHT: usize = 28;
const BAR_LEFT: usize = 200;
/// The length of the best peer's bar.
const BAR_WIDTH: usize = 440;

pub fn svg(measured: &Measurements) -> String {
    let bottom = TOP + ROWS.len() * ROW_HEIGHT;
    let height = bottom + 26;
    let middle = BAR_LEFT + BAR_WIDTH / 2;
    let right = BAR_LEFT + BAR_WIDTH;
    let mut svg = format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" width="{WIDTH}" font-family="sans-serif" font-size="13" fill="#1f2328">
<rect width="100%" height="100%" fill="#fff"/>
<text x="16" y="26" font-size="16" font-weight="bold">canopen-device (blue) against the best of three other stacks (grey)</text>
<text x="16" y="46" fill="#59636e">Bytes and executed instructions on an emulated Cortex-M0+. Shorter is better.</text>
"##
    );
    for (at, row) in ROWS.iter().enumerate() {
        let Some((ours, (peer, best))) = row.ours(measured).zip(row.best_peer(Cpu::M0, measured))
        else {
            continue;
        };
        let y = TOP + at * ROW_HEIGHT;
        let text_y = y + 15;
        let length = BAR_WIDTH as u64 * ours / best;
        svg += &format!(
            r##"<text x="{}" y="{text_y}" text-anchor="end">{}</text>
<rect x="{BAR_LEFT}" y="{y}" width="{BAR_WIDTH}" height="20" fill="#dde2e7"/>
<rect x="{BAR_LEFT}" y="{y}" width="{length}" height="20" fill="#0b62c4"/>
<text x="{}" y="{text_y}" fill="#fff">{} ({} %)</text>
<text x="{}" y="{text_y}" fill="#59636e">{} {peer}</text>
"##,
            BAR_LEFT - 8,
            row.title,
            BAR_LEFT + 6,
            number(Some(ours)),
            percent(ours, best),
            right + 8,
            number(Some(best)),
        );
    }
    svg + &format!(
        r##"<path d="M{middle} {}V{bottom}" stroke="#1f2328" stroke-dasharray="3 3"/>
<text x="{middle}" y="{}" text-anchor="middle" fill="#59636e">half</text>
</svg>
"##,
        TOP - 6,
        bottom + 15,
    )
}
