//! Room for a number of things that depends on the dictionary.

/// A way to hold several values of any one type: an array in firmware, a `Vec` on a host.
pub trait Capacity {
    /// The container.
    type Slots<T: Copy + Send>: AsRef<[T]> + AsMut<[T]> + Send;

    /// A container with `count` copies of `fill`.
    fn slots<T: Copy + Send>(fill: T, count: usize) -> Self::Slots<T>;
}

/// An array of `N`.
#[derive(Clone, Copy, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Fixed<const N: usize>;

impl<const N: usize> Capacity for Fixed<N> {
    type Slots<T: Copy + Send> = [T; N];

    #[inline(always)]
    fn slots<T: Copy + Send>(fill: T, _: usize) -> [T; N] {
        [fill; N]
    }
}
