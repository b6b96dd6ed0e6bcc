"""Other machines to try rtloc on, under emulation, and what runs inside them."""
