"""Errors that reach the user as one message, without a traceback."""


class StratflowError(Exception):
    """A failure with a known cause. The message gives the cause and the remedy."""


class ConfigError(StratflowError):
    """Bad usage or configuration: exit status 2."""


def missing_extra(problem: str, extra: str) -> ConfigError:
    return ConfigError(f"{problem}: pip install 'stratflow[{extra}]'")


class DataError(StratflowError):
    """A source is missing, damaged or holds bad values. Trying again would not help."""


class TransientError(StratflowError):
    """A fault that may pass, such as a lost connection. The work is tried again."""


class StoreError(StratflowError):
    """The output cannot be written or read. It ends the run, and leaves earlier runs whole."""


class TimedOut(StratflowError):
    """The run has reached its `timeout`."""


class WorkersDied(TransientError):
    def __init__(self, *_: object) -> None:
        super().__init__(
            "Workers kept dying on this frame, most likely for lack of memory. Give them more, or "
            "lower max_rows_in_memory."
        )
