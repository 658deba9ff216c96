"""Opens the sound track of a manifest that playback begins with."""

import logging
from collections.abc import Sequence

from adaptation.errors import OrbplayError
from player.manifest.model import AudioOption, AudioTrack
from player.media.layout import Overrides
from player.media.tracks import choose_sound

log = logging.getLogger(__name__)


def chosen_audio(options: Sequence[AudioOption], overrides: Overrides) -> AudioTrack | None:
    """None also where --audio names a second file: the source then chooses among the tracks of both."""
    if overrides.audio_file is not None:
        return None
    index = choose_sound([each.label for each in options], [], overrides.audio_track)
    try:
        return None if index is None else options[index].track
    except OrbplayError as error:
        log.warning("Going on without sound. %s", error)
        return None
