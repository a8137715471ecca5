"""The mission's settings."""

from typing import Annotated

from drivers.formats.schema import Section, about


class MissionSettings(Section, frozen=True):
    """How long the robot keeps trying."""

    lost_timeout_s: Annotated[
        float, about("Searching, or being held by the view planner, for this long ends the run.", 0.5, 86400)
    ] = 30.0
    blocked_timeout_s: Annotated[float, about("This long before an obstacle ends it as blocked.", 0.5, 86400)] = 30.0
    fault_timeout_s: Annotated[
        float, about("This long held by a fault, with no resume, ends it as one.", 0.5, 86400)
    ] = 600.0
    progress_timeout_s: Annotated[
        float, about("Driving for this long without getting 0.3 m further ends it as a fault.", 0.5, 86400)
    ] = 60.0
