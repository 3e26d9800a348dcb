//! Decides whether the figures pass.

use anyhow::{Result, ensure};

use super::rows::{self, ROWS};
use super::{Measurements, Results, shipped};

const ALLOWED_GROWTH_PERCENT: u64 = 5;

/// The lean device must stay under its ceilings, with any compiler.
pub fn check_ceilings(measured: &Measurements) -> Result<()> {
    let over = ROWS
        .iter()
        .filter(|row| row.ours(measured).is_none_or(|ours| ours > row.ceiling()));
    let over: Vec<_> = over.map(|row| row.key).collect();
    ensure!(
        over.is_empty(),
        "over the ceiling: {}\n`cargo xtask footprint --profile KEY` shows why",
        over.join(", ")
    );
    Ok(())
}

/// A budget that has been met must stay met.
pub fn check_budgets(measured: &Measurements, recorded: &Measurements) -> Result<()> {
    let (mut lost, known) = (shipped::missed(measured), shipped::missed(recorded));
    lost.retain(|key| !known.contains(key));
    ensure!(
        lost.is_empty(),
        "now over budget: {}\n`cargo xtask footprint --profile KEY` shows why",
        lost.join(", ")
    );
    Ok(())
}

pub fn check_growth(results: &Results, recorded: &Results) -> Result<()> {
    let mut faults = Vec::new();
    for (cpu, image, key, now) in flatten(results) {
        match look_up(recorded, cpu, image, key) {
            Some(before) if now * 100 <= before * (100 + ALLOWED_GROWTH_PERCENT) => {}
            Some(before) => faults.push(format!("{cpu} {image}:{key} grew from {before} to {now}")),
            None => faults.push(format!("{cpu} {image}:{key} is not recorded")),
        }
    }
    for (cpu, image, key, _) in flatten(recorded) {
        if look_up(results, cpu, image, key).is_none() {
            faults.push(format!("{cpu} {image}:{key} is no longer measured"));
        }
    }
    ensure!(
        faults.is_empty(),
        "{}\nA figure may grow by {ALLOWED_GROWTH_PERCENT} %. \
         If more is meant, run `cargo xtask footprint --record`",
        faults.join("\n")
    );
    Ok(())
}

fn look_up(results: &Results, cpu: &str, image: &str, key: &str) -> Option<u64> {
    rows::figure(results.get(cpu)?, image, key)
}

fn flatten(results: &Results) -> Vec<(&str, &str, &str, u64)> {
    let mut all = Vec::new();
    for (cpu, measured) in results {
        for (image, figures) in measured {
            all.extend(
                figures
                    .iter()
                    .map(|(key, &n)| (&**cpu, &**image, &**key, n)),
            );
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    fn results(key: &str, figure: u64) -> Results {
        serde_json::from_value(serde_json::json!({"cpu": {"lean": {key: figure}}})).unwrap()
    }

    #[test]
    fn five_percent_of_growth_passes_and_more_fails() {
        let recorded = results("idle", 200);
        assert!(check_growth(&results("idle", 1), &recorded).is_ok());
        assert!(check_growth(&results("idle", 210), &recorded).is_ok());
        let error = check_growth(&results("idle", 211), &recorded).unwrap_err();
        assert!(error.to_string().contains("lean:idle grew from 200 to 211"));
    }

    #[test]
    fn a_figure_cannot_appear_or_vanish_unseen() {
        let error = check_growth(&results("new", 1), &results("old", 1)).unwrap_err();
        assert!(error.to_string().contains("new is not recorded"));
        assert!(error.to_string().contains("old is no longer measured"));
    }

    #[test]
    fn a_budget_that_was_met_must_stay_met() {
        let idle = |count: u64| -> Measurements {
            serde_json::from_value(serde_json::json!({"shipped": {"idle": count}})).unwrap()
        };
        assert!(check_budgets(&idle(60), &idle(50)).is_ok());
        assert!(check_budgets(&idle(62), &idle(61)).is_ok());
        let error = check_budgets(&idle(61), &idle(60)).unwrap_err();
        assert!(
            error
                .to_string()
                .starts_with("now over budget: shipped:idle\n")
        );
    }

    #[test]
    fn the_lean_device_may_pass_its_budgets_by_a_tenth() {
        let mut measured = Measurements::new();
        for row in &ROWS {
            measured
                .entry(row.image.into())
                .or_default()
                .insert(row.figure.into(), row.ceiling());
        }
        assert!(check_ceilings(&measured).is_ok());
        measured
            .get_mut("lean_block")
            .unwrap()
            .insert("idle".into(), 45);
        let error = check_ceilings(&measured).unwrap_err();
        assert!(error.to_string().starts_with("over the ceiling: idle\n"));
    }
}
