"""Settings: the defaults, then the config file, then `--set` and the other flags.

Each default stands beside the code that it governs. `python -m runtime.config` prints them all as config.toml.
"""

import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec
import tomlkit
from msgspec import inspect
from msgspec.structs import replace

from actors.flow_tracker.settings import FeatureSettings, FlowSettings
from actors.mission.settings import MissionSettings
from actors.motion_planner.field import FieldSettings
from actors.motion_planner.settings import DriveSettings
from actors.navigator.settings import SiteSettings
from actors.safety_gate.settings import SafetySettings
from actors.tracker_settings import TrackerSettings
from actors.view_planner.interface import PlannerSettings
from drivers.errors import InputError
from drivers.formats.schema import Section, parse_toml, read_toml, validate
from drivers.hardware.catalogue import Rig
from drivers.hardware.settings import BaseSettings, CameraSettings, LidarSettings, PtuSettings, Ros2Settings
from drivers.models.xfeat import XFeatModel
from drivers.operators.settings import TeachSettings
from drivers.recordings.settings import RecordingSettings
from drivers.sim.settings import SimSettings
from runtime.settings import ConsoleSettings, RemoteSettings, RunSettings
from vision.footprint import Footprint
from vision.mount import Angles

DEFAULT_FILE = Path("config.toml")
_PREAMBLE = "Gazeway's settings. A key that is left out keeps its default; --set section.key=value overrides one."


class Config(Section, frozen=True):
    """Every setting, by section."""

    run: RunSettings = RunSettings()
    camera: CameraSettings = CameraSettings()
    ptu: PtuSettings = PtuSettings()
    lidar: LidarSettings = LidarSettings()
    base: BaseSettings = BaseSettings()
    ros2: Ros2Settings = Ros2Settings()
    teach: TeachSettings = TeachSettings()
    tracker: TrackerSettings = TrackerSettings()
    flow: FlowSettings = FlowSettings()
    features: FeatureSettings = FeatureSettings()
    planner: PlannerSettings = PlannerSettings()
    drive: DriveSettings = DriveSettings()
    field: FieldSettings = FieldSettings()
    safety: SafetySettings = SafetySettings()
    mission: MissionSettings = MissionSettings()
    site: SiteSettings = SiteSettings()
    console: ConsoleSettings = ConsoleSettings()
    remote: RemoteSettings = RemoteSettings()
    recording: RecordingSettings = RecordingSettings()
    sim: SimSettings = SimSettings()

    @property
    def rig(self) -> Rig:
        return Rig(self.camera, self.ptu, self.lidar, self.base, self.ros2)

    @property
    def footprint(self) -> Footprint:
        return self.safety.footprint(camera_height_m=self.ptu.mount.base_from_camera(Angles())[2, 3])

    @property
    def operator(self) -> str:
        """Who drives a teach."""
        if self.teach.waypoints:
            return "waypoints"
        if self.teach.operator != "auto":
            return self.teach.operator
        if self.console.enabled:
            return "console"
        return "script" if self.rig.is_simulated else "keyboard"

    @property
    def may_back(self) -> bool:
        return self.lidar.covers_behind or self.safety.reverse_blind

    @property
    def join_m(self) -> float:
        """Ways this close together were both under the robot's body, so that no wall can stand between them."""
        return 2 * self.footprint.inner_radius_m

    def learnt_model(self) -> XFeatModel | None:
        """Loads it, if the run's features need one."""
        return XFeatModel(Path(self.features.model).expanduser()) if self.run.features == "xfeat" else None

    def changed(self, section: str, **values: Any) -> "Config":
        return replace(self, **{section: replace(getattr(self, section), **values)})

    def check_limits(self) -> None:
        """Raises InputError for a speed that the gate would refuse."""
        limited = [("drive.speed_mps", self.drive.speed_mps, "max_speed_mps")]
        if self.rig.is_simulated:
            limited.append(("sim.teach_speed_mps", self.sim.teach_speed_mps, "max_speed_mps"))
        limited.append(("drive.turn_dps", self.drive.turn_dps, "max_turn_dps"))
        for name, value, limit_name in limited:
            limit = getattr(self.safety, limit_name)
            if value > limit:
                raise InputError(f"{name} = {value} is above safety.{limit_name} = {limit}")


def load_config(
    file: Path | None,
    assignments: Sequence[str] = (),
    flags: Mapping[str, Any] = {},
    base: Config | None = None,
    origin: str = "command line",
) -> Config:
    """`assignments` are `section.key=value` as typed; `flags` maps `section.key` to a ready value.

    `base` takes the place of the defaults and of ./config.toml. `origin` is what an error in the overrides names.
    """
    if not (isinstance(flags, Mapping) and all(isinstance(name, str) for name in flags)):
        raise InputError(f'{origin}: expected a mapping such as {{"sim.fast": True}}, not {flags!r:.60}')
    if file is None and base is None and DEFAULT_FILE.is_file():
        file = DEFAULT_FILE
    written = read_toml(file) if file else {}
    validate(written, Config, str(file))
    document = {name: keys | written.get(name, {}) for name, keys in msgspec.to_builtins(base or Config()).items()}
    for name, value in [*map(parse_assignment, assignments), *flags.items()]:
        section, _, key = name.partition(".")
        change = {section: _plain({key: value} if key else value)}
        validate(change, Config, origin)
        document[section] = document[section] | change[section]
    config = validate(document, Config, origin)
    config.check_limits()
    return config


def _plain(value: Any) -> Any:
    """A program gives paths, tuples and NumPy's numbers where a file has text, lists and numbers."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def parse_config(text: str, source: str) -> Config:
    return validate(parse_toml(text, source), Config, source)


def render_config(config: Config) -> str:
    """A commented TOML file that loads as `config`."""
    document = tomlkit.document()
    document.add(tomlkit.comment(_PREAMBLE))
    for name, section in msgspec.structs.asdict(config).items():
        table = tomlkit.table()
        table.comment(section.__doc__)
        for key, kind in _keys(name).items():
            table.add(tomlkit.comment(_description(kind)))
            table.add(key, _inline(getattr(section, key)))
        document.add(name, table)
    return tomlkit.dumps(document)


def _description(kind: inspect.Metadata) -> str:
    text = (kind.extra_json_schema or {})["description"]
    if isinstance(kind.type, inspect.FloatType | inspect.IntType):
        return f"{text} ({kind.type.ge} to {kind.type.le})"
    return str(text)


def _inline(value: Any) -> Any:
    """A driver's options stay on the line of their key."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({key: _inline(item) for key, item in value.items()})
        return table
    if isinstance(value, list | tuple):
        array = tomlkit.array()
        array.extend(map(_inline, value))
        return array
    if isinstance(value, str):  # tomlkit writes this character as TOML 1.1 does, which Python cannot read
        parts = (tomlkit.string(part).as_string()[1:-1] for part in value.split("\x1b"))
        return tomlkit.value('"' + "\\u001b".join(parts) + '"')
    return value


def _keys(section: str) -> dict[str, inspect.Metadata]:
    schema = inspect.type_info(type(getattr(Config(), section))) if section in Config.__struct_fields__ else None
    fields = schema.fields if isinstance(schema, inspect.StructType) else ()
    return {field.name: field.type for field in fields if isinstance(field.type, inspect.Metadata)}


def parse_assignment(assignment: str) -> tuple[str, Any]:
    """The key and the value of `section.key=value`, as typed."""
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
