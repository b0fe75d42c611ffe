"""Python runs this at start-up in the processes of `run_seeded`, and in those that they start."""

from defaults import seeded

SEEDED = seeded()
SEEDED.__enter__()
