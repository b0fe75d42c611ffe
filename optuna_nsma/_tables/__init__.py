"""What users give as a table: a frame or a sheet in, typed rows out, and results into a study."""
