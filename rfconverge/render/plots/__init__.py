"""The plots of each kind of answer, and the picture that puts them together."""
