"""The southbound driver for unmodified FRR routers. Only `fleet` needs the event loop."""
