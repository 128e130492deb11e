"""What can go wrong outside the program."""


class InputError(ValueError):
    """A file or setting cannot be used. The message names it, the cause and, where known, the remedy."""


class DeviceError(OSError):
    """A device failed. `kind` is a short stable name for the journal and the metrics."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind
