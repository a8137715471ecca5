"""The settings of the runtime itself. Those of an actor or a driver stand beside its code."""

import ipaddress
import re
from contextlib import suppress
from typing import Annotated, Literal

from drivers.formats.schema import Section, about
from maps.flow_map import FeatureKind
from vision.calibration import Sensor

_ENDPOINT = re.compile(r"(tcp|tls)/(\[[0-9a-fA-F:.]+\]|[A-Za-z0-9.-]+):([0-9]{1,5})")


class RunSettings(Section, frozen=True):
    """What kind of run this is."""

    sensor: Annotated[
        Literal["auto", Sensor],
        about("rgbd, stereo, stereo-inertial or mono. auto: the map's, the recording's or the camera's own."),
    ] = "auto"
    method: Annotated[Literal["auto", "metric", "flow"], about("metric or flow. auto: the map's, or metric.")] = "auto"
    features: Annotated[Literal["auto", FeatureKind], about("orb or xfeat. auto: the map's, or orb.")] = "auto"
    route_length_m: Annotated[
        float, about("Gives a scale to a monocular map taught without odometry. 0: not known.", 0, 1000000)
    ] = 0.0

    record: Annotated[bool, about("Write every topic to recording.mcap in the run folder.")] = False

    @property
    def chosen_sensor(self) -> Sensor | None:
        return None if self.sensor == "auto" else self.sensor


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
