"""The recoverable model: a baseline with buffers, and a plan for each scenario."""
