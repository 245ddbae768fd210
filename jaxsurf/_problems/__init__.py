"""The flows, one to a file."""
