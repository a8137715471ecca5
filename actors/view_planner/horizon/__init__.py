"""Our own planner, which plans the gaze over the next few seconds."""
