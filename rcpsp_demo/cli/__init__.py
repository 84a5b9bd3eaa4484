"""The command line."""

from collections.abc import Sequence

from rcpsp_demo.cli.arguments import build_parser
from rcpsp_demo.cli.console import INTERRUPTED, complain, silence_output
from rcpsp_demo.interrupts import ending_as_by_ctrl_c

_NO_THREAD = "can't start new thread"  # Python has no class of its own for this error.


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    try:
        with ending_as_by_ctrl_c():
            # Imported late, so that --help is quick and a missing extra is one line.
            if arguments.command == "reproduce":
                from rcpsp_demo.cli.reproduce import reproduce

                return reproduce(arguments)
            if arguments.command == "solve":
                from rcpsp_demo.cli.solve import solve_files

                return solve_files(arguments)
            from rcpsp_demo.cli.demo import demo

            return demo()
    except BrokenPipeError:  # The reader, such as `head`, has had enough.
        silence_output()
        return 1
    except (ImportError, OSError, ValueError) as error:
        complain(error)
        return 1
    except MemoryError:
        complain("there is not enough memory for this project")
        return 1
    except RuntimeError as error:
        if _NO_THREAD not in str(error):
            raise
        complain("the system refuses to start a thread: it is short of memory or processes")
        return 1
    except KeyboardInterrupt:
        return INTERRUPTED
