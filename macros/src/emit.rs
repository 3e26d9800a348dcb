//! Writes the struct, its keys and its table.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, format_ident, quote, quote_spanned};
use syn::Expr;
use syn::spanned::Spanned;

use crate::arguments::integer;
use crate::length::{self, Length};
use crate::model::{Declaration, Member, Object, Shape};
use crate::place::Offset;
use crate::standard::Device;
use crate::table::{Region, Row, TOO_LARGE, Table};
use crate::types::Class;
use crate::warn;

pub fn declaration(declaration: &Declaration, device: &Device, table: &Table<'_>) -> TokenStream {
    let Declaration {
        root,
        attributes,
        visibility,
        name,
        objects,
    } = declaration;
    let members = || objects.iter().flat_map(|object| &object.members);
    let rows = table.rows.iter().map(|it| row(root, device, it));
    let row_count = table.rows.len();
    let keys = objects.iter().flat_map(|object| {
        (object.members.iter()).map(move |member| key(root, table, object, member))
    });
    let originals = (0..row_count).filter(|number| table.rows[*number].copy == 0);
    let pdo_copies = table.pdo_copies;
    let limits = table.limits.iter().map(|member| limits(root, member));
    let (limit_count, bounds) = (table.limits.len(), bounds(root, table));
    let checks = members().map(|member| checks(root, member));
    let second_addresses = second_addresses(root, objects);
    let infos = objects
        .iter()
        .filter(|object| object.is_listed)
        .map(|object| info(root, object));
    let (ends, values_len, constants_len) = (&table.ends, table.values_len, table.constants_len);
    let defaults = image(root, table, &[Region::Initialised], table.initialised_len);
    let constants = [Region::Constants, Region::Unsized];
    let constants = image(root, table, &constants, constants_len);
    let (lengths, warnings) = (length::assertions(objects), warn::warnings(declaration));
    let (names, options) = (&device.names, &device.options);
    let bit_mapping = objects
        .iter()
        .any(maps_part_of_a_byte)
        .then(|| quote!(options.bit_mapping = true;));
    let capacities = [
        ("Values", "value_bytes"),
        ("Rpdos", "rpdos"),
        ("Tpdos", "tpdos"),
        ("HeartbeatConsumers", "heartbeat_consumers"),
        ("SdoServers", "sdo_servers"),
        ("Scratch", "scratch_bytes"),
        ("Errors", "errors"),
    ]
    .map(|(name, count)| {
        let (name, count) = (format_ident!("{name}"), format_ident!("{count}"));
        quote!(type #name = #root::dictionary::Fixed<{ __LAYOUT.#count() }>;)
    });
    quote! {
        #(#attributes)*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #visibility struct #name;

        #[allow(unused, unused_comparisons, clippy::all, clippy::pedantic)]
        const _: () = {
            #lengths
            #ends
            const _: () = assert!(#values_len < 0xFFFF, #TOO_LARGE);
            const _: () = assert!(#constants_len < 0xFFFF, "the constants take 64 kB or more");
            const __ROWS: &[#root::dictionary::Row; #row_count] = &[#(#rows),*];
            const __ORIGINALS: &[#root::dictionary::Row] = &[#(__ROWS[#originals]),*];
            const __DEFAULTS: &[u8] = #defaults;
            const __CONSTANTS: &[u8] = #constants;
            // A constant that points to functions would be linked once for each of its users.
            static __LIMITS: [#root::dictionary::Limits; #limit_count] = [#(#limits),*];
            const __LAYOUT: #root::dictionary::Layout = {
                let mut options = #root::dictionary::Options::DEFAULT;
                #options
                #bit_mapping
                #root::dictionary::Layout::of(__ROWS, options)
            };
            #(#checks)*
            #warnings

            impl #name {
                #(#keys)*
            }

            impl #root::dictionary::ObjectDictionary for #name {
                #(#capacities)*

                #[inline(always)]
                fn rows(&self) -> &[#root::dictionary::Row] { __ROWS }
                #[inline(always)]
                fn __table(&self) -> #root::dictionary::Table<'_> {
                    let pdo_rows = const { &#root::dictionary::Table::__pdo_rows(__ORIGINALS) };
                    #root::dictionary::Table::__new(__ORIGINALS, [#(#pdo_copies),*], pdo_rows)
                }
                #[inline(always)]
                fn defaults(&self) -> &[u8] { __DEFAULTS }
                #[inline(always)]
                fn constants(&self) -> &[u8] { __CONSTANTS }
                #[inline(always)]
                fn limits(&self) -> &[#root::dictionary::Limits] { &__LIMITS }
                #bounds
                #[inline(always)]
                fn layout(&self) -> #root::dictionary::Layout { __LAYOUT }
                #second_addresses
            }

            impl #root::dictionary::Describe for #name {
                const DESCRIPTION: #root::dictionary::Description =
                    #root::dictionary::Description::__new([#(#names),*], &[#(#infos),*]);
            }
        };
    }
}

/// The method that lists the values with two addresses, if there are any.
fn second_addresses(root: &TokenStream, objects: &[Object]) -> Option<TokenStream> {
    let pairs = objects.iter().flat_map(|object| {
        object.members.iter().filter_map(move |member| {
            let [second, original] = [(object.index, member.first), member.original()?]
                .map(|(index, sub)| quote!(#root::Address::new(#index, #sub)));
            Some(quote!((#second, #original)))
        })
    });
    let pairs: Vec<_> = pairs.collect();
    (!pairs.is_empty()).then(|| {
        quote! {
            #[inline(always)]
            fn second_addresses(&self) -> &[(#root::Address, #root::Address)] {
                const { &[#(#pairs),*] }
            }
        }
    })
}

/// Whether this is a mapping object with a default that is not plainly whole bytes.
fn maps_part_of_a_byte(object: &Object) -> bool {
    let entries = object.members.iter().filter(|member| member.first != 0);
    object.is_mapping()
        && entries
            .flat_map(|member| &member.defaults)
            .any(|default| integer(default).is_none_or(|value| value % 8 != 0))
}

fn row(root: &TokenStream, device: &Device, row: &Row<'_>) -> TokenStream {
    let member = row.first();
    let (index, first, offset) = (row.object.index, row.subs.start(), row.offset);
    let last = match member.length {
        Some(_) => member.last_value(),
        None => row.subs.end().to_token_stream(),
    };
    let data_type = format_ident!("{}", member.ty.base.data_type);
    let attributes = member
        .attributes
        .iter()
        .map(|attribute| format_ident!("{attribute}"));
    let capacity = row.capacity();
    let (capacity, limits) = (capacity.iter(), row.limits.iter());
    let is_watched = row.is_shared() || (device.has_stamp && member.is("STORE"));
    let watched = is_watched.then(|| quote!(.watched()));
    quote! {
        #root::dictionary::Row::new(
            #root::Address::new(#index, #first),
            #root::dictionary::DataType::#data_type,
            #root::dictionary::Attributes::empty() #(.union(#root::dictionary::Attributes::#attributes))*,
            #offset as u16,
        ).through(#last) #(.with_capacity(#capacity as u16))* #(.with_limits(#limits as u16))* #watched
    }
}

fn image(root: &TokenStream, table: &Table<'_>, regions: &[Region], len: Offset) -> TokenStream {
    let mut statements = TokenStream::new();
    for row in (table.rows.iter()).filter(|row| regions.contains(&row.region)) {
        for member in &row.members {
            let put = |offset: TokenStream, default: &Expr| {
                if member.ty.is_string() {
                    let bytes = member.ty.bytes(default);
                    quote!(#root::__private::put_string(&mut image, #offset, #bytes);)
                } else {
                    let (width, bits) = (member.ty.base.width, member.ty.bits(default));
                    quote!(#root::__private::put(&mut image, #offset, #width, #bits);)
                }
            };
            let (before, stride) = (usize::from(member.first - row.first().first), row.stride());
            for (position, default) in (before..).zip(&member.defaults) {
                let offset = row.offset.plus(position * stride);
                statements.extend(match &member.length {
                    Some(length) if length.repeats_default => {
                        let (len, put) = (
                            length.value(),
                            put(quote!(#offset + __at * #stride), default),
                        );
                        quote!(let mut __at = 0; while __at < #len { #put __at += 1; })
                    }
                    _ => put(quote!(#offset), default),
                });
            }
        }
    }
    quote!(&{ let mut image = [0_u8; usize::next_multiple_of(#len, 4)]; #statements image })
}

/// The method that gives the limits in their small form, if all of them have one.
fn bounds(root: &TokenStream, table: &Table<'_>) -> Option<TokenStream> {
    let rows = table.limits.iter().enumerate().map(|(number, member)| {
        let base = member.ty.base;
        let data_type = format_ident!("{}", base.data_type);
        (base.width <= 4 && base.class != Class::Float).then(|| {
            quote!(#root::dictionary::Bounds::__new(__LIMITS[#number], #root::dictionary::DataType::#data_type))
        })
    });
    let (count, rows) = (table.limits.len(), rows.collect::<Option<Vec<_>>>()?);
    Some(quote! {
        #[inline(always)]
        fn __bounds(&self) -> ::core::option::Option<&[#root::dictionary::Bounds]> {
            static BOUNDS: [#root::dictionary::Bounds; #count] = [#(#rows),*];
            ::core::option::Option::Some(&BOUNDS)
        }
    })
}

fn limits(root: &TokenStream, member: &Member) -> TokenStream {
    let [low, high] = [&member.low, &member.high].map(|limit| {
        match limit.as_ref().map(|limit| member.ty.bits(limit)) {
            Some(bits) => quote!(::core::option::Option::Some(#bits)),
            None => quote!(::core::option::Option::None),
        }
    });
    let listed = member.allowed.as_ref().map(|values| {
        let values = values.iter().map(|value| member.ty.bits(value));
        let mask = u64::MAX >> (64 - 8 * member.ty.base.width);
        quote!((false #(|| bits & #mask == #values)*))
    });
    let valid = member
        .ty
        .custom
        .as_ref()
        .map(|custom| quote!(<#custom as #root::dictionary::Value>::is_valid(bits)));
    let tests: Vec<_> = listed.into_iter().chain(valid).collect();
    let filter = (!tests.is_empty()).then(|| quote!(.with_filter(|bits| #(#tests)&&*)));
    quote!(#root::dictionary::Limits::new(#low, #high) #filter)
}

pub fn assertion(span: Span, condition: TokenStream, message: &str) -> TokenStream {
    quote_spanned!(span=> const _: () = assert!(#condition, #message);)
}

/// Assertions that fail while compiling, at the line of the mistake.
fn checks(root: &TokenStream, member: &Member) -> TokenStream {
    let (ty, mut checks) = (&member.ty, TokenStream::new());
    if let Some(custom) = &ty.custom {
        let data_type = format_ident!("{}", ty.base.data_type);
        let condition = quote!(<#custom as #root::dictionary::Value>::DATA_TYPE.code() == #root::dictionary::DataType::#data_type.code());
        checks.extend(assertion(
            ty.span,
            condition,
            "the type before `as` stands for another type on the bus",
        ));
    }
    if let Some(capacity) = ty.capacity {
        checks.extend(member.defaults.iter().map(|text| {
            let bytes = ty.bytes(text);
            assertion(
                text.span(),
                quote!(#bytes.len() <= #capacity),
                "the default is longer than the capacity",
            )
        }));
    }
    if ty.is_string() || ty.base.class == Class::Boolean || member.original().is_some() {
        return checks;
    }
    let zero: Expr = syn::parse_quote_spanned!(member.span=> 0);
    let listed = member.defaults.len();
    let has_omitted = match &member.length {
        Some(length) if length.repeats_default => None,
        Some(length) => Some(length.value()).map(|len| quote!(#listed < #len)),
        None => (listed < member.len().into()).then(|| quote!(true)),
    };
    let omitted = has_omitted.map(|applies| {
        let message = "with no default this starts as 0, which is outside its limits";
        (&zero, applies, message)
    });
    let given = |default| (default, quote!(true), "the default is outside its limits");
    for (default, applies, message) in member.defaults.iter().map(given).chain(omitted) {
        let (value, mut conditions) = (ty.value(default), Vec::new());
        // The node-ID that is added to a default is at least 1.
        let lowest = if member.is("NODE_RELATIVE") {
            quote!(#value.saturating_add(1))
        } else {
            value.clone()
        };
        conditions.extend(
            member
                .low
                .iter()
                .map(|low| ty.value(low))
                .map(|low| quote!(#lowest >= #low)),
        );
        conditions.extend(
            member
                .high
                .iter()
                .map(|high| ty.value(high))
                .map(|high| quote!(#lowest <= #high)),
        );
        conditions.extend(member.allowed.iter().map(|values| {
            let values = values.iter().map(|allowed| ty.value(allowed));
            quote!((false #(|| #lowest == #values)*))
        }));
        if let Some((low, high)) = ty
            .base
            .bounds()
            .filter(|_| ty.base.is_narrower_than_carrier())
        {
            conditions.push(quote!(#value as i128 >= #low && #value as i128 <= #high));
        }
        if !conditions.is_empty() {
            checks.extend(assertion(
                default.span(),
                quote!(!(#applies) || (#(#conditions)&&*)),
                message,
            ));
        }
    }
    checks
}

fn key(root: &TokenStream, table: &Table<'_>, object: &Object, member: &Member) -> TokenStream {
    let Some(name) = &member.key else {
        return TokenStream::new();
    };
    let is_for_a_service = object.index < 0x2000
        && !matches!(object.index, 0x1000 | 0x1002 | 0x1008..=0x100A | 0x1018);
    // The 16-bit communication parameters are times, and take any value.
    let has_rules = member
        .original()
        .is_some_and(|(index, _)| index < 0x2000 && member.ty.base.width != 2);
    // Setting 1010h or 1011h would save nothing.
    let is_constant = member.is("FIXED") || matches!(object.index, 0x1010 | 0x1011);
    let kind = match (
        is_constant,
        member.has_limits() || is_for_a_service || has_rules,
    ) {
        (true, _) => quote!(Constant),
        (false, true) => quote!(Checked),
        (false, false) => quote!(Free),
    };
    let value_type = member.ty.key_type(root, member.is_streamed());
    let key = quote!(#root::Key<#value_type, Self, #root::dictionary::#kind>);
    let (docs, index, first) = (&member.docs, object.index, member.first);
    let title = if docs.is_empty() {
        format!("`{}`.", member.name.replace(['`', '\n', '\r'], " "))
    } else {
        String::new()
    };
    let row_of = |sub: u8| table.row_of(index, sub);
    let declared = |sub: u8| {
        let row_number = row_of(sub);
        quote!(#root::Key::__declared(&__ROWS[#row_number], #sub))
    };
    let row_number = row_of(first);
    let (place, item) = match member.run.map(usize::from) {
        _ if let Some(len) = member.length.as_ref().map(Length::value) => (
            format!("Entries from {index:04X}:{first:02X} on."),
            quote!([#key; #len] = #root::Key::__declared_array(&__ROWS[#row_number], #first)),
        ),
        Some(len) => (
            format!(
                "Entries {index:04X}:{first:02X} to {index:04X}:{:02X}.",
                member.last()
            ),
            if row_of(member.last()) == row_number {
                quote!([#key; #len] = #root::Key::__declared_array(&__ROWS[#row_number], #first))
            } else {
                let keys = (first..=member.last()).map(declared);
                quote!([#key; #len] = [#(#keys),*])
            },
        ),
        None => (
            format!("Entry {index:04X}:{first:02X}."),
            quote!(#key = #root::Key::__declared(&__ROWS[#row_number], #first)),
        ),
    };
    quote!(#(#docs)* #[doc = #title] #[doc = ""] #[doc = #place] pub const #name: #item;)
}

fn info(root: &TokenStream, object: &Object) -> TokenStream {
    let code = match object.shape {
        Shape::Variable => quote!(Variable),
        Shape::Array => quote!(Array),
        Shape::Record => quote!(Record),
    };
    let members = object
        .members
        .iter()
        .filter(|_| object.shape != Shape::Variable)
        .flat_map(|member| {
            (member.first..=member.last()).map(move |sub| {
                let name = if member.run.is_some() {
                    format!("{} {}", member.name, sub - member.first + 1)
                } else {
                    member.name.clone()
                };
                quote!((#sub, #name))
            })
        });
    let mut members = quote!(&[#(#members),*]);
    // The names are there for the longest array. Those past its real length are cut off.
    if let Some((array, others)) = object.members.split_last()
        && let Some(len) = array.length.as_ref().map(Length::value)
    {
        let before: usize = others.iter().map(|member| usize::from(member.len())).sum();
        members = quote!(<[(u8, &str)]>::split_at(#members, #before + #len).0);
    }
    let (index, name) = (object.index, &object.name);
    quote!(#root::dictionary::ObjectInfo::__new(#index, #root::dictionary::ObjectCode::#code, #name, #members))
}
