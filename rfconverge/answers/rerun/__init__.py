"""`rerun`: what other seeds do to a whole analysis."""
