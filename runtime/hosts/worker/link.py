"""A Zenoh session between one explicit endpoint and whoever connects to it, with no scouting."""

import json
import re
import secrets
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from drivers.errors import InputError, require
from drivers.formats import wire
from runtime.hosts.worker.calls import KEY, Call, Greet, Leave, Request
from runtime.settings import RemoteSettings

T = TypeVar("T")

_LEASE_MS = 1000  # of silence, after which a link counts as dropped and its open calls fail
_FIRST_CONTACT_S = 2.0
_BRIEF_S = 0.3


class LinkError(Exception):
    """The worker does not answer."""


class DeclinedError(Exception):
    """The worker has said no, and why."""


class WorkerLink:
    """The robot's end. Zenoh connects again by itself whenever it can."""

    def __init__(self, session: Any, endpoint: str) -> None:
        self._session = session
        self.endpoint = endpoint
        self._run = secrets.token_hex(8)

    def call(self, request: Request, kind: type[T], timeout_s: float) -> T:
        """Blocks."""
        import zenoh

        payload = wire.encode(Call(self._run, request))
        try:
            for reply in self._session.get(
                KEY, payload=payload, timeout=timeout_s, express=True, consolidation=zenoh.ConsolidationMode.NONE
            ):
                if reply.ok:
                    answer = wire.decode(reply.ok.payload.to_bytes(), tuple[str, bytes])
                    if answer[0]:
                        raise DeclinedError(answer[0])
                    return wire.decode(answer[1], kind)
        except (zenoh.ZError, ValueError) as error:
            raise LinkError(f"the link to the worker at {self.endpoint} failed: {error}") from error
        raise LinkError(f"the worker at {self.endpoint} does not answer")

    def await_contact(self) -> None:
        deadline = time.monotonic() + _FIRST_CONTACT_S
        while time.monotonic() < deadline:
            with suppress(LinkError):
                self.call(Greet(), bool, _BRIEF_S)
                return
            time.sleep(0.05)


@contextmanager
def linked(settings: RemoteSettings) -> Iterator[WorkerLink]:
    """A worker that is not there yet is no error: the robot does the work itself meanwhile."""
    with open_session(settings, listening=False) as session:
        (link := WorkerLink(session, settings.endpoint)).await_contact()
        try:
            yield link
        finally:
            with suppress(LinkError, DeclinedError):
                link.call(Leave(), bool, _BRIEF_S)


@contextmanager
def open_session(settings: RemoteSettings, listening: bool) -> Iterator[Any]:
    require("zenoh", "remote", "a second machine")
    import zenoh

    retry = {"period_init_ms": 300, "period_max_ms": 1000, "period_increase_factor": 2}
    config = {
        "mode": "peer",
        "listen": {"endpoints": [settings.endpoint] if listening else []},
        "connect": {"endpoints": [] if listening else [settings.endpoint], "retry": retry},
        "scouting": {"multicast": {"enabled": False}, "gossip": {"enabled": False}, "delay": 0},
        "timestamping": {"enabled": False},
        "transport": {
            "shared_memory": {"enabled": False},
            "unicast": {"open_timeout": 2 * _LEASE_MS},
            "link": {
                "protocols": [settings.endpoint[:3]],
                "rx": {"max_message_size": wire.MAX_BYTES},
                "tx": {
                    "lease": _LEASE_MS,
                    "queue": {"congestion_control": {"block": {"wait_before_close": 1000 * _LEASE_MS}}},
                },
                "tls": _mutual_tls(settings) if settings.is_encrypted else {},
            },
        },
    }
    try:
        session = zenoh.open(zenoh.Config.from_json5(json.dumps(config)))
    except zenoh.ZError as error:
        cause = re.sub(r" at /\S+\.rs:\d+\.?", "", str(error))
        raise InputError(f"cannot {'listen on' if listening else 'use'} {settings.endpoint}: {cause}") from error
    try:
        yield session
    finally:
        with suppress(zenoh.ZError):  # a link that is cut cannot be closed politely
            session.close()  # type: ignore[no-untyped-call]


def _mutual_tls(settings: RemoteSettings) -> dict[str, object]:
    """The files are tried here, as Zenoh would only go on failing to connect, in silence."""
    files = {name: Path(getattr(settings, name)).expanduser() for name in ("authority", "certificate", "key")}
    for name, path in files.items():
        if not path.is_file():
            raise InputError(
                f"a tls endpoint needs remote.{name} to name a file, and {getattr(settings, name)!r} is none"
            )
    authority, certificate, key = map(str, files.values())
    try:
        ssl.create_default_context(cafile=authority).load_cert_chain(certificate, key, password="")
    except ssl.SSLError as error:
        raise InputError(
            "remote.authority, remote.certificate and remote.key must be PEM files, "
            f"and the key must be the certificate's and have no password ({error.reason or error})"
        ) from error
    own = {
        f"{side}_{name}": file
        for side in ("listen", "connect")
        for name, file in (("certificate", certificate), ("private_key", key))
    }
    return {"root_ca_certificate": authority, "enable_mtls": True, "verify_name_on_connect": True, **own}
