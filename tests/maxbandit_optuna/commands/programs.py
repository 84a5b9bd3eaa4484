import time
from pathlib import Path

import psutil

# It notes SIGTERM but goes on, and has a child that ignores it.
STUBBORN = """
(trap '' TERM; exec sleep 60) &
trap 'echo bye; touch asked' TERM
echo $$ $! > draft; mv draft pids
while :; do sleep 0.05; done
"""


def sh(script, *arguments):
    return ["sh", "-c", script, "sh", *arguments]


def eventually(condition):
    end = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.02)


def have_ended():
    living = {p.pid for p in psutil.process_iter(["status"]) if p.info["status"] != "zombie"}
    return living.isdisjoint(map(int, Path("pids").read_text().split()))
