"""`edgesteer ctl`: `command` calls a controller's REST API, and `views` prints the answers."""

from edgesteer.commands.ctl import command as command
