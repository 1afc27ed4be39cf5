"""Example cases and experiments."""
