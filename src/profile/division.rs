//! Division in little flash. A Cortex-M0 cannot divide, and the compiler's routines take 440 bytes
//! for 32 bits and 1 kB more for 64.

use core::num::NonZeroU32;

/// The quotient and the remainder.
#[cfg(any(feature = "burkert", feature = "encoder", test))]
#[inline(never)]
pub(super) fn divide(dividend: u64, divisor: NonZeroU32) -> (u64, u32) {
    let (high, rest) = divide_digit(0, (dividend >> 32) as u32, divisor);
    let (low, rest) = divide_digit(rest, dividend as u32, divisor);
    (u64::from(high) << 32 | u64::from(low), rest)
}

/// The quotient and the remainder of a word.
pub(super) fn divide_word(dividend: u32, divisor: NonZeroU32) -> (u32, u32) {
    divide_digit(0, dividend, divisor)
}

/// One step of a long division whose digits are words. `rest` is that of the step before.
#[inline(never)]
fn divide_digit(mut rest: u32, mut digit: u32, divisor: NonZeroU32) -> (u32, u32) {
    let (divisor, mut bits_left) = (divisor.get(), u32::BITS);
    // Only for speed: many a scaling factor is 1.
    if divisor == 1 {
        return (digit, 0);
    }
    // The digit's bits move into the remainder, and the quotient's take their place. Most
    // quotients are small, so their leading zeros go a byte at a time.
    while bits_left != 0 && rest >> 24 == 0 && rest << 8 | digit >> 24 < divisor {
        (rest, digit, bits_left) = (rest << 8 | digit >> 24, digit << 8, bits_left - 8);
    }
    for _ in 0..bits_left {
        // Twice the remainder may not fit, so it is compared in two halves.
        let (half, missing) = (rest + (digit >> 31), divisor - rest);
        (rest, digit) = match half.checked_sub(missing) {
            Some(over) => (over, digit << 1 | 1),
            None => (rest + half, digit << 1),
        };
    }
    (digit, rest)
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

    /// Exact multiples and their neighbours, at every length of divisor and quotient.
    #[test]
    fn it_agrees_wherever_the_quotient_steps() {
        let sizes = (0..u64::BITS).flat_map(|shift| {
            let power = 1_u64 << shift;
            [power - 1, power, power + 1, 0x9E37_79B9_7F4A_7C15 >> shift]
        });
        for divisor in (sizes.clone()).filter_map(|it| NonZeroU32::new(it.try_into().ok()?)) {
            let wide = u64::from(divisor.get());
            for multiple in sizes.clone().map(|quotient| quotient.wrapping_mul(wide)) {
                for dividend in [-1, 0, 1].map(|step| multiple.wrapping_add_signed(step)) {
                    let expected = (dividend / wide, (dividend % wide) as u32);
                    assert_eq!(divide(dividend, divisor), expected);
                    let word = dividend as u32;
                    assert_eq!(divide_word(word, divisor), (word / divisor, word % divisor));
                }
            }
        }
    }
}
