//! The types that an entry can be declared with.

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::parse::{Parse, ParseStream};
use syn::spanned::Spanned;
use syn::{Error, Expr, Ident, LitInt, Result, Token};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Class {
    Boolean,
    Unsigned,
    Signed,
    Float,
    String,
}

#[derive(PartialEq, Eq)]
pub struct Base {
    name: &'static str,
    pub data_type: &'static str,
    pub class: Class,
    pub width: usize,
    /// The primitive that defaults and limits are written in.
    carrier: &'static str,
}

const fn base(
    name: &'static str,
    data_type: &'static str,
    class: Class,
    width: usize,
    carrier: &'static str,
) -> Base {
    Base {
        name,
        data_type,
        class,
        width,
        carrier,
    }
}

#[rustfmt::skip]
const BASES: [Base; 25] = [
    base("bool", "Boolean", Class::Boolean, 1, "bool"),
    base("u8", "Unsigned8", Class::Unsigned, 1, "u8"),
    base("u16", "Unsigned16", Class::Unsigned, 2, "u16"),
    base("U24", "Unsigned24", Class::Unsigned, 3, "u32"),
    base("u32", "Unsigned32", Class::Unsigned, 4, "u32"),
    base("U40", "Unsigned40", Class::Unsigned, 5, "u64"),
    base("U48", "Unsigned48", Class::Unsigned, 6, "u64"),
    base("U56", "Unsigned56", Class::Unsigned, 7, "u64"),
    base("u64", "Unsigned64", Class::Unsigned, 8, "u64"),
    base("i8", "Integer8", Class::Signed, 1, "i8"),
    base("i16", "Integer16", Class::Signed, 2, "i16"),
    base("I24", "Integer24", Class::Signed, 3, "i32"),
    base("i32", "Integer32", Class::Signed, 4, "i32"),
    base("I40", "Integer40", Class::Signed, 5, "i64"),
    base("I48", "Integer48", Class::Signed, 6, "i64"),
    base("I56", "Integer56", Class::Signed, 7, "i64"),
    base("i64", "Integer64", Class::Signed, 8, "i64"),
    base("f32", "Real32", Class::Float, 4, "f32"),
    base("f64", "Real64", Class::Float, 8, "f64"),
    base("TimeOfDay", "TimeOfDay", Class::Unsigned, 6, "u64"),
    base("TimeDifference", "TimeDifference", Class::Unsigned, 6, "u64"),
    base("VisibleString", "VisibleString", Class::String, 0, ""),
    base("OctetString", "OctetString", Class::String, 0, ""),
    base("UnicodeString", "UnicodeString", Class::String, 0, ""),
    base("Domain", "Domain", Class::String, 0, ""),
];

/// `u16`, `VisibleString<32>` or `Mode as u8`.
#[derive(Clone)]
pub struct Type {
    pub base: &'static Base,
    pub capacity: Option<usize>,
    pub custom: Option<syn::Type>,
    pub span: Span,
}

impl Parse for Type {
    fn parse(input: ParseStream<'_>) -> Result<Self> {
        let ahead = input.fork();
        let is_custom = ahead.parse::<syn::Type>().is_ok() && ahead.peek(Token![as]);
        let custom = is_custom
            .then(|| {
                input
                    .parse()
                    .and_then(|custom| input.parse::<Token![as]>().map(|_| custom))
            })
            .transpose()?;
        let name: Ident = input.parse()?;
        let base = Base::named(&name.to_string()).ok_or_else(|| {
            if name == "String" || name == "str" {
                return Error::new(
                    name.span(),
                    "text is `VisibleString<N>`, with room for N bytes",
                );
            }
            let names: Vec<_> = BASES.iter().map(|base| base.name).collect();
            Error::new(
                name.span(),
                format!(
                    "unknown type; use `{name} as u8` for a type of your own, or one of: {}",
                    names.join(", ")
                ),
            )
        })?;
        let mut capacity = None;
        if base.class == Class::String && input.parse::<Option<Token![<]>>()?.is_some() {
            let literal: LitInt = input.parse()?;
            let bytes = literal
                .base10_parse::<u16>()
                .ok()
                .filter(|bytes| *bytes != 0);
            capacity = Some(
                bytes
                    .ok_or_else(|| Error::new(literal.span(), "a capacity is 1 to 65535 bytes"))?
                    .into(),
            );
            input.parse::<Token![>]>()?;
        }
        if custom.is_some() && base.class == Class::String {
            return Err(Error::new(
                name.span(),
                "a type of your own must stand for a number",
            ));
        }
        Ok(Self {
            base,
            capacity,
            custom,
            span: name.span(),
        })
    }
}

impl Base {
    pub fn named(name: &str) -> Option<&'static Self> {
        BASES.iter().find(|base| base.name == name)
    }

    /// The bits that it takes in a PDO.
    pub fn bits(&self) -> usize {
        if self.class == Class::Boolean {
            1
        } else {
            self.width * 8
        }
    }

    /// The lowest and highest value of an integer type.
    pub fn bounds(&self) -> Option<(i128, i128)> {
        let bits = self.width * 8;
        match self.class {
            Class::Unsigned => Some((0, (1 << bits) - 1)),
            Class::Signed => Some((-(1 << (bits - 1)), (1 << (bits - 1)) - 1)),
            _ => None,
        }
    }

    /// Whether its carrier has values that it lacks.
    pub fn is_narrower_than_carrier(&self) -> bool {
        self.bounds().is_some() && self.name != self.carrier
    }
}

impl Type {
    pub fn is_string(&self) -> bool {
        self.base.class == Class::String
    }

    /// The `T` of its keys.
    pub fn key_type(&self, root: &TokenStream, is_streamed: bool) -> TokenStream {
        let name = format_ident!("{}", self.base.name);
        match (&self.custom, self.base.name) {
            (Some(custom), _) => quote!(#custom),
            _ if is_streamed => quote!(#root::dictionary::Stream),
            (None, "TimeOfDay") => quote!(#root::wire::TimeOfDay),
            (None, "TimeDifference") => quote!(#root::dictionary::U48),
            _ if self.base.name == self.base.carrier => quote!(::core::primitive::#name),
            _ => quote!(#root::dictionary::#name),
        }
    }

    /// A default or limit as a constant of the carrier type. A mistake in it is reported at it.
    pub fn value(&self, expression: &Expr) -> TokenStream {
        let carrier = format_ident!("{}", self.base.carrier);
        if self.custom.is_some() || self.base.class == Class::Float {
            quote_spanned!(expression.span()=> ((#expression) as #carrier))
        } else {
            quote_spanned!(expression.span()=> ::core::convert::identity::<#carrier>(#expression))
        }
    }

    /// The same as a `u64` with its bit pattern.
    pub fn bits(&self, expression: &Expr) -> TokenStream {
        let (value, mask) = (
            self.value(expression),
            u64::MAX >> (64 - 8 * self.base.width),
        );
        if self.base.class == Class::Float {
            quote!((#value.to_bits() as u64))
        } else {
            quote!((#value as u64 & #mask))
        }
    }

    /// A string's default as a `&[u8]`.
    pub fn bytes(&self, expression: &Expr) -> TokenStream {
        let is_text = match expression {
            Expr::Lit(literal) => matches!(literal.lit, syn::Lit::Str(_)),
            Expr::Array(_) => {
                return quote_spanned!(expression.span()=> ::core::convert::identity::<&[u8]>(&#expression));
            }
            _ => self.base.name == "VisibleString",
        };
        if is_text {
            quote_spanned!(expression.span()=> <str>::as_bytes(#expression))
        } else {
            quote_spanned!(expression.span()=> ::core::convert::identity::<&[u8]>(#expression))
        }
    }
}
