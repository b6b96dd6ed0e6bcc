"""Where audio comes from and goes to: devices, recordings, and the ring buffer between threads."""
