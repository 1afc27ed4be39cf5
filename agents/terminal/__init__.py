"""The terminal agent: its book of calls, its bids and its orders."""
