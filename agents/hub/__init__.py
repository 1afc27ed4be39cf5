"""The neutral hub: it routes messages, keeps the clock and records the run."""
