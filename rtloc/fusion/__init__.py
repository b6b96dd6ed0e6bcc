"""`rtloc fuse`: from several boards' directions to positions. `fuser.py` is the step."""
