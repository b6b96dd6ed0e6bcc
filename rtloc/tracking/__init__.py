"""From the peaks of a map to sources with ids."""
