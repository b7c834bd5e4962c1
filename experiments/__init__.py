"""Scripts that make the pages in docs/results/. `python -m experiments` runs them all."""
