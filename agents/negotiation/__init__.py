"""The market in which terminals trade calls, and the mechanisms that run it."""
