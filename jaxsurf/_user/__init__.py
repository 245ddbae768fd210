"""The command line, plots and files."""
