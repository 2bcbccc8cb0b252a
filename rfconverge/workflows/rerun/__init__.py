"""`rerun`: the whole analysis under other seeds."""
