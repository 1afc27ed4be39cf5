"""Messages, conversations and transports. No planning."""
