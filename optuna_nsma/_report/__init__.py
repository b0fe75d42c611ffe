"""What a study shows: its facts, and findings that prefer silence to a false alarm."""
