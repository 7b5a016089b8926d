"""The ``petrilab`` command: running one, and printing its answer or its refusal."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from petrilab.cli.arguments import parser
from petrilab.cli.output import printable
from petrilab.support.errors import PetrilabError


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. A refusal is one message on standard error, and exit status 2."""
    arguments = parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A Windows pipe may lack a name's letters.
    try:
        with warnings.catch_warnings(record=True) as notes:
            command = getattr(import_module(f"petrilab.cli.{arguments.module}"), arguments.command)
            answer = command(arguments)
        for note in notes:
            print(printable(f"petrilab: note: {note.message}"), file=sys.stderr)
        print(answer.json() if arguments.json else printable(answer.text), flush=True)
        return answer.status
    except PetrilabError as error:
        print(printable(f"petrilab: {error}"), file=sys.stderr)
    except MemoryError:
        print("petrilab: there is not enough memory for this.", file=sys.stderr)
    except KeyboardInterrupt:
        print("petrilab: interrupted.", file=sys.stderr)
        return 130
    except BrokenPipeError:  # The reader, such as head, has all that it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    return 2
