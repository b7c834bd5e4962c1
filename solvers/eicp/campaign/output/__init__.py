"""How a comparison is shown: tables, charts and the report."""
