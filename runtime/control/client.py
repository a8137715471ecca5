"""How a second command finds and talks to the running robot: one line of JSON each way on a private socket.

Imports nothing heavy, so that `stop` is quick.
"""

import fcntl
import hashlib
import json
import os
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from runtime.control.registry import is_our_folder, running_robots, user_folder

_MAX_SOCKET_PATH = 100  # bytes; Linux allows 107 and macOS 103
_REPLY_TIMEOUT_S = 5.0
_POLL_S = 0.05
_SLOW_COMMANDS = ("swap", "mark")  # the robot bounds these waits itself
PENDING = ("queued", "under way")  # the states of a goal that has not ended
GOALS_FILE = "goals.jsonl"


class RefusedError(Exception):
    """A request that cannot be granted. The message is one line for the user."""


def socket_path(data_dir: Path) -> Path:
    path = data_dir.resolve() / "control" / "robot.sock"
    if len(os.fsencode(path)) <= _MAX_SOCKET_PATH:
        return path
    return user_folder() / f"{hashlib.sha256(os.fsencode(path)).hexdigest()[:24]}.sock"


@contextmanager
def claim_robot(data_dir: Path, base: str = "") -> Iterator[Path]:
    """Be the only run on a data directory, and on a real `base`. Gives a free path for the control socket."""
    path = socket_path(data_dir)
    lock_folder = data_dir / "control"
    for folder in lock_folder, path.parent:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        _check_ours(folder)
        folder.chmod(0o700)
    with ExitStack() as locks:
        busy = f"a robot is already running on {data_dir}; stop it, or use another --data-dir"
        locks.enter_context(_locked(lock_folder / "lock", busy))
        if base:  # whoever the other user is, and wherever their data
            shared = Path(f"/tmp/gazeway-{hashlib.sha256(os.fsencode(base)).hexdigest()[:24]}.lock")
            locks.enter_context(_locked(shared, f"another Gazeway on this computer is already using the base {base}"))
        path.unlink(missing_ok=True)
        try:
            yield path
        finally:
            path.unlink(missing_ok=True)


@contextmanager
def _locked(path: Path, refusal: str) -> Iterator[None]:
    """The lock dies with the process."""
    descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | (0 if path.exists() else os.O_CREAT), 0o444)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RefusedError(refusal) from None
        yield
    finally:
        os.close(descriptor)


def find_robot(default: Path) -> Path:
    """The data directory that is meant when none is named: `default` if a robot runs there, or else the only one."""
    if is_listening(default):
        return default
    elsewhere = running_robots()
    if len(elsewhere) > 1:
        raise RefusedError(f"several robots are running; choose one with --data-dir: {', '.join(map(str, elsewhere))}")
    return elsewhere[0] if elsewhere else default


def is_listening(data_dir: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_REPLY_TIMEOUT_S)
        try:
            connection.connect(os.fspath(socket_path(data_dir)))
        except (BlockingIOError, TimeoutError):  # it is there, but takes no calls
            return True
        except OSError:
            return False
    return True


def ask_robot(data_dir: Path, request: dict[str, Any]) -> dict[str, Any]:
    path = socket_path(data_dir)
    try:
        _check_ours(path.parent)
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(_REPLY_TIMEOUT_S)
            connection.connect(os.fspath(path))
            connection.sendall(json.dumps(request).encode() + b"\n")
            if request["command"] in _SLOW_COMMANDS:
                connection.settimeout(None)
            line = connection.makefile("rb").readline()
    except TimeoutError:
        raise RefusedError(f"the robot on {data_dir} does not answer") from None
    except (FileNotFoundError, NotADirectoryError, ConnectionError):
        raise RefusedError(f"no robot is running on {data_dir}") from None
    if not line:
        raise RefusedError("the run ended before it could answer")
    reply: dict[str, Any] = json.loads(line)
    if "refused" in reply:
        raise (InputError if reply.get("bad_input") else RefusedError)(reply["refused"])
    return reply


def ask_goal(data_dir: Path, run_folder: Path, number: int) -> dict[str, Any]:
    """What has become of a goal. A tour ends with its last one, which is then found in the run's folder."""
    try:
        return ask_robot(data_dir, {"command": "goal", "numbers": [number], "folder": str(run_folder)})
    except RefusedError as error:
        deadline = time.monotonic() + _REPLY_TIMEOUT_S
        while is_listening(data_dir) and time.monotonic() < deadline:  # it is still writing
            time.sleep(_POLL_S)
        with suppress(OSError, ValueError):
            for entry in map(json.loads, (run_folder / GOALS_FILE).read_text().splitlines()):
                if entry["number"] == number:
                    return dict(entry)
        raise RefusedError(f"the goal was not reached: {error}") from None


def _check_ours(folder: Path) -> None:
    if not is_our_folder(folder):
        raise RefusedError(f"{folder} must be a folder of your own")
