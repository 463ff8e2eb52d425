"""Runs a command that gives a shell in a new terminal, and uses it as a person would."""

import os
import pty
import select
import subprocess
import sys
import termios

ours, theirs = pty.openpty()
termios.tcsetwinsize(theirs, (31, 99))
modes = termios.tcgetattr(theirs)
command = ["setsid", "--ctty", "--wait", *sys.argv[1:]]
child = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs)


def exchange(keys: bytes, answer: bytes) -> None:
    os.write(ours, keys)
    screen = b""
    while answer not in screen:
        assert select.select([ours], [], [], 120)[0], f"no {answer!r} after {keys!r} in {screen!r}"
        screen += os.read(ours, 4096)


try:
    exchange(b"", b"# ")
    exchange(b"stty size\r", b"31 99")
    exchange(b"echo $((6 * 9\x7f7))\r", b"42")
    exchange(b"sh -c 'echo $((2 + 2))x; exec cat'\r", b"4x")
    exchange(b"\x03", b"# ")
    exchange(b"exit 3\r", b"exit")
    assert child.wait(120) == 3
    assert termios.tcgetattr(theirs) == modes
finally:
    child.kill()
