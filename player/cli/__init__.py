"""The command line. Each command is a module with a Click `command` that parses, calls and prints."""

import io
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from importlib import import_module

import click

from player.cli.declaring import Commands
from player.clocks import fine_timers
from player.logs import FILE_ONLY, log_internal_error, logging_to, without_credentials

log = logging.getLogger(__name__)

COMMANDS = (
    *("demo", "play", "prepare", "serve", "replay", "compare"),
    *("snapshot", "trace", "popularity", "info", "doctor", "shortcuts"),
)
_INTERRUPTED = 130
_HELP_COLUMNS = 120
# Click leaves a paragraph that begins with \b as it is, and would otherwise break a flag at its hyphen.
_LOG_HELP = (
    "\b\nEvery command takes -v to say what it does, -vv for more detail,\n"
    "and --log-file FILE to keep that for a bug report."
)


def command_line(names: Sequence[str] = COMMANDS) -> click.Group:
    group = Commands(
        "orbplay",
        help="A 360° video player that fetches and decodes only what you look at.",
        epilog=_LOG_HELP,
    )
    click.version_option(package_name="orbplay", message="%(prog)s %(version)s", help="Print the version.")(
        group
    )
    for name in names:
        command = import_module(f"player.cli.{name}").command
        command.epilog = _LOG_HELP
        group.add_command(command, name)
    return group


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
    # Importing only the command that was asked for keeps start-up short.
    group = command_line(arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS)
    if from_shell and sys.platform == "win32":
        from player.cli.arguments import expand_wildcards

        arguments = expand_wildcards(arguments, _repeatable_flags(group))
    try:
        with group.make_context("orbplay", arguments, max_content_width=_HELP_COLUMNS) as context:
            group.invoke(context)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except BrokenPipeError:
        # Whoever read our output has had enough, as `head` does. Python would complain once more as it exits.
        sys.stdout = io.StringIO()
        return 1
    return 0


def _repeatable_flags(group: click.Group) -> set[str]:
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
