"""What an operator can ask for, and how it amends the loop's intent.

`requests` has the kinds of override, `admission` checks a new one, and `applying` amends an intent
with all that are stored.
"""
