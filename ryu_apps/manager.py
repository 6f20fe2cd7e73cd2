"""The `ryu-manager` command, which os-ken does not supply."""

import logging
import os
import signal
import sys
import warnings
from importlib.metadata import version
from pathlib import Path


def main() -> None:
    """Load the applications named on the command line, and run until interrupted."""
    with warnings.catch_warnings():
        # Eventlet announces its retirement on import, which a user can do nothing about.
        warnings.simplefilter("ignore")
        import eventlet

        eventlet.monkey_patch()
    from ryu_apps.framework import PACKAGE, app_manager, cfg, hub, log

    options = cfg.CONF
    options.register_cli_opts(
        [
            cfg.MultiStrOpt("app", positional=True, help="an application's module or file"),
            cfg.StrOpt("pid-file", help="where to write the process id"),
        ]
    )
    try:
        options(prog="ryu-manager", version=f"ryu-manager on os-ken {version('os-ken')}")
    except cfg.oslo_config.cfg.Error as error:
        _refuse(str(error))
    except UnicodeError:
        _refuse("the configuration file is not UTF-8 text")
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
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        hub.joinall(manager.instantiate_apps(**manager.create_contexts()))
    except KeyboardInterrupt:
        pass
    finally:
        manager.close()


def _refuse(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)


if __name__ == "__main__":
    main()
