"""The error on the whole population of rows: the paper's bound, and the gap."""
