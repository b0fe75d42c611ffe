"""Which trials show an objective's ordinary values."""

#: Chosen: about the start-up, and so before the search has narrowed in.
EARLY_TRIALS = 12
