"""The study as we read it: its storage, our records, and what each trial tells us."""
