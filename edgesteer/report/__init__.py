"""A study's result as terminal tables, JSON, CSV, an HTML page or a plot.

Start at `outputs`, which has the flags and writes what they ask for. Each `*_result` module turns
one study into the format-neutral tables and drawings of `content`. `html_page` renders those with
`svg` and `markup`, and `figures` with matplotlib through `plotting`. `geometry` lays out the maps.
"""
