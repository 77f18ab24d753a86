"""A step of our Gymnasium environment on 33 buses, against one of gym-anm on its 6.

gym-anm pins libraries that are years old, so it gets an environment of its own, under build/.
"""

import subprocess
import sys
from pathlib import Path
from statistics import median

import cosim

PEER = Path("build/gym-anm")
ROUNDS = 7
STEPS = 48
# Only the steps are timed, under random actions of up to a third of their range.
TIMING = f"""
import time

def milliseconds(env):
    env.reset(seed=0)
    env.action_space.seed(0)
    spent_s = 0.0
    for _ in range({STEPS}):
        action = env.action_space.sample() / 3
        started = time.perf_counter()
        is_over = env.step(action)[2]
        spent_s += time.perf_counter() - started
        if is_over:
            env.reset()
    return 1e3 * spent_s / {STEPS}
"""
OF_THE_PEER = """
import sys
from gym_anm.envs import ANM6Easy

env = ANM6Easy()
for _ in sys.stdin:
    print(milliseconds(env))
"""


def peer_python():
    python = PEER / "bin/python"
    if not (PEER / "installed").exists():
        subprocess.run([sys.executable, "-m", "venv", PEER], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "gym-anm==2.0.1"], check=True)
        (PEER / "installed").touch()
    return python


def main():
    timing = {}
    exec(TIMING, timing)
    ours = {
        "with three microgrids": cosim.make_env("ieee33-day"),
        "without": cosim.make_env("ieee33-day", set={"microgrid": []}),
    }
    code = TIMING + OF_THE_PEER
    rounds = []
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([peer_python(), "-u", "-W", "ignore", "-c", code], **pipes) as peer:
        for _ in range(1 + ROUNDS):  # The first warms both up.
            print(file=peer.stdin)
            rounds.append([float(peer.stdout.readline()), *map(timing["milliseconds"], ours.values())])
    peer_ms, *own_ms = map(median, zip(*rounds[1:], strict=True))
    print(f"A step of an environment, as the median of {ROUNDS} rounds of {STEPS}")
    print(f"  {'gym-anm, 6 buses':<34}{peer_ms:6.2f} ms")
    for title, each_ms in zip(ours, own_ms, strict=True):
        print(f"  {'33 buses, ' + title:<34}{each_ms:6.2f} ms, {peer_ms / each_ms:.1f} x as fast")
    print()


if __name__ == "__main__":
    main()
