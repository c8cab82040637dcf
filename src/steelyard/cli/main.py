"""The entry point: run a command, and turn whatever stops it into a message and an exit status."""

import atexit
import gc
import io
import os
import sys
import traceback
from collections.abc import Sequence

from steelyard.cli.commands import app
from steelyard.cli.conclusion import INTERRUPTED
from steelyard.errors import InputError

BAD_INPUT = 2
OUR_FAULT = 3


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit."""
    if arguments is None:
        _own_the_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A Windows console or pipe may lack a character of a fleet's name, or of a message.
            stream.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="steelyard")
    except InputError as error:
        _stop(str(error), BAD_INPUT)
    except KeyboardInterrupt:
        _stop("Interrupted.", INTERRUPTED)
    except BrokenPipeError:
        # Whoever was reading has what they wanted. Python would complain again on closing.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        _stop(f"{where}{error.strerror or error}.", BAD_INPUT)
    except MemoryError:
        _stop("The model needs more memory than this computer has free.", BAD_INPUT)
    except Exception:
        # Python's own status would be 1, which here means that there are results to read.
        _stop(f"{traceback.format_exc()}This is a fault in Steelyard. Please report it.", OUR_FAULT)


def _own_the_process() -> None:
    """Settings that save a quarter of a small fit's time, and that a library must not impose."""
    # Imports and tables make millions of objects that live on, and few cycles to collect.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _stop(message: str, status: int) -> None:
    print(message, file=sys.stderr)
    sys.exit(status)
