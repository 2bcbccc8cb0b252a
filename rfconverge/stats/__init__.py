"""The estimators, on plain arrays. docs/method.md has their formulas."""
