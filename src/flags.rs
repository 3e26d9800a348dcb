//! Readable `Debug` output for flag types.

/// Prints a type made by `bitflags!` as `Status(READY | FAULT | 0x80)`.
#[doc(hidden)]
#[macro_export]
macro_rules! __debug_flags {
    ($name:ty) => {
        impl ::core::fmt::Debug for $name {
            fn fmt(&self, f: &mut ::core::fmt::Formatter<'_>) -> ::core::fmt::Result {
                ::core::write!(f, "{}(", ::core::stringify!($name))?;
                $crate::__private::write_flags(self, &mut *f)?;
                f.write_str(")")
            }
        }
    };
}
