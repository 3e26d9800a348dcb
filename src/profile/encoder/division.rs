//! Division of 64 bits by 32. The compiler's routines, which take any 64-bit divisor, are 1 kB.

use core::num::NonZeroU32;

/// The quotient and the remainder.
#[inline(never)]
pub(super) fn divide(dividend: u64, divisor: NonZeroU32) -> (u64, u32) {
    let (high, mut low) = ((dividend >> 32) as u32, dividend as u32);
    if high == 0 {
        return ((low / divisor).into(), low % divisor);
    }
    // Long division. The bits of `low` move into the remainder, and the quotient's take their place.
    let mut rest = high % divisor;
    for _ in 0..u32::BITS {
        let overflows = rest >> 31 != 0;
        (rest, low) = (rest << 1 | low >> 31, low << 1);
        if overflows || rest >= divisor.get() {
            (rest, low) = (rest.wrapping_sub(divisor.get()), low | 1);
        }
    }
    (u64::from(high / divisor) << 32 | u64::from(low), rest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_the_compiler() {
        let words = [
            0,
            1,
            2,
            3,
            1000,
            8192,
            0x1234_5679,
            0x7FFF_FFFF,
            1 << 31,
            0xDEAD_BEEF,
            u32::MAX,
        ];
        for divisor in words.into_iter().filter_map(NonZeroU32::new) {
            let wide = u64::from(divisor.get());
            for high in words {
                for dividend in words.map(|low| u64::from(high) << 32 | u64::from(low)) {
                    let expected = (dividend / wide, (dividend % wide) as u32);
                    assert_eq!(divide(dividend, divisor), expected);
                }
            }
        }
    }
}
