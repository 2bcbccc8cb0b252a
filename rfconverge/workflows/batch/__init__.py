"""A file of jobs, each a `check`."""
