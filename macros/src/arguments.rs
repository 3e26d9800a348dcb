//! The arguments of an attribute: `(0x2000, rw, default = 5)`.

use std::fmt::Display;

use proc_macro2::{Span, TokenStream};
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::spanned::Spanned;
use syn::{Attribute, BinOp, Error, Expr, ExprLit, Ident, Lit, Meta, Result, Token, UnOp};

/// Arguments are taken out one by one. [`Arguments::finish`] refuses those that nobody wanted.
#[derive(Clone, Default)]
pub struct Arguments {
    /// A leading argument with no name.
    pub number: Option<Expr>,
    named: Vec<(Ident, Option<Expr>)>,
    asked: Vec<&'static str>,
}

impl Parse for Arguments {
    fn parse(input: ParseStream<'_>) -> Result<Self> {
        let mut arguments = Self::default();
        while !input.is_empty() {
            if input.peek(Lit) && arguments.number.is_none() && arguments.named.is_empty() {
                arguments.number = Some(ungroup(input.parse()?));
            } else {
                let name = input.call(Ident::parse_any)?;
                if arguments.named.iter().any(|(other, _)| *other == name) {
                    return Err(Error::new(name.span(), format!("`{name}` is given twice")));
                }
                let value = input
                    .parse::<Option<Token![=]>>()?
                    .map(|_| input.parse().map(ungroup))
                    .transpose()?;
                arguments.named.push((name, value));
            }
            if !input.is_empty() {
                input.parse::<Token![,]>()?;
            }
        }
        Ok(arguments)
    }
}

impl Arguments {
    pub fn of(attribute: &Attribute) -> Result<Self> {
        if let Meta::Path(_) = attribute.meta {
            Ok(Self::default())
        } else {
            attribute.parse_args()
        }
    }

    /// Adds the arguments of a later attribute, which win.
    pub fn merge(&mut self, later: Self) {
        self.named
            .retain(|(name, _)| later.named.iter().all(|(other, _)| other != name));
        self.named.extend(later.named);
        self.number = later.number.or(self.number.take());
    }

    /// The argument `name`, with its value if it has one.
    pub fn take(&mut self, name: &'static str) -> Option<(Span, Option<Expr>)> {
        self.asked.push(name);
        let position = self.named.iter().position(|(other, _)| other == name)?;
        let (name, value) = self.named.remove(position);
        Some((name.span(), value))
    }

    pub fn flag(&mut self, name: &'static str) -> Result<bool> {
        match self.take(name) {
            Some((_, Some(value))) => fail(value, format!("`{name}` takes no value")),
            taken => Ok(taken.is_some()),
        }
    }

    pub fn value(&mut self, name: &'static str) -> Result<Option<Expr>> {
        match self.take(name) {
            Some((span, None)) => Err(Error::new(
                span,
                format!("`{name}` needs a value: `{name} = ...`"),
            )),
            taken => Ok(taken.and_then(|(_, value)| value)),
        }
    }

    pub fn value_or(&mut self, name: &'static str, default: TokenStream) -> Result<Expr> {
        self.value(name)?.map_or_else(|| syn::parse2(default), Ok)
    }

    /// A number that the macro itself needs to know.
    pub fn count(&mut self, name: &'static str, low: usize, high: usize) -> Result<Option<usize>> {
        self.value(name)?
            .map(|value| count(&value, low, high))
            .transpose()
    }

    pub fn list(&mut self, name: &'static str) -> Result<Option<Vec<Expr>>> {
        match self.value(name)? {
            Some(Expr::Array(array)) => Ok(Some(array.elems.into_iter().map(ungroup).collect())),
            Some(other) => fail(other, format!("`{name}` is a list: `{name} = [...]`")),
            None => Ok(None),
        }
    }

    pub fn text(&mut self, name: &'static str) -> Result<Option<String>> {
        match self.value(name)? {
            Some(Expr::Lit(ExprLit {
                lit: Lit::Str(text),
                ..
            })) => Ok(Some(text.value())),
            Some(other) => fail(other, format!("`{name}` is a string literal")),
            None => Ok(None),
        }
    }

    pub fn finish(self) -> Result<()> {
        if let Some(number) = self.number {
            return fail(number, "this attribute takes no number");
        }
        let Some((name, _)) = self.named.first() else {
            return Ok(());
        };
        let known = if self.asked.is_empty() {
            "none".into()
        } else {
            self.asked.join(", ")
        };
        Err(Error::new(
            name.span(),
            format!("`{name}` is not an argument here; these are: {known}"),
        ))
    }
}

pub fn fail<T>(at: impl quote::ToTokens, message: impl Display) -> Result<T> {
    Err(Error::new_spanned(at, message))
}

/// Removes the invisible brackets around an expression that came through `macro_rules!`.
pub fn ungroup(expression: Expr) -> Expr {
    match expression {
        Expr::Group(group) => ungroup(*group.expr),
        other => other,
    }
}

/// The value of an expression that is made of integer literals.
pub fn integer(expression: &Expr) -> Option<i128> {
    match expression {
        Expr::Lit(ExprLit {
            lit: Lit::Int(number),
            ..
        }) => number.base10_parse().ok(),
        Expr::Group(group) => integer(&group.expr),
        Expr::Paren(paren) => integer(&paren.expr),
        Expr::Unary(unary) if matches!(unary.op, UnOp::Neg(_)) => {
            integer(&unary.expr)?.checked_neg()
        }
        Expr::Binary(binary) => {
            let (left, right) = (integer(&binary.left)?, integer(&binary.right)?);
            match binary.op {
                BinOp::Add(_) => left.checked_add(right),
                BinOp::Sub(_) => left.checked_sub(right),
                BinOp::Mul(_) => left.checked_mul(right),
                BinOp::BitOr(_) => Some(left | right),
                BinOp::Shl(_) => left.checked_shl(right.try_into().ok()?),
                _ => None,
            }
        }
        _ => None,
    }
}

pub fn count(expression: &Expr, low: usize, high: usize) -> Result<usize> {
    integer(expression)
        .and_then(|number| usize::try_from(number).ok())
        .filter(|number| (low..=high).contains(number))
        .ok_or_else(|| {
            Error::new(
                expression.span(),
                format!("expected a literal number from {low} to {high}"),
            )
        })
}
