"""The actor core, the tables of actors and topics, and the ways in and out of a run."""
