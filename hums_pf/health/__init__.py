"""On board: a reading's indicators -> the one feature that a Monitor filters.

- `fusion`: a health index or a principal component of several indicators
- `operating_regimes`: the bands of torque or speed that have baselines of their own
- `onset`: the persistence rules that confirm a fault
- `front_end`: all of these together, and one part's progress through them

`hums_pf.features` learns these on the ground.
"""
