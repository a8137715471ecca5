"""The settings of a site: its names, its goals, and how ways are chosen."""

from typing import Annotated

from drivers.formats.schema import Section, about


class SiteSettings(Section, frozen=True):
    """Places, goals and learning."""

    start: Annotated[str, about("The place at which the robot stands. A teach names it, if it is new.")] = ""
    end: Annotated[str, about("What a teach calls the place at which it ends.")] = ""
    branch: Annotated[str, about("What a teach calls its route. Empty: main, or for an extension after its end.")] = ""
    to: Annotated[tuple[str, ...], about("The places that a repeat goes to. Empty: it drives the first route.")] = ()
    learn: Annotated[bool, about("Add what the robot sees to the map, where that matches poorly.")] = False
    backing_cost: Annotated[
        float, about("In choosing a way, backing along a route counts as this many times its time.", 1, 1000)
    ] = 2.0
    reroute_after_s: Annotated[
        float, about("Blocked for this long, the robot takes another way if there is one.", 0.5, 86400)
    ] = 8.0
    blocked_memory_s: Annotated[float, about("For this long, later goals avoid the spot too.", 0, 86400)] = 300.0
