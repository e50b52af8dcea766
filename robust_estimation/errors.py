"""The errors a user can cause. Each message is one line that names the cause."""


class InputError(ValueError):
    """Something the user supplied cannot be used; the command line exits 2 with the message."""


class ConfigError(InputError):
    """A configuration is wrong; the message names the key and the fix."""


class BagError(InputError):
    """A bag cannot be read, or holds nothing to replay."""
