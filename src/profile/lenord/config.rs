//! What the firmware knows about its GEL encoder.

use crate::profile::encoder::Resolution;
use crate::{BitRate, Identity, NodeId};

/// The fixed facts of one encoder. Start with [`Config::new`] and set fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub struct Config {
    /// 1018h. The serial number is also 650Bh.
    pub identity: Identity,
    /// 6501h and 6502h. The single-turn models ignore the turns. Default: 13 and 12 bits.
    pub resolution: Resolution,
    /// Whether turns are counted electronically and not by a gear, for 1000h. Default: no.
    pub has_turn_counter: bool,
    /// 1009h, in BCD: `0x0400` reads `V4.00`. Default: 1.00.
    pub hardware_version_bcd: u16,
    /// 100Ah and 6507h, in BCD. Default: 1.00.
    pub software_version_bcd: u16,
    /// The operating time that sets the warning. A GEL 235 has no meter. Default: none.
    pub operating_time_limit_hours: Option<u32>,
    /// The rotary switches at power-on, which only a GEL 235 looks at. Default: none fitted.
    pub switches: Option<Switches>,
}

impl Config {
    /// An encoder with this identity.
    pub const fn new(identity: Identity) -> Self {
        Self {
            identity,
            resolution: Resolution::bits::<13, 12>(),
            has_turn_counter: false,
            hardware_version_bcd: 0x0100,
            software_version_bcd: 0x0100,
            operating_time_limit_hours: None,
            switches: None,
        }
    }
}

/// The rotary switches in a GEL 235's bus cover.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Switches {
    node_id: Option<NodeId>,
    bit_rate: BitRate,
}

impl Switches {
    /// The two digits of the address as one number, and the bit rate's digit.
    ///
    /// `None` for an address above 99, and for the bit rate's unused positions 1 and 2.
    pub const fn new(address: u8, bit_rate: u8) -> Option<Self> {
        let bit_rate = match bit_rate {
            0 => BitRate::Automatic,
            3 => BitRate::Kbit50,
            4 => BitRate::Kbit100,
            5 => BitRate::Kbit125,
            6 => BitRate::Kbit250,
            7 => BitRate::Kbit500,
            8 => BitRate::Kbit800,
            9 => BitRate::Kbit1000,
            _ => return None,
        };
        if address > 99 {
            return None;
        }
        Some(Self {
            node_id: NodeId::new(address),
            bit_rate,
        })
    }

    /// The node-ID, or `None` at 00, which leaves it to the builder and LSS.
    pub const fn node_id(self) -> Option<NodeId> {
        self.node_id
    }

    /// The bit rate.
    pub const fn bit_rate(self) -> BitRate {
        self.bit_rate
    }
}

/// `V4.00` for `0x0400`, and `V12.30` for `0x1230`.
pub(super) fn version_text(bcd: u16, text: &mut [u8; 6]) -> &[u8] {
    let digit = |shift: u16| b'0' + (bcd >> shift & 15) as u8;
    let (tens, ones, tenths, hundredths) = (digit(12), digit(8), digit(4), digit(0));
    let is_short = tens == b'0';
    *text = [
        b'V',
        if is_short { b'V' } else { tens },
        ones,
        b'.',
        tenths,
        hundredths,
    ];
    if is_short { &text[1..] } else { text }
}
