"""Route control for multihomed sites: paths, their quality, and the fractions that follow."""
