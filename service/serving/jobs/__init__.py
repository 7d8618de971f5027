"""Running jobs in the background."""
