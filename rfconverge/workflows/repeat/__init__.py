"""Many real refits of one forest."""
