"""Our manager's command line, where apps and options come in any order.

An app may register options when it is imported, and may read others. So the line is read again
before each import, and only the last reading refuses what it does not know.
"""

import sys
from importlib import import_module
from importlib.metadata import version
from itertools import pairwise
from pathlib import Path
from typing import Any, NoReturn

from oslo_config.iniparser import BaseParser, ParseError

from ryu_apps.platform.aliases import NO_WSGI
from ryu_apps.platform.apps import TOPOLOGY, could_be_app, import_app
from ryu_apps.platform.framework import cfg
from te_core.errors import InputError

_OSLO = cfg.oslo_config.cfg


def read_options() -> list[str]:
    """Fill in Ryu's `CONF`, and return the names of the apps."""
    options = cfg.CONF
    options.register_cli_opts(
        [
            cfg.ListOpt("app-lists", default=[], help="more apps, with commas between them"),
            cfg.StrOpt("pid-file", help="where to write the process id"),
            cfg.StrOpt("user-flags", help="a Python file that registers more options"),
        ]
    )
    # These register --observe-links, and the options of os-ken's other apps.
    import_module(TOPOLOGY)
    import_module("os_ken.flags")
    _OSLO.ConfigParser.parse = _parse_config
    _OSLO._CachedArgumentParser.error = _refuse
    imported: set[str] = set()
    while names := [name for name in _candidates() if name not in imported]:
        import_app(names[0])
        imported.add(names[0])
    words = _parse(final=True)
    for word in words:
        if word.startswith("--wsapi-"):
            raise InputError(f"{word}: {NO_WSGI}")
        if word.startswith("-"):
            raise InputError(f"unknown option {word.partition('=')[0]}: see --help")
    if options.user_flags:
        import_app(options.user_flags)
    return _split([*options.app_lists, *words])


def _candidates() -> list[str]:
    """What to import, surest first. A word after an unknown option may be that option's value."""
    words = _parse(final=False)
    sure, doubtful = [cfg.CONF.user_flags or "", *cfg.CONF.app_lists], list[str]()
    for before, word in pairwise(["", *words]):
        if not word.startswith("-"):
            (doubtful if before.startswith("-") and "=" not in before else sure).append(word)
    return _split(sure) + [name for name in _split(doubtful[::-1]) if could_be_app(name)]


def _split(words: list[str]) -> list[str]:
    return [name for word in words for name in word.split(",") if name]


def _parse(final: bool) -> list[str]:
    """Read the options that are known so far, and return the other words."""
    others: list[str] = []

    def parse_args(parser: Any, arguments: list[str], namespace: Any) -> None:
        parser.initialize_parser_arguments()
        # An app's `--user` must not be taken for `--user-flags`.
        parser.allow_abbrev = final
        others.extend(parser.parse_known_args(arguments, namespace)[1])

    _OSLO._CachedArgumentParser.parse_args = parse_args
    try:
        cfg.CONF(
            [word for word in sys.argv[1:] if final or word not in ("-h", "--help")],
            prog="ryu-manager",
            usage="%(prog)s APP [APP ...] [options]",
            description="An APP is a module, such as ryu_apps.controller, or a Python file.",
            version=f"ryu-manager on os-ken {version('os-ken')}",
        )
    except _OSLO.Error as error:
        if final or not isinstance(error, _OSLO.RequiredOptError):
            raise InputError(str(error)) from None
    except SystemExit as stop:
        # Oslo has printed the help, or which value is bad.
        sys.exit(2 if stop.code else 0)
    if not final:
        # Oslo takes no more command-line options while this is set.
        cfg.CONF._args = None
    return [word for word in others if word != "--"]


def _refuse(_parser: Any, message: str) -> NoReturn:
    raise InputError(message)


def _parse_config(parser: Any) -> None:
    """Replaces oslo's reader, which rejects a byte-order mark and may quote a line with a token."""
    file = str(parser.filename)
    try:
        with Path(file).open(encoding="utf-8-sig") as lines:
            BaseParser.parse(parser, lines)  # type: ignore[arg-type,no-untyped-call,unused-ignore]
    except UnicodeError:
        raise InputError("this is not UTF-8 text", file) from None
    except IsADirectoryError as error:
        raise InputError(str(error.strerror), file) from None
    except ParseError as error:
        raise InputError(
            "expected [section] or key = value", file, f"line {error.lineno}"
        ) from None
