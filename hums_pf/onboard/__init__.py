"""The on-board service and its state folder; docs/service.md describes both.

`service` is the loop. It takes readings from the `lines`, gives each to its `part`, and sends the
estimate at once. The `disk_writer` records the reading on a thread of its own, and only then is it
acknowledged. The `refuser` sets aside what cannot be applied, and `interventions` makes room for
maintenance. The `announcer` tells the boards and other software how each part stands, and
`health_report` says how the service does. `state` is the folder that all this is stored in.
"""
