//! Room for a number of things that depends on the dictionary.

/// A way to hold several values of any one type: an array in firmware, a `Vec` on a host.
pub trait Capacity {
    /// The container.
    type Slots<T: Copy + Send>: AsRef<[T]> + AsMut<[T]> + Send;

    /// A container with `count` copies of `fill`.
    fn slots<T: Copy + Send>(fill: T, count: usize) -> Self::Slots<T>;

    /// A container of blanks. An array of those is a constant, so it is never built on the stack.
    #[doc(hidden)]
    fn blanks<T: Blank>(count: usize) -> Self::Slots<T> {
        Self::slots(T::BLANK, count)
    }
}

/// What a slot holds until the node's first reset: all zeros, so that a node's slots are cleared in one go.
#[doc(hidden)]
pub trait Blank: Copy + Send {
    const BLANK: Self;
}

impl Blank for u8 {
    const BLANK: Self = 0;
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

    #[inline(always)]
    fn blanks<T: Blank>(_: usize) -> [T; N] {
        const { [T::BLANK; N] }
    }
}
