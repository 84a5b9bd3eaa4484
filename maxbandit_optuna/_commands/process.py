"""The life of one program: it is logged, and it leaves no child behind."""

import os
import selectors
import signal
import subprocess
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import BinaryIO

POLITE_SECONDS = 1  # The time between SIGTERM and SIGKILL.
_SECONDS_BETWEEN_CHECKS = 0.02
# If this process is killed, the guard's input ends, and it ends the program's group.
_GUARD = f'read _; kill -s TERM -- "-$0" && sleep {POLITE_SECONDS} && kill -s KILL -- "-$0"'


def run_program(words: list[str], log: BinaryIO, must_end: Callable[[], bool]) -> int | None:
    """Run a program, and return its exit code, or None if `must_end` came true first."""
    with ExitStack() as stack:
        program = _Program(words, log, stack)
        while (code := program.process.poll()) is None and not must_end():
            program.wait()
        return code


class _Program:
    def __init__(self, words: list[str], log: BinaryIO, stack: ExitStack) -> None:
        quiet, pipe = subprocess.DEVNULL, subprocess.PIPE
        self._log, self._is_open = log, True
        self._selector = stack.enter_context(selectors.DefaultSelector())
        # The output goes through a pipe, since a program that opens /dev/stderr would empty a file.
        self.process = subprocess.Popen(
            words, stdin=quiet, stdout=pipe, stderr=subprocess.STDOUT, start_new_session=True
        )
        stack.enter_context(self.process)
        guarding = stack.enter_context(ExitStack())  # The guard stays until the program has ended.
        stack.callback(self._end)
        assert self.process.stdout
        self._output = self.process.stdout.fileno()
        self._selector.register(self._output, selectors.EVENT_READ)
        guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, str(self.process.pid)],
            stdin=pipe,
            stdout=quiet,
            stderr=quiet,
            pass_fds=[self._output],  # Or a program's last words would kill it by SIGPIPE.
            start_new_session=True,
        )
        guarding.enter_context(guard)
        guarding.callback(guard.kill)

    def wait(self) -> None:
        """Wait a moment for output or for the program's end."""
        if self._is_open:
            self._copy_output(_SECONDS_BETWEEN_CHECKS)
        else:
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(_SECONDS_BETWEEN_CHECKS)

    def _copy_output(self, seconds: float) -> bool:
        """Copy a piece of output to the log, and return whether there was any."""
        if self._is_open and self._selector.select(seconds):
            piece = os.read(self._output, 2**16)
            self._is_open = bool(piece)
            self._log.write(piece)
            return self._is_open
        return False

    def _end(self) -> None:
        groups = _living({self.process.pid})
        try:
            _send(groups, signal.SIGTERM)
            end = time.monotonic() + POLITE_SECONDS
            while groups and time.monotonic() < end:
                if not self._copy_output(0):
                    time.sleep(_SECONDS_BETWEEN_CHECKS / 4)
                self.process.poll()
                groups = _living(groups)
        finally:
            _send(groups, signal.SIGKILL)
        end = time.monotonic() + POLITE_SECONDS
        while self._copy_output(0) and time.monotonic() < end:
            pass


def _living(groups: set[int]) -> set[int]:
    """Those process groups that have a living member, and on Linux the groups of their children."""
    if not Path("/proc/self/stat").exists():
        return _send(groups, 0)
    pids = [int(name) for name in os.listdir("/proc") if name.isdigit()]
    if not any(_belongs(pid, groups) for pid in pids):  # This is far quicker than the files below.
        return set()
    processes = {}
    for pid in pids:
        with suppress(OSError, ValueError), open(f"/proc/{pid}/stat", "rb", buffering=0) as file:
            state, parent, group = file.read(512).rpartition(b")")[2].split()[:3]
            if state != b"Z":
                processes[pid] = int(parent), int(group)
    family = {pid for pid in processes if _belongs(pid, groups)}
    while children := {pid for pid in processes if processes[pid][0] in family} - family:
        family |= children
    return {processes[pid][1] for pid in family}


def _belongs(pid: int, groups: set[int]) -> bool:
    """Whether the process is in one of the groups, or in a session that one of them began."""
    try:
        return os.getsid(pid) in groups or os.getpgid(pid) in groups
    except OSError:
        return False


def _send(groups: set[int], number: int) -> set[int]:
    """Send a signal, and return the groups that got it."""
    reached = set()
    for group in groups:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(group, number)
            reached.add(group)
    return reached
