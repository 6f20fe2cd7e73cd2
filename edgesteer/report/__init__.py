"""A study's result as terminal tables, JSON, CSV, an HTML page or a plot."""
