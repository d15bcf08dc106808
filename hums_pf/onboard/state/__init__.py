"""The state folder: what the service stores, how it is read back, and how it is maintained.

`folder` lists the records, and `access` says who may write them. Each record has a `journal`, with
a `spare` copy of its tail, and a `checkpoint`. `reader` looks without changing anything.
"""
