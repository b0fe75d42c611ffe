"""What we keep in a study's storage, and how it is read back. See docs/storage-format.md."""
