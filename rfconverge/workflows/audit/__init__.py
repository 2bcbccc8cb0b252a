"""The forests of an R script, which runs as it is."""
