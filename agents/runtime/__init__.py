"""What carries the agents through a run: in one process, or in several over ZeroMQ."""
