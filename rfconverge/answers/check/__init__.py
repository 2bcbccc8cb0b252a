"""`check`: whether a forest has enough trees for its error."""
