"""The `edgesteer` command line. Internal.

Start at `main`, which imports everything in `commands` and runs the Typer application in `app`.
Commands share `inputs` (arguments and options), `output` and `progress` (the terminal), `files`
(safe writing), `parallel` (worker processes) and `report` (a study's tables, pages and plots).
"""
