"""Small additions to Click, for declaring a flag or a group of flags once."""

from collections.abc import Callable, Iterable
from enum import StrEnum
from functools import partial, reduce, wraps
from typing import Any

import click

Command = Callable[..., None]
Flags = Callable[[Command], Command]
"""A decorator that adds flags to a command."""

option = partial(click.option, show_default=True)
switch = partial(click.option, is_flag=True)


class Commands(click.Group):
    """A group whose help lists its commands in our own order, each with its whole first sentence."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, each.get_short_help_str(200)) for name, each in self.commands.items()])


def parsed(*names: str, parse: Callable[[Any], object], **settings: Any) -> Flags:
    """A flag whose value goes through `parse`, if it has one."""
    return option(*names, callback=lambda _, __, value: None if value is None else parse(value), **settings)


def choice(flag: str, among: type[StrEnum], **settings: Any) -> Flags:
    return parsed(flag, parse=among, type=click.Choice([each.value for each in among]), **settings)


def together(*flags: Flags) -> Flags:
    return lambda command: reduce(lambda inner, add: add(inner), reversed(flags), command)


def gathered(name: str, build: Callable[..., object], keywords: Iterable[str], *flags: Flags) -> Flags:
    """Flags that reach the command as one argument, `name`. `build` makes it from those of the `keywords`."""

    def add(command: Command) -> Command:
        @wraps(command)
        def gathering(**given: Any) -> None:
            value = build(**{keyword: given.pop(keyword) for keyword in keywords if keyword in given})
            command(**given, **{name: value})

        return together(*flags)(gathering)

    return add
