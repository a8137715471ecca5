"""Who drives a teach."""

from typing import Annotated, Literal

from drivers.formats.schema import Section, about


class TeachSettings(Section, frozen=True):
    """Teaching by hand. Speeds are those of [drive]."""

    operator: Annotated[
        Literal["auto", "script", "console", "keyboard", "gamepad", "remote"],
        about(
            "script, console, keyboard, gamepad or remote. auto: the console if it is open, else script or keyboard."
        ),
    ] = "auto"
    waypoints: Annotated[str, about("A file of x, y rows. The robot then teaches itself, and needs no operator.")] = ""
    gamepad: Annotated[str, about("Its Linux joystick device.")] = "/dev/input/js0"
    forward_axis: Annotated[int, about("Of the gamepad.", 0, 63)] = 1
    turn_axis: Annotated[int, about("Of the gamepad.", 0, 63)] = 0
    dead_man_button: Annotated[int, about("The robot moves only while it is held. -1: the left shoulder.", -1, 63)] = -1
    finish_button: Annotated[int, about("Ends the route and saves it. -1: Start or Options.", -1, 63)] = -1
