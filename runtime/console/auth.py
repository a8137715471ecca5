"""The console's address, and who is let in."""

import ipaddress
import secrets
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple
from urllib.parse import urlsplit

from drivers.errors import InputError, require
from runtime.core.logs import get_logger
from runtime.settings import ConsoleSettings

_log = get_logger("console")


class ConsoleAuth(NamedTuple):
    """The console's socket, and the checks that a request must pass."""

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
def open_console(settings: ConsoleSettings) -> Iterator[ConsoleAuth]:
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
        auth = ConsoleAuth(listener, settings.host, secrets.token_urlsafe(18))
        _log.info(f"Console: {auth.url}")
        yield auth
