"""Any `Answer` as text, CSV, JSON, a plot or a page."""
