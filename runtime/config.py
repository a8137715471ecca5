"""Settings: the defaults, then the config file, then `--set` and the other flags.

Each default stands beside the code that it governs. `python -m runtime.config` prints them all as config.toml.
"""

import json
import tomllib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import inspect
from msgspec.structs import replace

from actors.flow_tracker.settings import FeatureSettings, FlowSettings
from actors.mission.settings import MissionSettings
from actors.motion_planner.field import FieldSettings
from actors.motion_planner.settings import DriveSettings
from actors.safety_gate.settings import SafetySettings
from actors.tracker.tracker import TrackerSettings
from actors.view_planner.interface import PlannerSettings
from drivers.documents import Section, about, parse_toml, read_toml, validate
from drivers.errors import InputError
from drivers.hardware.catalogue import Rig
from drivers.hardware.settings import BaseSettings, CameraSettings, LidarSettings, PtuSettings
from drivers.operators.settings import TeachSettings
from drivers.recordings.settings import RecordingSettings
from drivers.sim.settings import SimSettings
from maps.chain import FeatureKind
from runtime.console.door import ConsoleSettings
from runtime.remote.settings import RemoteSettings
from vision.calibration import Sensor
from vision.lens import Lens

DEFAULT_FILE = Path("config.toml")


class RunSettings(Section, frozen=True):
    """What kind of run this is."""

    sensor: Annotated[
        Literal["auto", Sensor],
        about("rgbd, stereo, stereo-inertial or mono. auto: the map's, the recording's or the camera's own."),
    ] = "auto"
    method: Annotated[Literal["auto", "metric", "flow"], about("metric or flow. auto: the map's, or metric.")] = "auto"
    features: Annotated[Literal["auto", FeatureKind], about("orb, or xfeat with flow. auto: the map's, or orb.")] = (
        "auto"
    )
    route_length_m: Annotated[
        float, about("Gives a scale to a monocular map taught without odometry. 0: not known.", 0, 1000000)
    ] = 0.0

    record: Annotated[bool, about("Write every topic to recording.mcap in the run folder.")] = False

    @property
    def chosen_sensor(self) -> Sensor | None:
        return None if self.sensor == "auto" else self.sensor


class Config(Section, frozen=True):
    run: RunSettings = RunSettings()
    camera: CameraSettings = CameraSettings()
    ptu: PtuSettings = PtuSettings()
    lidar: LidarSettings = LidarSettings()
    base: BaseSettings = BaseSettings()
    teach: TeachSettings = TeachSettings()
    tracker: TrackerSettings = TrackerSettings()
    flow: FlowSettings = FlowSettings()
    features: FeatureSettings = FeatureSettings()
    planner: PlannerSettings = PlannerSettings()
    drive: DriveSettings = DriveSettings()
    field: FieldSettings = FieldSettings()
    safety: SafetySettings = SafetySettings()
    mission: MissionSettings = MissionSettings()
    console: ConsoleSettings = ConsoleSettings()
    remote: RemoteSettings = RemoteSettings()
    recording: RecordingSettings = RecordingSettings()
    sim: SimSettings = SimSettings()

    @property
    def rig(self) -> Rig:
        return Rig(self.camera, self.ptu, self.lidar, self.base)

    @property
    def operator(self) -> str:
        usual = "console" if self.console.enabled else "script" if self.rig.is_simulated else "keyboard"
        return "waypoints" if self.teach.waypoints else usual if self.teach.operator == "auto" else self.teach.operator

    @property
    def nominal_lens(self) -> Callable[[int, int], Lens] | None:
        """For an image's width and height, if the method needs no calibration."""
        return self.flow.lens if self.run.method == "flow" else None

    def changed(self, section: str, **values: Any) -> "Config":
        return replace(self, **{section: replace(getattr(self, section), **values)})

    def check_limits(self) -> None:
        for name, value, limit_name, limit in (
            ("drive.speed_mps", self.drive.speed_mps, "max_speed_mps", self.safety.max_speed_mps),
            (
                "sim.teach_speed_mps",
                self.sim.teach_speed_mps * self.rig.is_simulated,
                "max_speed_mps",
                self.safety.max_speed_mps,
            ),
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
            value = _toml(getattr(section, key))
            lines += [f"# {(kind.extra_json_schema or {})['description']}{note}", f"{key} = {value}"]
    return "\n".join(lines) + "\n"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    return repr(value) if isinstance(value, float) else json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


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
