fn main() -> Result<(), Box<dyn std::error::Error>> {
    Ok(zencan_build::build_node_from_device_config(
        "LEAN",
        "lean.toml",
    )?)
}
