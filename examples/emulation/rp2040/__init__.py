"""The RP2040: rp2040js under Node.js, with models of the MCP2515 and the flash chip."""
