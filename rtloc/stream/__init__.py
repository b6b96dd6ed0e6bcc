"""The ZeroMQ stream: its publisher, its subscriber and what feeds on it."""

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5516"
