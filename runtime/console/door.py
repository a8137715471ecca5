"""The console's address, and who is let in."""

import ipaddress
import secrets
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, NamedTuple
from urllib.parse import urlsplit

from drivers.documents import Section, about
from drivers.errors import InputError
from drivers.extras import require
from runtime.logs import get_logger

_log = get_logger("console")


class ConsoleSettings(Section, frozen=True):
    """The browser console."""

    enabled: Annotated[bool, about("Serve it during demo, teach and repeat.")] = False
    host: Annotated[
        str, about("The address to listen on. Beyond loopback, use it only on a network that you trust.")
    ] = "127.0.0.1"
    port: Annotated[int, about("0 takes any free port.", 0, 65535)] = 0
    planners: Annotated[
        tuple[str, ...], about("Planners of your own to offer there, as FILE.py or module:object.")
    ] = ()


class Door(NamedTuple):
    listener: socket.socket
    host: str
    token: str

    @property
    def url(self) -> str:
        bound, port = self.listener.getsockname()[:2]
        host = socket.gethostname() if ipaddress.ip_address(bound).is_unspecified else self.host
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/?token={self.token}"

    def objection(self, host: str, origin: str | None, token: str) -> str | None:
        """Why a request with these headers and this token is refused, if it is."""
        if not self._is_our_name(host):
            return "unknown host"  # as when a foreign name has been pointed at this machine
        if origin is not None and origin.lower() != f"http://{host.lower()}":
            return "foreign origin"
        if not secrets.compare_digest(token.encode(errors="replace"), self.token.encode()):
            return "wrong token: open the whole address that the robot printed"
        return None

    def _is_our_name(self, host: str) -> bool:
        bound = ipaddress.ip_address(self.listener.getsockname()[0])
        machine = [] if bound.is_loopback else [socket.gethostname().lower(), f"{socket.gethostname().lower()}.local"]
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if name in ("localhost", self.host.lower(), *machine):
                return True
            return ipaddress.ip_address(name) == bound or bound.is_unspecified
        except ValueError:
            return False


@contextmanager
def open_door(settings: ConsoleSettings) -> Iterator[Door]:
    require("aiohttp", "console", "--console")
    try:
        if not settings.host.strip():
            raise ValueError("console.host is empty")
        listener = socket.create_server(
            (settings.host, settings.port), family=socket.AF_INET6 if ":" in settings.host else socket.AF_INET
        )
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"the console cannot listen on {settings.host}:{settings.port}: {error}") from error
    with listener:
        door = Door(listener, settings.host, secrets.token_urlsafe(18))
        _log.info(f"Console: {door.url}")
        yield door
