"""The formats of public data sets and of other planning tools."""
