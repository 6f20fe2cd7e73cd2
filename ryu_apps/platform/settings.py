"""Addresses and file names as values in the configuration."""

from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, PlainValidator, ValidationInfo


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _address(value: object) -> Address:
    host, _, port = str(value).rpartition(":")
    if not (host and port.isdecimal() and int(port) < 65536):
        raise ValueError(f"{value!r} is not HOST:PORT")
    return Address(host.strip("[]"), int(port))


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path.expanduser()


HostPort = Annotated[Address, PlainValidator(_address)]
#: Relative to the configuration file.
FilePath = Annotated[Path, AfterValidator(_beside_file)]
