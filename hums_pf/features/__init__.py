"""Ground side: raw vibration -> condition indicators -> a health index.

- `recordings`: reading raw records from files
- `tachometer`, `average`, `indicators`: the signal processing, on plain arrays
- `gearbox`, `quality`, `analysis`, `series`: a gearbox and its records, to rows of indicators
- `index`: choosing indicators, and learning an index from healthy rows

What applies an index on board is in `hums_pf.health`.
"""
