"""The stages of `convert` after the scan: coding windows, and gathering archives from them."""
