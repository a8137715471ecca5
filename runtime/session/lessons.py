"""What `demo` teaches in a world, and where it then goes."""

from drivers.sim.catalogue import open_world
from runtime.config import Config


def lessons_in(config: Config) -> list[Config]:
    """The settings of each teach: the world's route, and then its branches. The flow method has only the first."""
    if not config.rig.is_simulated or config.run.method == "flow":
        return [config]
    world, _ = open_world(config.sim.world)
    site = config.site
    lessons = [config.changed("site", start=site.start or world.route.start, end=site.end or world.route.end)]
    for course in () if config.teach.waypoints else world.branches:
        branch = config.changed("sim", world=f"{config.sim.world}:{course.title}")
        lessons.append(branch.changed("site", start=course.start, end=course.end, branch=course.title))
    return lessons


def tour_of(lessons: list[Config]) -> tuple[str, ...]:
    """The ends of the branches, the last taught first, and then back to the start."""
    start = lessons[0].site.start
    ends = (lesson.site.end for lesson in reversed(lessons))
    return tuple(filter(None, [*dict.fromkeys(end for end in ends if end != start), start]))
