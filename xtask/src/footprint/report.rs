//! Lays the figures out as Markdown tables, for the terminal and the manual alike.

use anyhow::{Context, Result};

use super::rows::{self, PEERS, ROWS};
use super::{Cpu, Measurements, images};

/// Every table, under the title that the manual's markers use.
pub fn tables(m0: &Measurements, m4: &Measurements) -> [(&'static str, String); 4] {
    [
        ("Cortex-M0+", comparison(Cpu::M0, m0)),
        ("Cortex-M4", comparison(Cpu::M4, m4)),
        ("Variants", variants(m0)),
        ("Profiles", profiles(m0)),
    ]
}

pub fn comparison(cpu: Cpu, measured: &Measurements) -> String {
    let has_budget = matches!(cpu, Cpu::M0);
    let mut head = vec!["Bytes or instructions", "canopen-device"];
    head.extend(has_budget.then_some("Budget"));
    head.extend(PEERS);
    head.push("Share of best");
    let body = ROWS.iter().map(|row| {
        let ours = row.ours(measured);
        let mut cells = vec![format!("{} (`{}`)", row.title, row.key), number(ours)];
        cells.extend(has_budget.then(|| number(Some(row.budget))));
        cells.extend(row.peers(cpu, measured).map(number));
        cells.push(match ours.zip(row.best_peer(cpu, measured)) {
            Some((ours, (_, best))) => format!("{} %", percent(ours, best)),
            None => number(None),
        });
        cells
    });
    table(&head, body)
}

fn variants(measured: &Measurements) -> String {
    const EXTRA_ROWS: [(&str, &str); 7] = [
        ("rpdo_8x1", "RPDO, 8 single bits"),
        ("upload_1018", "Upload of 1018:01"),
        ("upload_1a03", "Upload of 1A03:02"),
        ("heartbeat", "A watched heartbeat"),
        ("start", "Building the node"),
        ("worst_call", "Worst single call"),
        ("stack", "Peak stack"),
    ];
    let mut head = vec!["Bytes or instructions", "lean_block"];
    head.extend(images::VARIANTS.iter().map(|image| image.name));
    head.push(images::ZENCAN.name);
    let compared = ROWS.iter().filter(|row| row.image == "lean_block");
    let keys = compared
        .map(|row| (row.figure, row.title))
        .chain(EXTRA_ROWS);
    let body = keys.map(|(key, title)| {
        let figures = head[1..]
            .iter()
            .map(|image| rows::figure(measured, image, key));
        [title.into()]
            .into_iter()
            .chain(figures.map(number))
            .collect()
    });
    table(&head, body)
}

fn profiles(measured: &Measurements) -> String {
    let body = images::PROFILES.iter().map(|image| {
        let bytes = |key| number(rows::figure(measured, image.name, key));
        vec![image.name.into(), bytes("flash"), bytes("ram")]
    });
    table(&["Image", "Flash", "RAM"], body)
}

pub fn percent(part: u64, whole: u64) -> u64 {
    (part * 100 + whole / 2) / whole
}

pub fn number(value: Option<u64>) -> String {
    match value {
        None => "-".into(),
        Some(value @ ..1000) => value.to_string(),
        Some(value) => format!("{},{:03}", number(Some(value / 1000)), value % 1000),
    }
}

/// A table with a column of text, then columns of numbers.
fn table(head: &[&str], body: impl Iterator<Item = Vec<String>>) -> String {
    let mut rows = vec![head.iter().map(|&title| title.to_owned()).collect()];
    rows.extend(body);
    let width = |column: usize| {
        let cells = rows
            .iter()
            .map(|row: &Vec<String>| row[column].chars().count());
        cells.max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..head.len()).map(width).collect();
    let mut rule: Vec<_> = widths
        .iter()
        .map(|&width| format!("{:->width$}", ":"))
        .collect();
    rule[0] = "-".repeat(widths[0]);
    rows.insert(1, rule);

    let mut text = String::new();
    for row in rows {
        text += &format!("| {:1$} |", row[0], widths[0]);
        for (cell, width) in row.iter().zip(&widths).skip(1) {
            text += &format!(" {cell:>width$} |");
        }
        text.push('\n');
    }
    text
}

/// Replaces what stands between `<!-- TITLE -->` and `<!-- end -->` with each table.
pub fn fill_in(manual: &str, tables: &[(&str, String)]) -> Result<String> {
    const END: &str = "<!-- end -->";
    tables
        .iter()
        .try_fold(manual.to_owned(), |text, (title, table)| {
            let marker = format!("<!-- {title} -->");
            let missing = || format!("the manual has no {marker} … {END}");
            let (before, rest) = text.split_once(&marker).with_context(missing)?;
            let (_, after) = rest.split_once(END).with_context(missing)?;
            Ok(format!("{before}{marker}\n\n{table}\n{END}{after}"))
        })
}
