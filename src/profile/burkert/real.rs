//! The little that the meters do with an `f32`, on its bits. A chip with no floating-point unit would
//! link 900 bytes for it.

const SIGN: u32 = 1 << 31;
const FRACTION_BITS: u32 = f32::MANTISSA_DIGITS - 1;
const EXPONENT_OF_ONE: u32 = 127;

/// An integer that sorts as the number does. `None` for NaN.
fn rank(number: f32) -> Option<i32> {
    let size = (number.to_bits() & !SIGN).cast_signed();
    let rank = if number.to_bits() & SIGN == 0 {
        size
    } else {
        -size
    };
    (size <= f32::INFINITY.to_bits().cast_signed()).then_some(rank)
}

/// `a < b`.
#[inline(never)]
pub(super) fn is_below(a: f32, b: f32) -> bool {
    rank(a).zip(rank(b)).is_some_and(|(a, b)| a < b)
}

/// `a >= b`.
pub(super) fn reaches(a: f32, b: f32) -> bool {
    rank(a).is_some() && rank(b).is_some() && !is_below(a, b)
}

/// `number.round() as u16`, for a finite number.
pub(super) fn round_to_u16(number: f32) -> u16 {
    let bits = number.to_bits();
    if bits & SIGN != 0 {
        return 0;
    }
    let digits = bits & ((1 << FRACTION_BITS) - 1) | 1 << FRACTION_BITS;
    let below_a_half = (EXPONENT_OF_ONE + FRACTION_BITS - 1).saturating_sub(bits >> FRACTION_BITS);
    let halves = digits.unbounded_shr(below_a_half);
    u16::try_from(halves.div_ceil(2)).unwrap_or(u16::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers() -> impl Iterator<Item = f32> + Clone {
        let edges = [0.0, 0.5, 1.0, 1.5, 18.0, 293.5, 65534.5, 65535.5, 1e7, 1e30];
        let near = |it: f32| [it.next_down(), it, it.next_up()];
        let sizes = edges.into_iter().flat_map(near);
        (sizes.chain([f32::MAX, f32::INFINITY, f32::NAN])).flat_map(|it| [it, -it])
    }

    #[test]
    fn comparisons_agree_with_the_compiler() {
        for (a, b) in numbers().flat_map(|a| numbers().map(move |b| (a, b))) {
            assert_eq!((is_below(a, b), reaches(a, b)), (a < b, a >= b), "{a}, {b}");
        }
    }

    #[test]
    fn rounding_agrees_with_the_compiler() {
        let spread = (0..=u32::MAX).step_by(9973).map(f32::from_bits);
        for number in numbers().chain(spread).filter(|it| it.is_finite()) {
            let expected = (f64::from(number) + 0.5) as u16;
            assert_eq!(round_to_u16(number), expected, "{number}");
        }
    }
}
