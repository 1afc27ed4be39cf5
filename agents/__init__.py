"""Terminal, vessel and crane agents, the hub, and the runtimes that carry them."""
