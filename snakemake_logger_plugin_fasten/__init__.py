"""Snakemake's logger plugin `fasten`: while a study runs, only warnings and errors reach the terminal.

Snakemake finds it by the name of this package. Its whole log still goes to a file, and to the terminal too in a dry
run or under --logger-fasten-show-log, --verbose, --printshellcmds or --debug-dag.
"""

import logging
import sys
import threading
from dataclasses import dataclass, field
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent
from snakemake_interface_logger_plugins.settings import LogHandlerSettingsBase

# Set after Ctrl-C. To Snakemake the jobs that it then stops have failed, which is no news to the user.
interrupted = threading.Event()
ALWAYS_SHOWN = ("Nothing to be done",)
NEVER_SHOWN = ("Assuming unrestricted shared filesystem", "--keep-incomplete mode is set")


@dataclass
class LogHandlerSettings(LogHandlerSettingsBase):
    show_log: bool = field(default=False, metadata={"help": "Show the whole log in place of the progress line."})


class LogHandler(LogHandlerBase):
    writes_to_stream = True
    writes_to_file = has_filter = has_formatter = needs_rulegraph = False

    def __post_init__(self) -> None:
        self._is_quiet = False

    def emit(self, record: logging.LogRecord) -> None:
        settings, message = self.common_settings, str(record.msg)
        if getattr(record, "event", None) == LogEvent.WORKFLOW_STARTED:
            self._is_quiet = holds_back_log(settings, self.settings)
        is_routine = self._is_quiet and record.levelno < logging.WARNING and not message.startswith(ALWAYS_SHOWN)
        if not (is_routine or interrupted.is_set() or message.startswith(NEVER_SHOWN)):
            print(self.format(record), file=sys.stdout if settings.stdout else sys.stderr, flush=True)


def holds_back_log(output: Any, own: Any) -> bool:
    """From Snakemake's output settings and those of this plugin."""
    return not (own.show_log or output.dryrun or output.verbose or output.printshellcmds or output.debug_dag)
