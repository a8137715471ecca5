"""While teaching, the operator's wishes take the place of the motion planner's."""

from actors.messages import Command, Phase
from actors.ports import Outbox
from drivers.clock import Clock
from drivers.devices import Operator, Velocity


async def relay_operator(operator: Operator, clock: Clock, *, commands: Outbox[Command]) -> None:
    while True:
        wish = await operator.read()
        commands.publish(Command(clock.now(), wish or Velocity(), Phase.FINISHED if wish is None else Phase.DRIVING))
