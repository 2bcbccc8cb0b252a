"""Whatever reads files or grows forests."""
