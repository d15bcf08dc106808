"""From fitted figures to a calibration file and its findings."""
