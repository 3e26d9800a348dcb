//! Division for small results.

/// Takes as many `unit`s from `amount` as it holds, up to 511, and tells how many. A Cortex-M0
/// cannot divide, and the compiler's routine takes 440 bytes.
#[inline(never)]
pub fn take_whole(amount: &mut u32, unit: u32) -> u32 {
    let mut count = 0;
    for bit in (0..9).rev() {
        count <<= 1;
        if *amount >> bit >= unit {
            *amount -= unit << bit;
            count += 1;
        }
    }
    count
}

#[cfg(test)]
mod tests {
    use super::take_whole;

    #[test]
    fn it_divides_up_to_511() {
        let edges = [1, 2, 3, 60, 511, 512, 1440, 60_000_000, 1 << 31, u32::MAX];
        for divisor in edges {
            for dividend in (0..2000).chain(edges).chain(edges.map(|it| it - 1)) {
                let expected = (dividend / divisor).min(511);
                let mut rest = dividend;
                assert_eq!(take_whole(&mut rest, divisor), expected);
                assert_eq!(rest, dividend - expected * divisor);
            }
        }
    }
}
