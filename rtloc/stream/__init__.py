"""The ZeroMQ stream: its publisher, its subscriber and what feeds on it."""
