from ._errors import ConfigError as ConfigError
from ._errors import StratflowError as StratflowError
from ._orchestration.launch import run as run
from ._runs.run import Run as Run
from ._runs.run import read_run as read_run

__version__: str
