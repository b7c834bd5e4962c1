"""A campaign's memory, and the folder that keeps it."""
