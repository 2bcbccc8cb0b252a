"""Forests that were grown in R."""
