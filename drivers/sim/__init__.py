"""The built-in simulator. True poses leave it only through `Simulation.witness`, for scoring."""
