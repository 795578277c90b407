"""The tiled dynamic programme that every search runs on."""
