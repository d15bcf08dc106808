"""Figures as a calibration file states them."""


def rounded(value: float, digits: int = 4) -> float:
    """`value` to so many significant digits, to keep a file readable."""
    return float(f"{value:.{digits}g}")
