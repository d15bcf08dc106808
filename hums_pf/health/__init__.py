"""On board: a reading's indicators -> the one feature that a Monitor filters.

- `fusion`: a health index or a principal component of several indicators
- `onset`: the persistence rule that confirms a fault
- `front_end`: the two together, and one part's progress through them

`hums_pf.features` learns these on the ground.
"""
