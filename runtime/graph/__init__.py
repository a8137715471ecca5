"""The robot as a graph: the table of topics, the table of actors, and how each actor is started."""
