"""Audio is captured from a board or read from a file, passes through a ring buffer, and may be recorded."""
