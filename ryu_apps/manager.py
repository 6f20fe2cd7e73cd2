"""The `ryu-manager` command, which os-ken does not supply."""

import logging
import os
import signal
import sys
import traceback
import warnings
from pathlib import Path


def main() -> None:
    """Load the applications named on the command line, and run until interrupted."""
    with warnings.catch_warnings():
        # Eventlet warns on import that it is deprecated, which a user can do nothing about.
        warnings.simplefilter("ignore")
        import eventlet

        eventlet.monkey_patch()
    from ryu_apps.platform.aliases import RyuInstalledError, install_aliases
    from ryu_apps.platform.upstream import hand_over
    from te_core.errors import EdgesteerError, InputError

    install_aliases()
    try:
        try:
            _load()
        except RyuInstalledError:
            hand_over()
        sys.exit(_run())
    except (EdgesteerError, RyuInstalledError, OSError) as error:
        if "--verbose" in sys.argv and error.__cause__:
            traceback.print_exception(error.__cause__)
        print(f"error: {error}", file=sys.stderr)
        # An OSError here is about a file that an option names, such as --pid-file.
        sys.exit(2 if isinstance(error, InputError | OSError) else 1)


def _load() -> None:
    from ryu_apps.platform.apps import load_apps
    from ryu_apps.platform.framework import PACKAGE, cfg, log
    from ryu_apps.platform.options import read_options

    # Apps may log as they are imported, which is before the options are known.
    log.early_init_log(logging.INFO)
    names = read_options()
    log.init_log()
    if not cfg.CONF.verbose and not cfg.CONF.log_config_file:
        logging.getLogger(PACKAGE).setLevel(logging.WARNING)
        for handler in logging.getLogger().handlers:
            handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    load_apps(names)


def _run() -> int:
    from ryu_apps.platform.apps import start_apps, stop_apps
    from ryu_apps.platform.framework import cfg, hub
    from ryu_apps.platform.signals import Signals

    if cfg.CONF.pid_file:
        Path(cfg.CONF.pid_file).write_text(f"{os.getpid()}\n")
    interruptions = Signals(signal.SIGINT, signal.SIGTERM)
    statuses = hub.Queue()
    if services := start_apps():
        # Ryu's services end only by failing, and have then logged why.
        hub.spawn(hub.joinall, services).link(lambda _: statuses.put(1))
    hub.spawn(interruptions.wait).link(lambda _: statuses.put(0))
    status: int = statuses.get()
    stop_apps()
    return status


if __name__ == "__main__":
    main()
