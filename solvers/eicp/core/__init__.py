"""What every method shares: the entry points, the registry, options, run control and results."""
