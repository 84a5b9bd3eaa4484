"""The commands `maxbandit minimize` and `maxbandit maximize`."""

import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import ExitStack

from maxbandit_optuna._cli.arguments import MISTAKE, NO_RESULT, parse
from maxbandit_optuna._cli.sweep import sweep
from maxbandit_optuna._storage_errors import cause_of

# The library's messages name its arguments, and these are their flags.
_FLAGS = {
    "timeout or n_trials": "--time or --trials",
    "n_trials=": "--trials ",
    "trial_timeout": "--trial-timeout",
    "study_name": "--study-name",
    "Give a checkpoint": "Give --out",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line `argv`, or else this process's own, and return the exit code."""
    arguments = parse(argv)
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
        for number in (each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP")):
            if signal.getsignal(number) is signal.SIG_DFL:  # Under nohup, SIGHUP stays ignored.
                signal.signal(number, signal.default_int_handler)
                stack.callback(signal.signal, number, signal.SIG_DFL)
        try:
            return sweep(arguments)
        except KeyboardInterrupt:
            _say("interrupted before there was a result")
            return NO_RESULT
        except RuntimeError as error:
            _say(str(error))
            return NO_RESULT
        except Exception as error:  # Each storage has its own classes of error.
            _say(cause_of(error))
            return MISTAKE


def _say(message: str) -> None:
    for argument, flag in _FLAGS.items():
        message = message.replace(argument, flag)
    print(f"maxbandit: {message}", file=sys.stderr)
