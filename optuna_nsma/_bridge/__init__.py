"""From a snapshot of the study to arrays, and back. Importing it loads torch and BoTorch."""
