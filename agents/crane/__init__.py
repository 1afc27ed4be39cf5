"""The crane agent."""
