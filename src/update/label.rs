//! The label that `canopen-sim image` puts after a program. docs/update.md has the format.

use super::{ImageCheck, NewImage, UpdateFault, crc32};

const UNSIGNED_END: [u8; 4] = *b"COi1";
const SIGNED_END: [u8; 4] = *b"COs1";
const SIGNATURE_LEN: u32 = 64;
const FIELDS_LEN: u32 = 12;

/// What follows the program in an image: its product, its checksum and perhaps a signature.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Label {
    vendor_id: u32,
    product_code: u32,
    /// It comes last. Right after the program, it would give every image the same CRC-32.
    program_crc: u32,
    signature_at: Option<u32>,
}

impl Label {
    /// Adds the label to `image`, which holds only the program so far.
    ///
    /// `sign` gets the image up to the signature, and returns the signature if there is to be one.
    pub fn append<I: AsRef<[u8]> + Extend<u8>>(
        image: &mut I,
        vendor_id: u32,
        product_code: u32,
        sign: impl FnOnce(&[u8]) -> Option<[u8; 64]>,
    ) {
        let fields = [vendor_id, product_code, crc32(0, image.as_ref())];
        image.extend(fields.into_iter().flat_map(u32::to_le_bytes));
        match sign(image.as_ref()) {
            Some(signature) => image.extend(signature.into_iter().chain(SIGNED_END)),
            None => image.extend(UNSIGNED_END),
        }
    }

    /// Reads an image's label, and checks that the program has its checksum. This reads only the
    /// label, and no signature is checked.
    ///
    /// # Errors
    /// [`UpdateFault::UNKNOWN_FORMAT`] if there is no label, [`UpdateFault::DAMAGED`] or
    /// [`UpdateFault::FLASH`].
    pub fn of(image: &mut NewImage<'_>) -> Result<Self, UpdateFault> {
        // An offset that wraps lies outside the image, where a read fails.
        let end_at = image.size().wrapping_sub(4);
        let signature_at = match word(image, end_at)?.to_le_bytes() {
            UNSIGNED_END => None,
            SIGNED_END => Some(end_at.wrapping_sub(SIGNATURE_LEN)),
            _ => return Err(UpdateFault::UNKNOWN_FORMAT),
        };
        let start = signature_at.unwrap_or(end_at).wrapping_sub(FIELDS_LEN);
        let label = Self {
            vendor_id: word(image, start)?,
            product_code: word(image, start.wrapping_add(4))?,
            program_crc: word(image, start.wrapping_add(8))?,
            signature_at,
        };
        // Only the program's true CRC, continued over the label, gives that of the whole image.
        let (mut crc, mut at) = (label.program_crc, start);
        while at < image.size() {
            crc = crc32(crc, &word(image, at)?.to_le_bytes());
            at = at.saturating_add(4);
        }
        if crc == image.crc() {
            Ok(label)
        } else {
            Err(UpdateFault::DAMAGED)
        }
    }

    /// 1018:01 of the devices that the program is for.
    pub fn vendor_id(&self) -> u32 {
        self.vendor_id
    }

    /// 1018:02 of the devices that the program is for.
    pub fn product_code(&self) -> u32 {
        self.product_code
    }

    /// Where the 64 bytes of the signature start, if there is one. It covers all bytes before it.
    pub fn signature_offset(&self) -> Option<u32> {
        self.signature_at
    }
}

fn word(image: &mut NewImage<'_>, offset: u32) -> Result<u32, UpdateFault> {
    let mut bytes = [0; 4];
    image.read(offset, &mut bytes)?;
    Ok(u32::from_le_bytes(bytes))
}

/// Takes an undamaged image whose [`Label`] has the vendor-ID and product code of this device.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ForThisProduct;

impl ImageCheck for ForThisProduct {
    fn check(&mut self, image: &mut NewImage<'_>) -> Result<(), UpdateFault> {
        let (label, device) = (Label::of(image)?, image.device());
        if (label.vendor_id, label.product_code) == (device.vendor_id, device.product_code) {
            Ok(())
        } else {
            Err(UpdateFault::WRONG_PRODUCT)
        }
    }
}
