"""`edgesteer demo`: `command` runs a lab scenario, and `live_view` shows it in the terminal."""

from edgesteer.commands.demo import command as command
