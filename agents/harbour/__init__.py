"""The harbour agent, which owns what the whole port shares."""
