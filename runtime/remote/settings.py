"""Where the other host is, and how the two know each other."""

import ipaddress
import re
from contextlib import suppress
from typing import Annotated

from drivers.documents import Section, about

_ENDPOINT = re.compile(r"(tcp|tls)/(\[[0-9a-fA-F:.]+\]|[A-Za-z0-9.-]+):([0-9]{1,5})")


class RemoteSettings(Section, frozen=True):
    """A second machine, on which `gazeway worker` runs."""

    planner: Annotated[bool, about("Run the view planner there.")] = False
    mapper: Annotated[bool, about("Run a teach's mapper there.")] = False
    endpoint: Annotated[str, about("Where the worker listens: tls/HOST:PORT, or tcp/HOST:PORT on loopback.")] = (
        "tcp/127.0.0.1:7447"
    )
    authority: Annotated[str, about("tls: the certificate, as PEM, that signed both machines' own.")] = ""
    certificate: Annotated[str, about("tls: this machine's.")] = ""
    key: Annotated[str, about("tls: this machine's private key.")] = ""
    planners: Annotated[
        tuple[str, ...],
        about("On the worker: planners of your own that a robot may ask for, as FILE.py or module:object."),
    ] = ()

    def __post_init__(self) -> None:
        if not (parts := _ENDPOINT.fullmatch(self.endpoint)) or not 0 < int(parts[3]) < 65536:
            raise ValueError(f"endpoint must be tls/HOST:PORT or tcp/HOST:PORT, not {self.endpoint!r}")
        if not self.is_encrypted and not _is_loopback(parts[2]):
            raise ValueError(f"an endpoint beyond loopback needs mutual TLS, as in tls/{parts[2]}:{parts[3]}")

    @property
    def is_encrypted(self) -> bool:
        return self.endpoint.startswith("tls/")


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    return host == "localhost"
