"""The search for what is doubtful about a forest. `Model` runs it for every reader."""
