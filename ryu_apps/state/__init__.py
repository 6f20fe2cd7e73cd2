"""Extensions for what must survive a restart.

`overrides` keeps the operator's overrides, with `previews` for their dry runs, and `history` keeps
past decisions. Both write through `storage` to the SQLite `database`.
"""
