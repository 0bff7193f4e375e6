"""The `dfctr` program."""

import signal
import sys

from . import _native


def main() -> None:
    # Python's own handler could not run until the program had ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.run(["dfctr", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
