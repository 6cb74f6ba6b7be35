"""The errors that a user is meant to read."""


class InputError(ValueError):
    """A bad option, array or file. The message names the cause and the remedy."""


class DeviceError(RuntimeError):
    """A device or a stage failed. The message names the cause and the remedy."""
