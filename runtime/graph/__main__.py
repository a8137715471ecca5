"""`python -m runtime.graph` prints the diagram and the list of actors that docs/architecture.md holds."""

from collections.abc import Iterable
from typing import Any

from runtime.core.topic import Topic
from runtime.graph import topics
from runtime.graph.actors import ROBOT

# Nearly every actor has these, and drawing them would hide the rest.
_UNDRAWN = (topics.EVENTS, topics.GATED, topics.STATUSES, topics.FLOW_MATCHES)
_UNDRAWN_READER = "watchdog"


def diagram() -> str:
    edges: dict[tuple[str, str], dict[str, None]] = {}
    for writer in ROBOT:
        for reader in ROBOT:
            if reader.name in (writer.name, _UNDRAWN_READER):
                continue
            for topic in writer.writes.values():
                if topic in reader.inputs and topic not in _UNDRAWN:
                    edges.setdefault((writer.name, reader.name), {})[topic.name] = None
    lines = [f"  {_node(writer)} -->|{', '.join(names)}| {_node(reader)}" for (writer, reader), names in edges.items()]
    return "\n".join(["```mermaid", "flowchart LR", *lines, "```"])


def table() -> str:
    lines = ["| Actor | Reads | Writes | Its step runs in | Restarts |", "|---|---|---|---|---|"]
    for actor in ROBOT:
        restarts = "yes" if actor.restart else "no"
        cells = [actor.name, _names(actor.inputs), _names(actor.writes.values()), actor.where.value, restarts]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def _node(name: str) -> str:
    return f"{name.replace(' ', '_').replace('-', '_')}[{name}]"


def _names(listed: Iterable[Topic[Any]]) -> str:
    return ", ".join(topic.name for topic in listed)


if __name__ == "__main__":
    print(diagram(), table(), sep="\n\n")
