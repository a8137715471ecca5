"""Settings: the defaults, then the config file, then `--set` and the other flags.

Each default stands beside the code that it governs. `python -m runtime.config` prints them all as config.toml.
"""

import json
import math
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import inspect

from actors.mission import MissionSettings
from actors.motion_planner.follower import DriveSettings
from actors.safety_gate import SafetySettings
from actors.tracker.tracker import TrackerSettings
from actors.view_planner.interface import PlannerSettings
from drivers.documents import Section, about, parse_toml, read_toml, validate
from drivers.errors import InputError
from drivers.recordings.settings import RecordingSettings
from drivers.sim.simulation import SimSettings
from runtime.console.door import ConsoleSettings
from vision.calibration import Sensor
from vision.mount import Angles, Mount

DEFAULT_FILE = Path("config.toml")

_Metres = Annotated[float, about("", -5, 5)]
_Offset = tuple[_Metres, _Metres, _Metres]
_Pan = Annotated[float, about("", -180, 180)]
_Tilt = Annotated[float, about("", -90, 90)]


class RunSettings(Section, frozen=True):
    """What kind of run this is."""

    sensor: Annotated[
        Literal["auto", Sensor],
        about("rgbd, stereo, stereo-inertial or mono. auto: the map's or the recording's own, or rgbd."),
    ] = "auto"
    method: Annotated[Literal["metric"], about("How the route is repeated.")] = "metric"
    features: Annotated[Literal["orb"], about("The kind of image feature.")] = "orb"
    route_length_m: Annotated[
        float, about("Gives a scale to a monocular map taught without odometry. 0: not known.", 0, 1000000)
    ] = 0.0

    record: Annotated[bool, about("Write every topic to recording.mcap in the run folder.")] = False

    @property
    def chosen_sensor(self) -> Sensor | None:
        return None if self.sensor == "auto" else self.sensor


class PtuSettings(Section, frozen=True):
    """The pan-tilt unit. Offsets are forward, left and up."""

    step_deg: Annotated[float, about("The most that each axis moves per frame.", 0.05, 1)] = 1.0
    pan_range_deg: Annotated[tuple[_Pan, _Pan], about("From right to left.")] = (-60.0, 60.0)
    tilt_range_deg: Annotated[tuple[_Tilt, _Tilt], about("From down to up.")] = (-60.0, 60.0)
    pan_axis_m: Annotated[_Offset, about("From the floor under the base's turning centre.")] = (0.1, 0.0, 0.7)
    tilt_axis_m: Annotated[_Offset, about("From the pan axis.")] = (0.0, 0.0, 0.06)
    camera_m: Annotated[_Offset, about("From the tilt axis.")] = (0.03, 0.02, 0.04)

    def __post_init__(self) -> None:
        for name, (low, high) in ("pan_range_deg", self.pan_range_deg), ("tilt_range_deg", self.tilt_range_deg):
            if not low <= 0 <= high:
                raise ValueError(f"{name} must run from a low angle to a high one, and include 0")

    @property
    def mount(self) -> Mount:
        lowest, highest = (
            Angles(*map(math.radians, ends)) for ends in zip(self.pan_range_deg, self.tilt_range_deg, strict=True)
        )
        return Mount(self.pan_axis_m, self.tilt_axis_m, self.camera_m, lowest, highest)


class Config(Section, frozen=True):
    run: RunSettings = RunSettings()
    tracker: TrackerSettings = TrackerSettings()
    planner: PlannerSettings = PlannerSettings()
    ptu: PtuSettings = PtuSettings()
    drive: DriveSettings = DriveSettings()
    safety: SafetySettings = SafetySettings()
    mission: MissionSettings = MissionSettings()
    console: ConsoleSettings = ConsoleSettings()
    recording: RecordingSettings = RecordingSettings()
    sim: SimSettings = SimSettings()

    def check_limits(self) -> None:
        for name, value, limit_name, limit in (
            ("drive.speed_mps", self.drive.speed_mps, "max_speed_mps", self.safety.max_speed_mps),
            ("sim.teach_speed_mps", self.sim.teach_speed_mps, "max_speed_mps", self.safety.max_speed_mps),
            ("drive.turn_dps", self.drive.turn_dps, "max_turn_dps", self.safety.max_turn_dps),
        ):
            if value > limit:
                raise InputError(f"{name} = {value} is above safety.{limit_name} = {limit}")


def load_config(
    file: Path | None, assignments: Sequence[str] = (), flags: Mapping[str, Any] = {}, base: Config | None = None
) -> Config:
    """`assignments` are `section.key=value` as typed; `flags` maps `section.key` to a ready value.

    `base` takes the place of the defaults and of ./config.toml.
    """
    file = file or (DEFAULT_FILE if DEFAULT_FILE.is_file() and not base else None)
    validate(written := read_toml(file) if file else {}, Config, str(file))
    document = {name: keys | written.get(name, {}) for name, keys in msgspec.to_builtins(base or Config()).items()}
    for name, value in [*map(_parse_assignment, assignments), *flags.items()]:
        section, _, key = name.partition(".")
        change = {section: {key: value} if key else value}
        validate(change, Config, "command line")
        document[section] = document[section] | change[section]
    config = validate(document, Config, "command line")
    config.check_limits()
    return config


def parse_config(text: str, source: str) -> Config:
    return validate(parse_toml(text, source), Config, source)


def render_config(config: Config) -> str:
    """A commented TOML file that loads as `config`."""
    lines = ["# Gazeway's settings. A key that is left out keeps its default; --set section.key=value overrides one."]
    for name, section in msgspec.structs.asdict(config).items():
        lines += ["", f"# {section.__doc__}", f"[{name}]"]
        for key, kind in _keys(name).items():
            limits = kind.type
            has_range = isinstance(limits, inspect.FloatType | inspect.IntType)
            note = f" ({limits.ge} to {limits.le})" if has_range else ""  # type: ignore[attr-defined]
            value = json.dumps(getattr(section, key), ensure_ascii=False).replace("\x7f", "\\u007f")
            lines += [f"# {(kind.extra_json_schema or {})['description']}{note}", f"{key} = {value}"]
    return "\n".join(lines) + "\n"


def _keys(section: str) -> dict[str, inspect.Metadata]:
    schema = inspect.type_info(type(getattr(Config(), section))) if section in Config.__struct_fields__ else None
    fields = schema.fields if isinstance(schema, inspect.StructType) else ()
    return {field.name: field.type for field in fields if isinstance(field.type, inspect.Metadata)}


def _parse_assignment(assignment: str) -> tuple[str, Any]:
    name, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not name:
        raise InputError(f"--set needs section.key=value, not {assignment!r}")
    section, _, key = name.partition(".")
    try:
        value = tomllib.loads(f"value = {text.lower() if text in ('True', 'False') else text}")["value"]
    except ValueError:
        return name, text  # bare words need no quotes
    kind = _keys(section).get(key)
    return name, text if kind and isinstance(kind.type, inspect.StrType) and not isinstance(value, str) else value


if __name__ == "__main__":
    print(render_config(Config()), end="")
