"""Plans berths and cranes. No sockets, no files."""
