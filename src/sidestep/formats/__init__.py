"""A reader or writer per file format. `sources` picks one by content."""
