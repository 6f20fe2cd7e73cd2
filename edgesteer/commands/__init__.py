"""One module or package for each command. Importing it registers the command: see `plan`.

`main` imports them all on every run, so each imports its slow dependencies inside its functions.
"""
