"""The vessel agent: its interests, and its passage to the port."""
