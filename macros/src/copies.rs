//! Finds the PDOs that have the same rows as the first, so that flash holds those rows once.

use crate::table::{Region, Row};

/// From a PDO's communication object to its mapping object, and so the most PDOs of one kind.
const TO_MAPPING: u16 = 0x200;
const TPDO_MAPPING: u16 = 0x1A00;
/// The flash that a row takes.
const ROW_BYTES: usize = 12;

/// Marks the copies of the PDO whose communication object is `first`, and returns their number.
pub fn find(rows: &mut Vec<Row<'_>>, first: u16) -> u16 {
    let kinds = [first, first + TO_MAPPING];
    let is_copy = |copy: &u16| kinds.iter().all(|kind| are_alike(rows, *kind, kind + copy));
    let copies = (1..TO_MAPPING).take_while(is_copy).count() as u16;
    if copies == 0 {
        return 0;
    }
    for kind in kinds {
        let start = rows.partition_point(|row| row.object.index < kind);
        let end = rows.partition_point(|row| row.object.index <= kind + copies);
        let per_object = (end - start) / (usize::from(copies) + 1);
        let mut tails = Vec::new();
        // An RPDO's entries stay one row, which the node reads in each frame that hooks watch.
        let may_split = kind == TPDO_MAPPING;
        for position in 0..per_object {
            let alike = rows[start + position..end].iter_mut().step_by(per_object);
            tails.extend(join(alike.collect(), may_split));
        }
        rows.extend(tails);
        rows.sort_by_key(|row| (row.object.index, *row.subs.start()));
    }
    copies
}

/// Whether both objects exist, and have the same rows.
fn are_alike(rows: &[Row<'_>], one: u16, other: u16) -> bool {
    let [ours, theirs] = [one, other].map(|index| {
        let rest = &rows[rows.partition_point(|row| row.object.index < index)..];
        &rest[..rest.partition_point(|row| row.object.index == index)]
    });
    !ours.is_empty()
        && ours.len() == theirs.len()
        && (ours.iter().zip(theirs)).all(|(ours, theirs)| {
            ours.subs == theirs.subs && ours.is_like(theirs) && !ours.first().ty.is_string()
        })
}

/// Puts a row and its copies in one region. If they `may_split` and end in enough unused
/// entries, returns rows for those, whose defaults take no flash.
fn join<'a>(mut alike: Vec<&mut Row<'a>>, may_split: bool) -> Vec<Row<'a>> {
    let is_initialised = alike.iter().any(|row| row.region == Region::Initialised);
    for (copy, row) in (0..).zip(&mut alike) {
        row.copy = copy;
        if is_initialised {
            row.region = Region::Initialised;
        }
    }
    let used = alike.iter().map(|row| row.used()).max().unwrap_or(0);
    let unused = alike[0].subs.len().saturating_sub(used);
    if !may_split
        || !is_initialised
        || used == 0
        || unused * alike[0].stride() * alike.len() <= ROW_BYTES
    {
        return Vec::new();
    }
    let split = |row: &mut Row<'a>| {
        let (first, last) = row.subs.clone().into_inner();
        row.subs = first..=first + used as u8 - 1;
        Row {
            subs: first + used as u8..=last,
            region: Region::Zeroed,
            ..row.clone()
        }
    };
    alike.into_iter().map(split).collect()
}
