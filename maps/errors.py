"""The failure that users can meet with a map."""


class MapError(Exception):
    """A map that cannot be used as asked. The message is one line for the user."""
