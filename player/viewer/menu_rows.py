"""What the menu offers for the source that is playing, and what choosing it does."""

import math

from player.devices.device import Action, Command
from player.library.memory import Correction
from player.media.layout import Projection, Stereo
from player.playback.speed import SPEEDS
from player.viewer.item_player import ItemPlayer
from player.viewer.layout_chooser import SCREEN_DISTANCES_M
from player.viewer.panels.menu import Choice, Stepper

_SPEED_NAMES = tuple(f"{speed:g}×" for speed in SPEEDS)
_DISTANCE_NAMES = tuple("Far" if each == math.inf else f"{each:g} m" for each in SCREEN_DISTANCES_M)
_STEREO_NAMES = ("Mono", "Top-bottom", "Side by side")


def menu_rows(playing: ItemPlayer, zoom: float, *, in_headset: bool) -> tuple[Choice | Stepper, ...]:
    """Only the rows that can change something."""
    layouts, layout, tracks = playing.layouts, playing.layouts.layout, playing.tracks
    rows: list[Choice | Stepper] = []
    if not layouts.tiled:
        rows += [
            Choice("Projection", Action.SET_PROJECTION, layouts.projection_names, layouts.projection_number),
            Choice("Stereo", Action.SET_STEREO, _STEREO_NAMES, list(Stereo).index(layout.stereo)),
        ]
    if layout.eyes == 2:
        swapped = int(layouts.correction.eyes_swapped)
        rows.append(Choice("Eye order", Action.SET_EYE_ORDER, ("As stored", "Swapped"), swapped))
    if len(tracks.sound_names) > 1:
        rows.append(Choice("Sound track", Action.SET_SOUND, tuple(tracks.sound_names), tracks.sound))
    if tracks.subtitle_names:
        shown = 0 if tracks.subtitles is None else tracks.subtitles + 1
        rows.append(Choice("Subtitles", Action.SET_SUBTITLES, ("None", *tracks.subtitle_names), shown))
    if not (playing.is_still or playing.source.catalog.timeline.live):
        rows += [
            Choice("Speed", Action.SET_SPEED, _SPEED_NAMES, _place(tracks.speed, SPEEDS)),
            Choice("Repeat", Action.SET_REPEAT, ("Off", "On"), int(playing.repeats)),
        ]
    if layout.projection is Projection.FLAT:
        rows.append(Stepper("Screen size", Action.RESIZE_SCREEN, f"{layouts.screen_deg:.0f}°"))
        if in_headset:
            distance = _place(layout.screen_distance_m, SCREEN_DISTANCES_M)
            rows.append(Choice("Screen distance", Action.SET_SCREEN_DISTANCE, _DISTANCE_NAMES, distance))
    rows.append(Stepper("Zoom", Action.ZOOM, f"{zoom:.0%}"))
    rows.append(
        Choice(
            "Recentre", Action.RECENTRE, ("Upright", "Lying down") if in_headset else ("Look ahead",), None
        )
    )
    return tuple(rows)


def obey_menu(playing: ItemPlayer, command: Command) -> None:
    """Other commands are ignored."""
    layouts, tracks, number = playing.layouts, playing.tracks, round(command.amount)
    match command.action:
        case Action.SET_PROJECTION:
            layouts.set_projection(number)
        case Action.SET_STEREO:
            layouts.set_stereo(number)
        case Action.SET_EYE_ORDER:
            layouts.set_eyes_swapped(bool(number))
        case Action.RESIZE_SCREEN:
            layouts.resize_screen(number)
        case Action.SET_SCREEN_DISTANCE:
            layouts.set_screen_distance(number)
        case Action.RESET_LAYOUT:
            layouts.correct(Correction())
        case Action.SET_SOUND:
            tracks.choose_sound(number)
        case Action.SET_SUBTITLES:
            tracks.choose_subtitles(number - 1 if number else None)
        case Action.SET_SPEED:
            tracks.set_speed(SPEEDS[number])
        case Action.SET_REPEAT:
            playing.set_repeats(bool(number))


def _place(value: float, options: tuple[float, ...]) -> int | None:
    return options.index(value) if value in options else None
