"""Checked reading and writing of TOML. Nothing here knows what a calibration is."""
