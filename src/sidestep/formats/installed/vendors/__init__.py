"""A reader for each vendor's tables. Each finds its own in any text, and passes over the rest."""
