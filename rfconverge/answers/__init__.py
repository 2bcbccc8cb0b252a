"""The questions about a forest. Each takes a `Model`, and gives an `Answer`."""
