"""Whole runs, each as one call.

The runtime is imported only when one starts, so that a planner or a driver which wants the types loads quickly.
"""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from drivers.errors import InputError

if TYPE_CHECKING:
    from runtime.session.request import RunRequest

PathLike = str | os.PathLike[str]
Settings = Mapping[str, Any]
Summary = dict[str, Any]


def teach(
    map: str | None = None,
    *,
    data_dir: PathLike = "data",
    config: PathLike | None = None,
    settings: Settings | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    recording: PathLike | None = None,
    extend: bool = False,
    start: str | None = None,
    end: str | None = None,
) -> Summary:
    """Teach a route, or play a `recording`, and save its map. Blocks until the run has ended.

    `map` defaults to the name of the world or the recording. `config` is a TOML file, by default ./config.toml if
    there is one, and `settings` override it, as in `{"sim.fast": True}`. `out` is the run folder.
    With `extend`, the robot finds itself in the stored map and adds a branch to it. `start` and `end` name places.

    Returns the run's summary. A run that stops short is no error: look at its "outcome" and "reason".
    Raises InputError or MapError for bad input, and RefusedError if the robot is in use, before anything moves.
    Ctrl-C stops the robot, and is raised once the partial map is safe.
    """
    settings = _with(settings, start=start, end=end)
    return _blocking(prepare_teach(map, data_dir, config, settings, out, overwrite, recording, extend))


def repeat(
    map: str,
    *,
    data_dir: PathLike = "data",
    config: PathLike | None = None,
    settings: Settings | None = None,
    out: PathLike | None = None,
    to: str | Sequence[str] | None = None,
    learn: bool | None = None,
) -> Summary:
    """Drive the first route of a stored map, or go `to` a place or to several in turn.

    With `learn`, it adds to the map where that matches poorly. Its outcome is "arrived" if the robot got there.
    Otherwise as `teach`.
    """
    if to is not None and not to:
        raise InputError("to must name at least one place")
    settings = _with(settings, to=[to] if isinstance(to, str) else to, learn=learn)
    return _blocking(prepare_repeat(map, data_dir, config, settings, out))


def localize(
    map: str,
    recording: PathLike,
    *,
    data_dir: PathLike = "data",
    config: PathLike | None = None,
    settings: Settings | None = None,
    out: PathLike | None = None,
) -> Summary:
    """Place each frame of a recording in a stored map; the poses are in the run folder. Otherwise as `teach`."""
    from runtime.session import commands

    request = _request("localize", data_dir, config, settings, out)
    path = path_of(recording, "recording")
    name = _name_of(map)
    return _blocking(lambda: commands.localize(request, path, name))


def prepare_teach(
    map: str | None,
    data_dir: PathLike,
    config: PathLike | None,
    settings: Settings | None,
    out: PathLike | None,
    overwrite: bool,
    recording: PathLike | None = None,
    extend: bool = False,
) -> Callable[[], Summary]:
    from runtime.session import commands

    request = _request("teach", data_dir, config, settings, out)
    name = None if map is None else _name_of(map)
    if extend and (overwrite or recording is not None):
        raise InputError("--extend adds a drive of the robot to a map, and goes with neither --overwrite nor --from")
    if extend:
        return lambda: commands.extend(request, name)
    if recording is None:
        return lambda: commands.teach(request, name, overwrite)
    path = path_of(recording, "recording")
    return lambda: commands.teach_from(request, path, name, overwrite)


def prepare_repeat(
    map: str,
    data_dir: PathLike,
    config: PathLike | None,
    settings: Settings | None,
    out: PathLike | None,
    stays_up: bool = False,
) -> Callable[[], Summary]:
    from runtime.session import commands

    request = _request("serve" if stays_up else "repeat", data_dir, config, settings, out)
    return partial(commands.serve if stays_up else commands.repeat, request, _name_of(map))


def path_of(value: PathLike, argument: str) -> Path:
    with suppress(TypeError, RuntimeError):  # the second is for the home of a user that there is not
        path = Path(value).expanduser()
        if "\0" not in str(path):
            return path
    raise InputError(f"{argument} must be a path, not {value!r:.60}")


def _with(settings: Settings | None, **site: object) -> Settings | None:
    """Arguments that stand for keys of `[site]`. Settings that are no mapping are left for their own error."""
    given = {f"site.{key}": value for key, value in site.items() if value is not None}
    return {**(settings or {}), **given} if given and isinstance(settings, Mapping | None) else settings


def _name_of(map: object) -> str:
    if not isinstance(map, str):
        raise InputError(f"map must be the name of a map, not {map!r:.60}")
    return map


def _request(
    command: str, data_dir: PathLike, config: PathLike | None, settings: Settings | None, out: PathLike | None
) -> "RunRequest":
    from runtime.config import load_config
    from runtime.process import owns_process
    from runtime.session.request import RunRequest

    file = None if config is None else path_of(config, "config")
    folder = None if out is None else path_of(out, "out")
    origin = "command line" if owns_process() else "settings"
    with typed_errors():
        loaded = load_config(file, flags={} if settings is None else settings, origin=origin)
        return RunRequest.of(command, loaded, path_of(data_dir, "data_dir"), folder)


@contextmanager
def typed_errors() -> Iterator[None]:
    """A folder that cannot be written is bad input like any other. It serves as a decorator too."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}" if error.filename else str(error)) from error


def _blocking(command: Callable[[], Summary]) -> Summary:
    from runtime.session.stopping import run_to_the_end

    return run_to_the_end(typed_errors()(command))
