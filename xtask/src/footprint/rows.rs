//! The figures on which the lean device is compared: budgets, and the C stacks' stated baselines.

use super::{Cpu, Measurements, images};

pub struct Row {
    pub key: &'static str,
    pub title: &'static str,
    /// The image, and the harness's figure for it, that this row shows.
    pub image: &'static str,
    pub figure: &'static str,
    /// On Cortex-M0+. See [`Row::ceiling`].
    budget: u64,
    /// CANopenNode 9b8beed8 on Cortex-M0+ and M4.
    canopen_node: [u64; 2],
    /// embedded-office 4.4.0 on Cortex-M0+ and M4.
    embedded_office: Option<[u64; 2]>,
}

pub const PEERS: [&str; 3] = ["CANopenNode", "embedded-office", "zencan"];

/// A row that the image with block transfer gives under the same key.
const fn row(key: &'static str, title: &'static str, budget: u64, peers: [[u64; 2]; 2]) -> Row {
    Row {
        key,
        title,
        image: "lean_block",
        figure: key,
        budget,
        canopen_node: peers[0],
        embedded_office: Some(peers[1]),
    }
}

#[rustfmt::skip]
pub const ROWS: [Row; 12] = [
    Row {
        key: "flash", title: "Flash, no block transfer", image: "lean", figure: "flash",
        budget: 11_000, canopen_node: [15_468, 14_928], embedded_office: None,
    },
    Row { figure: "flash", ..row("flash_block", "Flash, with block transfer", 12_500, [[17_816, 16_784], [17_152, 16_284]]) },
    Row { figure: "ram", ..row("ram_block", "RAM, with block transfer", 1_200, [[6_100; 2], [2_972; 2]]) },
    row("idle",         "Idle pass",                40,     [[772, 563], [50, 42]]),
    row("foreign",      "Frame for another node",   75,     [[149, 130], [161, 108]]),
    row("upload",       "Expedited upload",         280,    [[824, 532], [380, 308]]),
    row("download",     "Expedited download",       280,    [[747, 481], [390, 316]]),
    row("rpdo_2x32",    "RPDO, 2 × u32",            190,    [[677, 429], [385, 304]]),
    row("rpdo_8x8",     "RPDO, 8 × u8",             300,    [[1_223, 895], [937, 772]]),
    row("sync_4_tpdos", "SYNC, then 4 TPDOs",       720,    [[1_454, 992], [1_593, 1_296]]),
    row("segmented_1k", "Segmented download, 1 KiB", 36_000, [[110_842, 75_625], [64_517, 52_702]]),
    row("block_1k",     "Block download, 1 KiB",    30_000, [[47_895, 31_836], [49_217, 41_591]]),
];

/// A figure, if that image was measured and has it.
pub fn figure(measured: &Measurements, image: &str, key: &str) -> Option<u64> {
    measured.get(image)?.get(key).copied()
}

impl Row {
    /// The lean device may pass its budget by a tenth, where the shipped device gains by it.
    pub fn ceiling(&self) -> u64 {
        self.budget + self.budget / 10
    }

    pub fn ours(&self, measured: &Measurements) -> Option<u64> {
        figure(measured, self.image, self.figure)
    }

    /// The figures of [`PEERS`]. Only CANopenNode can be built without block transfer.
    pub fn peers(&self, cpu: Cpu, measured: &Measurements) -> [Option<u64>; 3] {
        [
            Some(self.canopen_node[cpu as usize]),
            self.embedded_office.map(|stated| stated[cpu as usize]),
            figure(measured, images::ZENCAN.name, self.figure).filter(|_| self.image != "lean"),
        ]
    }

    /// The best peer's name and figure.
    pub fn best_peer(&self, cpu: Cpu, measured: &Measurements) -> Option<(&'static str, u64)> {
        let peers = PEERS.into_iter().zip(self.peers(cpu, measured));
        peers
            .filter_map(|(name, figure)| Some((name, figure?)))
            .min_by_key(|&(_, figure)| figure)
    }
}
