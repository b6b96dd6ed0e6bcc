"""The `rtloc` command: one module for each subcommand."""
