"""The problems, their input checks and the judge."""
