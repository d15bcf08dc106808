"""The on-board part of the vibration features: fusing indicators, and waiting for an onset."""
