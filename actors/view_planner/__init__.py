"""Decides where the camera looks. A planner of your own needs only these names; see docs/own-planner.md."""

from actors.messages import ViewScores
from actors.view_planner.interface import Planner, Situation
from vision.mount import Angles

__all__ = ["Angles", "Planner", "Situation", "ViewScores"]
