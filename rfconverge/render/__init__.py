"""An assessment as text, a page and plots."""
