"""Our figures beside those of plain R."""
