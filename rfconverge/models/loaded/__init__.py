"""Saved R models, read without R."""
