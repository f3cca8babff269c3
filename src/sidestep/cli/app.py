"""The `sidestep` command: its subcommands, and what its exit status means."""

import gc
import io
import os
import signal
import sys
import traceback
from types import FrameType

import typer

from sidestep.cli import (
    advise,
    agent,
    assess,
    availability,
    compare,
    convert,
    diff,
    export,
    info,
    lab,
    load,
    microloops,
    plan,
    schemes,
    study,
    trace,
    verify,
)
from sidestep.cli.groups import command_class
from sidestep.cli.output import discard, showing_progress_and_warnings, tell
from sidestep.support.errors import SidestepError

BAD_INPUT, INTERRUPTED = 2, 130

app = typer.Typer(
    help="Compile fast-reroute protection for a network, and prove what survives which failures.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_ANALYSES = (verify, trace, load, availability, microloops, compare, diff)
for command in (
    assess,
    advise,
    info,
    convert,
    schemes,
    plan,
    *_ANALYSES,
    study,
    export,
    lab,
    agent,
):
    name, groups = command.__name__.rpartition(".")[2], getattr(command, "GROUPS", ())
    app.command(name, cls=command_class(groups))(command.run)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"sidestep {version('sidestep')}", flush=True)
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


class _Interrupted(BaseException):
    """Ctrl-C, under a name that Typer does not swallow."""


def _interrupt(_signal: int, _frame: FrameType | None) -> None:
    raise _Interrupted


def _leave_if_interrupted(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python ignores an exception inside a finaliser or a callback from C, such as LLVM's."""
    if unraisable.exc_type is _Interrupted:
        _leave()
    sys.__unraisablehook__(unraisable)


def _leave() -> None:
    tell("Interrupted.")
    os._exit(INTERRUPTED)  # a normal exit would wait for a thread that is compiling a kernel


def main() -> None:
    gc.set_threshold(200_000)  # or collecting during the imports takes a fifth of a short run
    # Python has None for a stream that was closed, as by `>&-`. Writing to this stdout fails.
    sys.stdout = sys.stdout or os.fdopen(os.open(os.devnull, os.O_RDONLY), "w")
    sys.stderr = sys.stderr or os.fdopen(os.open(os.devnull, os.O_WRONLY), "w")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    for stop in (signal.SIGINT, signal.SIGTERM):  # so that a lab or a half-written file is removed
        signal.signal(stop, _interrupt)
    sys.unraisablehook = _leave_if_interrupted
    try:
        with showing_progress_and_warnings():
            app(prog_name="sidestep")
    except SidestepError as error:
        tell(f"error: {error}")
        sys.exit(BAD_INPUT)
    except MemoryError:
        tell("error: out of memory. Use fewer flows (--demands random:N) or a smaller scheme.")
        sys.exit(BAD_INPUT)
    except OSError as error:
        discard(sys.stdout)
        tell(f"error: {error}. Check the disk, and where the output goes.")
        sys.exit(BAD_INPUT)
    except Exception:  # Python's own status would be 1, which says that a requirement failed
        for line in traceback.format_exc().splitlines():
            tell(line)
        sys.exit(BAD_INPUT)
    except _Interrupted:
        _leave()
    finally:
        gc.freeze()  # nothing is left to collect at exit that the system does not take back
