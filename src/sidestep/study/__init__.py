"""Work over many schemes at once."""
