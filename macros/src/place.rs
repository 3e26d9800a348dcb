//! Offsets and sizes, some of which only the compiler can work out.

use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, format_ident, quote};

/// A number of bytes from the start of the image or of the constants.
#[derive(Clone, Copy, Default)]
pub struct Offset {
    /// The number of the last constant that ends a row of unknown size, if there is one before.
    after: Option<usize>,
    /// The bytes since then.
    pub bytes: usize,
}

impl Offset {
    pub fn plus(self, bytes: usize) -> Self {
        Self {
            bytes: self.bytes + bytes,
            ..self
        }
    }
}

impl ToTokens for Offset {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        let bytes = self.bytes;
        tokens.extend(match self.after.map(end_name) {
            Some(end) => quote!((#end + #bytes)),
            None => quote!(#bytes),
        });
    }
}

fn end_name(number: usize) -> Ident {
    format_ident!("__END_{number}")
}

/// The constants that offsets refer to.
#[derive(Default)]
pub struct Ends(Vec<TokenStream>);

impl Ends {
    /// The first offset from `start` on that is a multiple of 4.
    pub fn aligned(&mut self, start: Offset) -> Offset {
        match start.after {
            None => start.plus(start.bytes.wrapping_neg() % 4),
            Some(_) => self.after(start, &quote!(#start.wrapping_neg() % 4)),
        }
    }

    /// The offset that is `size` bytes after `start`.
    pub fn after(&mut self, start: Offset, size: &TokenStream) -> Offset {
        self.0.push(quote!(#start + #size));
        Offset {
            after: Some(self.0.len() - 1),
            bytes: 0,
        }
    }
}

impl ToTokens for Ends {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        for (number, end) in self.0.iter().enumerate() {
            let name = end_name(number);
            tokens.extend(quote!(const #name: usize = #end;));
        }
    }
}
