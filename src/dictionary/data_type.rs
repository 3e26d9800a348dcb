//! The data types of CiA 301.

macro_rules! data_types {
    ($($name:ident = $code:literal, $width:literal, $text:literal;)*) => {
        /// The type of an entry, numbered as in CiA 301 and in an EDS.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
        #[non_exhaustive]
        pub enum DataType {
            $(#[doc = $text] $name = $code,)*
        }

        impl DataType {
            /// The type with this number.
            pub const fn from_code(code: u16) -> Option<Self> {
                match code {
                    $($code => Some(Self::$name),)*
                    _ => None,
                }
            }

            /// The size in bytes, or 0 for strings and domains.
            pub const fn width(self) -> usize {
                match self {
                    $(Self::$name => $width,)*
                }
            }

            /// The standard's name, such as `UNSIGNED16`.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$name => $text,)*
                }
            }
        }
    };
}

data_types! {
    Boolean = 0x01, 1, "BOOLEAN";
    Integer8 = 0x02, 1, "INTEGER8";
    Integer16 = 0x03, 2, "INTEGER16";
    Integer32 = 0x04, 4, "INTEGER32";
    Unsigned8 = 0x05, 1, "UNSIGNED8";
    Unsigned16 = 0x06, 2, "UNSIGNED16";
    Unsigned32 = 0x07, 4, "UNSIGNED32";
    Real32 = 0x08, 4, "REAL32";
    VisibleString = 0x09, 0, "VISIBLE_STRING";
    OctetString = 0x0A, 0, "OCTET_STRING";
    UnicodeString = 0x0B, 0, "UNICODE_STRING";
    TimeOfDay = 0x0C, 6, "TIME_OF_DAY";
    TimeDifference = 0x0D, 6, "TIME_DIFFERENCE";
    Domain = 0x0F, 0, "DOMAIN";
    Integer24 = 0x10, 3, "INTEGER24";
    Real64 = 0x11, 8, "REAL64";
    Integer40 = 0x12, 5, "INTEGER40";
    Integer48 = 0x13, 6, "INTEGER48";
    Integer56 = 0x14, 7, "INTEGER56";
    Integer64 = 0x15, 8, "INTEGER64";
    Unsigned24 = 0x16, 3, "UNSIGNED24";
    Unsigned40 = 0x18, 5, "UNSIGNED40";
    Unsigned48 = 0x19, 6, "UNSIGNED48";
    Unsigned56 = 0x1A, 7, "UNSIGNED56";
    Unsigned64 = 0x1B, 8, "UNSIGNED64";
}

impl DataType {
    /// The number.
    pub const fn code(self) -> u16 {
        self as u16
    }

    /// Whether this is a signed integer.
    #[inline]
    pub const fn is_signed(self) -> bool {
        // One bit for each code: 02h to 04h, 10h, and 12h to 15h.
        0x003D_001C_u32 >> self as u8 & 1 != 0
    }

    /// Whether this is a floating-point number.
    #[inline]
    pub const fn is_float(self) -> bool {
        matches!(self, Self::Real32 | Self::Real64)
    }
}
