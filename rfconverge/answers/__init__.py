"""From votes to a verdict, and the ways to show it."""
