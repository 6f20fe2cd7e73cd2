"""The `ryu-manager` command, which os-ken does not supply."""

import logging
import os
import signal
import sys
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import Any


def main() -> None:
    """Load the applications named on the command line, and run until interrupted."""
    with warnings.catch_warnings():
        # Eventlet warns on import that it is deprecated, which a user can do nothing about.
        warnings.simplefilter("ignore")
        import eventlet

        eventlet.monkey_patch()
    from ryu_apps.platform.framework import PACKAGE, app_manager, cfg, hub, log
    from ryu_apps.platform.signals import Signals

    options = cfg.CONF
    options.register_cli_opts(
        [
            cfg.MultiStrOpt("app", positional=True, help="an application's module or file"),
            cfg.StrOpt("pid-file", help="where to write the process id"),
        ]
    )
    cfg.oslo_config.cfg.ConfigParser.parse = _parse_config
    try:
        options(prog="ryu-manager", version=f"ryu-manager on os-ken {version('os-ken')}")
    except cfg.oslo_config.cfg.Error as error:
        _refuse(str(error))
    log.init_log()
    if not options.verbose and not options.log_config_file:
        logging.getLogger(PACKAGE).setLevel(logging.WARNING)
        for handler in logging.getLogger().handlers:
            handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))

    manager = app_manager.AppManager.get_instance()
    try:
        manager.load_apps(options.app)
    except ImportError as error:
        _refuse(f"cannot load {' '.join(options.app)}: {error}")
    if options.pid_file:
        Path(options.pid_file).write_text(f"{os.getpid()}\n")
    interruptions = Signals(signal.SIGINT, signal.SIGTERM)
    services = manager.instantiate_apps(**manager.create_contexts())
    statuses = hub.Queue()
    hub.spawn(interruptions.wait).link(lambda _: statuses.put(0))
    # Ryu's services end only by failing, and have then logged why.
    hub.spawn(hub.joinall, services).link(lambda _: statuses.put(1))
    status = statuses.get()
    manager.close()
    sys.exit(status)


def _parse_config(parser: Any) -> None:
    """Replaces oslo's reader, which rejects a byte-order mark and may quote a line with a token."""
    from oslo_config.iniparser import BaseParser, ParseError

    try:
        with Path(parser.filename).open(encoding="utf-8-sig") as lines:
            BaseParser.parse(parser, lines)  # type: ignore[arg-type,no-untyped-call,unused-ignore]
    except UnicodeError:
        _refuse(f"{parser.filename}: this is not UTF-8 text")
    except IsADirectoryError as error:
        _refuse(f"{parser.filename}: {error.strerror}")
    except ParseError as error:
        _refuse(f"{parser.filename}: line {error.lineno}: expected [section] or key = value")


def _refuse(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)


if __name__ == "__main__":
    main()
