"""The command's entry point, which turns each outcome into an exit status."""

from __future__ import annotations

import os
import sys
import traceback
from collections.abc import Sequence

from .._base.errors import InputError
from .console import Console
from .functions import UserError
from .parser import parse

DONE, FAILED, BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 0, 1, 2, 3, 130
_BAD_PATH = (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError)


def main(words: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or the process's own, and return its exit status."""
    given = parse(sys.argv[1:] if words is None else list(words))
    os.environ["MPLBACKEND"] = "agg"  # No window opens.
    with Console() as console:
        try:
            return DONE if given.action(given, console) else NOT_CONVERGED
        except KeyboardInterrupt:
            console.fail("interrupted")
            return INTERRUPTED
        except (InputError, ImportError, UserError) as error:
            console.fail(str(error))
            return BAD_INPUT
        except OSError as error:
            console.fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
            return BAD_INPUT if isinstance(error, _BAD_PATH) else FAILED
        except RuntimeError as error:
            console.fail(str(error))
        except Exception as error:
            console.fail("".join(traceback.format_exception_only(type(error), error)))
    return FAILED
