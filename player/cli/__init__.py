"""The command line. Each command is a module with a function `command` that parses, calls and prints."""

import io
import logging
import os
import sys
from contextlib import ExitStack
from importlib import import_module
from typing import Annotated, Any

import typer

from player.clocks import fine_timers
from player.logs import FILE_ONLY, log_internal_error, logging_to, without_credentials

log = logging.getLogger(__name__)

COMMANDS = (
    *("demo", "play", "prepare", "serve", "replay", "compare"),
    *("snapshot", "trace", "popularity", "info", "doctor", "shortcuts"),
)
_INTERRUPTED = 130
_LOG_HELP = (
    "Every command takes -v to say what it does, -vv for more detail, and --log-file FILE to keep that "
    "for a bug report."
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"orbplay {version('orbplay')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """A 360° video player that fetches and decodes only what you look at."""


def _app(arguments: list[str]) -> typer.Typer:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback(epilog=_LOG_HELP)(_root)
    # Importing only the command that was asked for keeps start-up short.
    for name in arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS:
        command = import_module(f"player.cli.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name, epilog=_LOG_HELP)
        else:
            app.command(name, epilog=_LOG_HELP)(command)
    return app


def main(arguments: list[str] | None = None) -> int:
    """Run a command, and turn any error into a message and an exit status."""
    # Our matrices are tiny: BLAS threads would only spin on the cores that the decoders need.
    # This counts only before numpy is imported, which `adaptation` does.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from adaptation.errors import OrbplayError, UsageError
    from player.cli.arguments import take_log_flags

    _write_any_character()
    with ExitStack() as running:
        try:
            flags, others = take_log_flags(sys.argv[1:] if arguments is None else arguments)
            running.enter_context(logging_to(flags.verbosity, flags.file))
            running.enter_context(fine_timers())
            return _run(others, from_shell=arguments is None)
        except OrbplayError as error:
            _report(str(error), error)
            return 2 if isinstance(error, UsageError) else 1
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            remedy = "Check the path, its permissions and the free space."
            _report(f"{place}{error.strerror or error}. {remedy}", error)
            return 1
        except KeyboardInterrupt:
            return _INTERRUPTED
        except Exception as error:
            log_internal_error(error)
            return 1


def _run(arguments: list[str], *, from_shell: bool) -> int:
    if log.isEnabledFor(logging.INFO):
        from player.cli.environment import log_environment

        log_environment(arguments)
    app = _app(arguments)
    if from_shell and sys.platform == "win32":
        from player.cli.arguments import expand_wildcards

        arguments = expand_wildcards(arguments, _repeatable_flags(app))
    try:
        app(arguments, prog_name="orbplay")
    except SystemExit as stop:
        # Typer takes any EOFError, FFmpeg's too, for a user who has left a prompt. We have no prompts.
        if isinstance(stop.__context__, typer.Abort) and stop.__context__.__cause__:
            raise stop.__context__.__cause__ from None
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    return 0


def _repeatable_flags(app: typer.Typer) -> set[str]:
    group: Any = typer.main.get_command(app)
    parameters = [parameter for command in group.commands.values() for parameter in command.params]
    return {flag for parameter in parameters if parameter.multiple for flag in parameter.opts}


def _report(message: str, error: Exception) -> None:
    # A chained cause, such as an exception in the user's own strategy, is worth its traceback with -v.
    log.log(logging.INFO if error.__cause__ else logging.DEBUG, "The command failed here:", exc_info=error)
    log.info("Ended with an error: %s", message, extra=FILE_ONLY)
    print(f"orbplay: {without_credentials(message)}", file=sys.stderr)


def _write_any_character() -> None:
    """On Windows a pipe or a file gets a legacy code page by default, which not every path fits."""
    in_utf8 = sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8" if in_utf8 else None, errors="backslashreplace")
