"""The acoustic camera: how loud each direction is at each frequency. It is plain NumPy, and so compiles nothing."""
