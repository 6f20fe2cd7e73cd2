"""One router's FRR daemons, isolated from any FRR that the machine itself runs."""

from collections.abc import Iterable
from pathlib import Path

from mininet_topos.errors import LabError, require
from mininet_topos.sandbox.namespace import Namespace
from mininet_topos.sandbox.owner import Sandbox
from mininet_topos.waiting import wait_until

PROGRAMS = ("ip", "tc", "nft", "unshare", "vtysh", "softflowd")
_DAEMON_FOLDERS = ("/usr/lib/frr", "/usr/libexec/frr")
# FRR always writes to /var/run/frr and /var/tmp, so each daemon gets private mounts there.
_MOUNTS = 'mount --bind "$0" /var/run/frr 2>/dev/null; mount -t tmpfs none /var/tmp && exec "$@"'


def daemon_folder() -> Path:
    require(*PROGRAMS)
    for folder in map(Path, _DAEMON_FOLDERS):
        if (folder / "zebra").exists():
            return folder
    raise LabError(f"FRR's daemons are not in {' or '.join(_DAEMON_FOLDERS)}")


class Frr:
    """`command` runs `vtysh` for this router, from any namespace."""

    def __init__(self, sandbox: Sandbox, namespace: Namespace, name: str) -> None:
        self.namespace = namespace
        self._sandbox, self._name = sandbox, name
        self._folder = folder = sandbox.folder / name
        self.command = ("vtysh", "--vty_socket", str(folder), "--config_dir", str(folder))
        folder.mkdir()
        (folder / "vtysh.conf").touch()

    def start(self, daemon: str, configuration: Iterable[str] = ()) -> None:
        folder = self._folder
        (folder / f"{daemon}.conf").write_text("".join(f"{line}\n" for line in configuration))
        self._sandbox.start_daemon(
            f"{self._name}-{daemon}",
            *("unshare", "--mount", "sh", "-c", _MOUNTS, folder, daemon_folder() / daemon),
            # FRR's own user could not enter the sandbox's folder.
            *("--user", "root", "--group", "frrvty", "--vty_port", 0, "--log", "stdout"),
            *("--vty_socket", folder, "--socket", folder / "zserv.api"),
            *("--config_file", folder / f"{daemon}.conf", "--pid_file", folder / f"{daemon}.pid"),
            namespace=self.namespace,
        )

    def wait_for(self, daemon: str) -> None:
        try:
            wait_until((self._folder / f"{daemon}.vty").exists, f"{daemon} to start", interval=0.02)
        except LabError as error:
            log = self._sandbox.log(f"{self._name}-{daemon}").read_text(errors="replace")
            raise LabError(f"{error}: {log[-500:]}") from None

    def vtysh(self, *commands: str) -> str:
        arguments = (word for command in commands for word in ("-c", command))
        return self.namespace.run(*self.command, *arguments)
