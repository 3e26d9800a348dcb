//! Compiles the imported declarations, all in one crate.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use super::{Workshop, quietly};
use crate::tools;

const MANIFEST: &str = r#"[package]
name = "imported"
edition = "2024"

[dependencies]
canopen-device = { path = "../.." }
canopen-device-eds = { path = "../../eds" }

[workspace]

[profile.dev]
debug = false
"#;

/// Imports each file, compiles that, and returns the paths of the files that the result exports.
pub(super) fn import_and_export<'a>(
    workshop: &Workshop,
    files: impl Iterator<Item = &'a PathBuf>,
) -> Result<Vec<PathBuf>> {
    let (mut modules, mut exports, mut exported) = (String::new(), String::new(), Vec::new());
    for (number, file) in files.enumerate() {
        let source = quietly(workshop.simulator("import").arg(file))?;
        let name = source
            .lines()
            .find_map(|line| line.trim().strip_prefix("pub struct ")?.strip_suffix(" {"));
        let name =
            name.with_context(|| format!("the import of {} declares nothing", file.display()))?;
        let stem = file.file_stem().unwrap_or_default().to_string_lossy();
        let module = format!(
            "file{number}_{}",
            stem.to_lowercase()
                .replace(|c: char| !c.is_ascii_alphanumeric(), "")
        );
        workshop.write(&format!("src/{module}.rs"), &source)?;
        modules += &format!("mod {module};\n");
        exports += &format!("    export({module}::{name}, \"{module}.eds\");\n");
        exported.push(workshop.folder.join(format!("{module}.eds")));
    }
    let main = format!(
        "#![deny(warnings)]
{modules}
fn export(dictionary: impl canopen_device::dictionary::Describe, path: &str) {{
    let mut node = canopen_device::Node::new(dictionary, canopen_device::node_id!(7));
    std::fs::write(path, canopen_device_eds::Eds::from_node(&mut node).to_string()).unwrap();
}}

fn main() {{
{exports}}}
"
    );
    workshop.write("src/main.rs", &main)?;
    workshop.write("Cargo.toml", MANIFEST)?;
    fs::copy(
        tools::root().join("Cargo.lock"),
        workshop.folder.join("Cargo.lock"),
    )?;
    // The simulator is at TARGET/debug/canopen-sim, and its dependencies are ours too.
    let target = workshop
        .simulator
        .ancestors()
        .nth(2)
        .context("no target folder")?;
    tools::run(
        Command::new(env!("CARGO"))
            .args(["run", "--quiet", "--target-dir"])
            .arg(target)
            .current_dir(&workshop.folder),
    )?;
    Ok(exported)
}
