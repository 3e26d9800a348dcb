//! Groups entries into rows, and gives each value its place.

use std::cmp::Reverse;
use std::ops::RangeInclusive;

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::{Error, Result};

use crate::arguments::integer;
use crate::model::{Member, Object, Sharing};
use crate::place::{Ends, Offset};

pub const TOO_LARGE: &str = "the values take 64 kB or more; stream large ones as a `Domain`";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Region {
    /// The start of the image, whose defaults are in flash.
    Initialised,
    /// The rest of the image, whose defaults take no flash.
    Zeroed,
    Constants,
    /// Constant strings whose length only the compiler knows. They follow the other constants.
    Unsized,
    /// A second address, which has the place of its original.
    Borrowed,
}

#[derive(Clone)]
pub struct Row<'a> {
    pub object: &'a Object,
    pub members: Vec<&'a Member>,
    /// Its first and last sub-index. A mapping's entries can be spread over two rows.
    pub subs: RangeInclusive<u8>,
    /// Which copy of the first PDO's row it is, counting from 1, or 0 if it is none.
    pub copy: u16,
    pub region: Region,
    pub offset: Offset,
    /// Its place among the distinct limits.
    pub limits: Option<usize>,
}

pub struct Table<'a> {
    pub rows: Vec<Row<'a>>,
    /// For each distinct set of limits, a member that has it.
    pub limits: Vec<&'a Member>,
    /// How many RPDOs, and how many TPDOs, are copies of the first.
    pub pdo_copies: [u16; 2],
    pub initialised_len: Offset,
    pub values_len: Offset,
    pub constants_len: Offset,
    pub ends: Ends,
}

fn has_default(member: &Member) -> bool {
    member.is("NODE_RELATIVE")
        || member
            .defaults
            .iter()
            .any(|default| integer(default) != Some(0))
}

fn region(object: &Object, member: &Member) -> Region {
    let is_alike = |other: &&Member| !other.is("FIXED") && other.ty.base == member.ty.base;
    match (member.is("FIXED"), member.ty.is_string()) {
        _ if member.original().is_some() => Region::Borrowed,
        (true, true) if member.ty.capacity.is_none() => Region::Unsized,
        (true, _) => Region::Constants,
        (false, _) if has_default(member) => Region::Initialised,
        // A few zeros cost less flash than the row that they would split off.
        (false, false)
            if member.run.is_none() && object.members.iter().filter(is_alike).any(has_default) =>
        {
            Region::Initialised
        }
        _ => Region::Zeroed,
    }
}

/// Equal for members whose limits are written alike.
fn limits_text(member: &Member) -> Option<String> {
    let text = |tokens: &dyn ToTokens| tokens.to_token_stream().to_string();
    let allowed = member
        .allowed
        .as_ref()
        .map(|values| values.iter().map(|value| text(value)).collect::<Vec<_>>());
    let parts = (
        member.ty.base.data_type,
        text(&member.ty.custom),
        text(&member.low),
        text(&member.high),
        allowed,
    );
    (member.has_limits() || member.ty.custom.is_some()).then(|| format!("{parts:?}"))
}

impl<'a> Row<'a> {
    pub fn first(&self) -> &'a Member {
        self.members[0]
    }

    pub fn stride(&self) -> usize {
        self.first()
            .ty
            .capacity
            .map_or(self.first().ty.base.width, |capacity| capacity + 2)
    }

    /// The widest load that can read its values, if its first value is aligned for that.
    fn alignment(&self) -> usize {
        match self.first().ty.base.width {
            4 | 8 => 4,
            2 | 6 => 2,
            _ => 1,
        }
    }

    /// How many of its entries have a default. Those after them are zeros.
    pub fn used(&self) -> usize {
        match self.members[..] {
            [only] if !only.is("NODE_RELATIVE") => only.defaults.len(),
            _ => self.subs.len(),
        }
    }

    /// Whether it has the entries of an RPDO's mapping, which come last among the defaults.
    fn is_placed_last(&self) -> bool {
        self.region == Region::Initialised
            && (0x1600..0x1800).contains(&self.object.index)
            && (*self.subs.start(), self.first().ty.base.width) == (1, 4)
            && self.first().length.is_none()
    }

    /// The room for each of its strings.
    pub fn capacity(&self) -> Option<TokenStream> {
        let member = self.first();
        if self.region != Region::Unsized {
            return member.ty.capacity.map(|bytes| quote!(#bytes));
        }
        let bytes = member.defaults.first().map(|text| member.ty.bytes(text));
        // A capacity of 0 would mean a streamed domain.
        Some(bytes.map_or(
            quote!(1),
            |bytes| quote!((if #bytes.is_empty() { 1 } else { #bytes.len() })),
        ))
    }

    /// The bytes that it takes, if only the compiler knows them.
    fn unknown_size(&self) -> Option<TokenStream> {
        if self.region == Region::Unsized {
            return self.capacity().map(|capacity| quote!(2 + #capacity));
        }
        let (len, stride) = (self.first().length.as_ref()?.value(), self.stride());
        Some(quote!(#len * #stride))
    }

    /// Whether it must say that its values have two addresses. The node takes no short cut with a
    /// communication parameter anyway, so a PDO's rows stay like those of the other PDOs.
    pub fn is_shared(&self) -> bool {
        self.object.index >= 0x2000 && self.first().sharing != Sharing::No
    }

    /// Whether its entries and those of `other` differ only in address and value.
    pub fn is_like(&self, other: &Self) -> bool {
        let (ours, theirs) = (self.first(), other.first());
        let is_alone = |row: &Self| row.region == Region::Borrowed || row.unknown_size().is_some();
        !is_alone(self)
            && !is_alone(other)
            && self.is_shared() == other.is_shared()
            && self.limits == other.limits
            && (ours.ty.base, ours.ty.capacity, &ours.attributes)
                == (theirs.ty.base, theirs.ty.capacity, &theirs.attributes)
    }

    fn continues_with(&self, next: &Self) -> bool {
        (self.object.index, self.region) == (next.object.index, next.region)
            && self.subs.end() + 1 == *next.subs.start()
            && self.is_like(next)
    }
}

impl<'a> Table<'a> {
    pub fn lay_out(objects: &'a [Object]) -> Result<Self> {
        let mut table = Self {
            rows: Vec::new(),
            limits: Vec::new(),
            pdo_copies: [0; 2],
            initialised_len: Offset::default(),
            values_len: Offset::default(),
            constants_len: Offset::default(),
            ends: Ends::default(),
        };
        let mut limit_numbers = std::collections::HashMap::new();
        for (object, member) in objects
            .iter()
            .flat_map(|object| object.members.iter().map(move |member| (object, member)))
        {
            let limits = limits_text(member).map(|text| {
                *limit_numbers.entry(text).or_insert_with(|| {
                    table.limits.push(member);
                    table.limits.len() - 1
                })
            });
            let row = Row {
                object,
                members: vec![member],
                subs: member.first..=member.last(),
                copy: 0,
                region: region(object, member),
                offset: Offset::default(),
                limits,
            };
            match table.rows.last_mut() {
                Some(last) if last.continues_with(&row) => {
                    last.members.push(member);
                    last.subs = *last.subs.start()..=member.last();
                }
                _ => table.rows.push(row),
            }
        }
        table.pdo_copies =
            [0x1400, 0x1800].map(|first| crate::copies::find(&mut table.rows, first));
        let initialised_end = table.place(Region::Initialised, Offset::default())?;
        table.initialised_len = table.end_of_last_mapping().unwrap_or(initialised_end);
        table.values_len = table.place(Region::Zeroed, initialised_end)?;
        let sized_constants = table.place(Region::Constants, Offset::default())?;
        table.constants_len = table.place(Region::Unsized, sized_constants)?;
        table.place_second_addresses();
        Ok(table)
    }

    /// The number of the row that holds an entry.
    pub fn row_of(&self, index: u16, sub: u8) -> usize {
        (self.rows).partition_point(|row| (row.object.index, *row.subs.end()) < (index, sub))
    }

    /// Where the default entries of the last RPDO mapping end. Its unused ones then take no flash.
    fn end_of_last_mapping(&self) -> Option<Offset> {
        let row = self.rows.iter().rfind(|row| row.is_placed_last())?;
        Some(row.offset.plus(row.used() * row.stride()))
    }

    fn place_second_addresses(&mut self) {
        for number in 0..self.rows.len() {
            if let Some((index, sub)) = self.rows[number].first().original() {
                let original = &self.rows[self.row_of(index, sub)];
                let before = usize::from(sub - original.subs.start());
                self.rows[number].offset = original.offset.plus(before * original.stride());
            }
        }
    }

    /// Places a region's rows from `offset` on, and returns its end.
    fn place(&mut self, region: Region, mut offset: Offset) -> Result<Offset> {
        let mut rows: Vec<_> = self
            .rows
            .iter_mut()
            .filter(|row| row.region == region)
            .collect();
        // The widest come first, so that a Cortex-M0 moves a number in one instruction. The values
        // of a row's copies follow its own.
        rows.sort_by_key(|row| {
            let original = row.object.index - row.copy;
            (
                row.is_placed_last(),
                Reverse(row.alignment()),
                original,
                *row.subs.start(),
            )
        });
        if region == Region::Zeroed && !rows.is_empty() {
            offset = self.ends.aligned(offset);
        }
        for row in rows {
            if row.is_placed_last() {
                offset = self.ends.aligned(offset);
            }
            row.offset = offset;
            offset = match row.unknown_size() {
                Some(size) => self.ends.after(offset, &size),
                None => offset.plus(row.stride() * row.subs.len()),
            };
            if offset.bytes >= usize::from(u16::MAX) {
                return Err(Error::new(row.object.span, TOO_LARGE));
            }
        }
        Ok(offset)
    }
}
