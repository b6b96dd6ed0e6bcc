"""Each tracked source's audio, apart from the others. docs/audio.md explains the method."""
