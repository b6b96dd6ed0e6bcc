"""Where the microphones are, and how the board sits in the world."""
