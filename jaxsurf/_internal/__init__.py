"""All that leans on a private or experimental interface of a library. See contributing.md."""
