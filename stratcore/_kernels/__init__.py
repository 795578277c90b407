"""The tiled dynamic programme that every search runs on, and how it is compiled and run."""
