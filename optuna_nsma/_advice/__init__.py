"""What a study shows, as findings. Each module looks for one kind, and prefers silence to error."""
