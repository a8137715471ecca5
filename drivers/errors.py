"""Failures that are expected, and so reach the user as one line with no traceback."""


class InputError(Exception):
    """Something that the user gave is wrong."""


class DeviceError(Exception):
    """A device has failed."""
