"""Makes a package of the encoded segments: sound, initialisation, index and manifests."""

import math
import re
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from adaptation.catalog import BACKDROP, CONTINUED, Chunk, place_in_group
from adaptation.timeline import Timeline
from player.manifest import paths
from player.manifest.dash import segment_base
from player.manifest.dash.writer import write_mpd
from player.manifest.model import AudioTrack, Manifest, Stream
from player.manifest.tlga.writer import write_tlga
from player.media.ambisonics import usual_order
from player.media.layout import Layout, Stereo
from player.media.track_kind import AUDIO, TrackKind
from player.network.urls import stem_of, to_url
from player.package.distortion_grid import write_grid
from player.package.quality_index import write_index
from player.prepare import audio
from player.prepare.fragments import codecs_of, with_spherical_metadata
from player.prepare.plan import EncodingPlan
from player.prepare.recipe import RECIPE
from player.prepare.subtitles import write_subtitles
from player.prepare.workspace import Workspace

_TLGA_FOLDER = "tlga"
# What Windows forbids in a file's name or XML in a value, and spaces that a reader of the XML would trim.
_NOT_IN_NAMES = re.compile(r'[\x00-\x1f<>:"\\|?*]|^\s|\s$')


def entries(plan: EncodingPlan) -> list[str]:
    """The names that the package takes up in its folder, the manifest last."""
    name = paths.single_file_path if plan.single_file else paths.stream_name
    streams = [name(*stream) for stream in plan.streams]
    if plan.single_file and plan.group_segments > 1:
        streams += [paths.continuation_path(name(*each)) for each in plan.streams if each[0] != AUDIO]
    index = PurePosixPath(paths.INDEX).parts[0]
    return [
        *streams,
        index,
        *[_TLGA_FOLDER] * plan.tlga,
        *[paths.SUBTITLES] * bool(plan.source.subtitles),
        RECIPE,
        paths.MANIFEST,
    ]


def package_layout(plan: EncodingPlan) -> Layout:
    stereo = Stereo.MONO if plan.eyes == 1 else Stereo.TOP_BOTTOM
    return Layout(stereo=stereo, initial_view=plan.source.layout.initial_view)


def stored_init(plan: EncodingPlan, tile: int, init: bytes) -> bytes:
    """With `--whole`, the streams that other players see say that they are spheres."""
    return with_spherical_metadata(init, stereo=plan.eyes == 2) if plan.whole and tile == BACKDROP else init


def assemble(plan: EncodingPlan, workspace: Workspace, recipe: str) -> None:
    stage = workspace.stage
    timeline = Timeline.regular(plan.source.frame_rate, workspace.frame_count, plan.frames_per_segment)
    streams = _Streams(plan, workspace)
    tiles, backdrop = _video_streams(plan, timeline, streams)
    manifest = Manifest(
        url=to_url(stage / paths.MANIFEST),
        width=plan.width,
        height=plan.height,
        layout=package_layout(plan),
        tiling=plan.tiling,
        timeline=timeline,
        tiles=tiles,
        backdrop=backdrop,
        audio=_audio_track(plan, timeline, streams),
        subtitles=write_subtitles(plan.source, workspace),
        layered=plan.layered,
        index_url=to_url(stage / paths.INDEX),
        group_segments=plan.group_segments,
    )
    write_grid(stage, workspace.distortion_grids())
    write_index(stage, workspace.facts(), grid=True)
    if plan.tlga:
        name = _NOT_IN_NAMES.sub("_", stem_of(plan.source.url)) or "video"
        write_tlga(
            replace(manifest, backdrop=backdrop[: len(plan.backdrop)]),
            stage / _TLGA_FOLDER,
            name,
            [level.quality for level in plan.tiles[0]],
        )
    workspace.write_file(RECIPE, recipe.encode())
    write_mpd(
        _joined(plan, manifest, workspace) if plan.single_file else manifest,
        stage,
        whole_levels=len(plan.whole),
    )
    # Left by a run that was killed while it wrote one of these files.
    for folder in (stage / paths.INDEX).parent, stage / _TLGA_FOLDER:
        for draft in folder.rglob(".*.part"):
            draft.unlink()


class _Streams:
    """Streams with the same initialisation share one file of it, since each costs the player a round trip."""

    def __init__(self, plan: EncodingPlan, workspace: Workspace) -> None:
        self._plan, self.workspace = plan, workspace
        self._init_paths: dict[bytes, str] = {}

    def describe(self, tile: int, level: int, timeline: Timeline, largest_bytes: int) -> Stream:
        stage, init = self.workspace.stage, stored_init(self._plan, tile, self.workspace.init(tile, level))
        if init not in self._init_paths:
            self._init_paths[init] = paths.init_path(tile, level)
            self.workspace.write_file(self._init_paths[init], init)
        return Stream(
            codecs=codecs_of(init),
            # DASH wants a rate at which every segment comes in time, not the mean.
            bandwidth_bps=math.ceil(8 * largest_bytes / timeline.length_s(0)),
            init=paths.file_location(stage, self._init_paths[init]),
            segments=paths.segment_files(stage, tile, level, timeline.segment_count),
        )


def _video_streams(
    plan: EncodingPlan, timeline: Timeline, streams: _Streams
) -> tuple[list[list[Stream]], list[Stream]]:
    largest = np.zeros((len(plan.tiles), len(plan.tiles[0])), np.int64)
    largest_backdrop = np.zeros(len(plan.backdrop), np.int64)
    for facts in streams.workspace.facts():
        largest = np.maximum(largest, facts.size_bytes)
        largest_backdrop = np.maximum(largest_backdrop, facts.backdrop_size_bytes)
    for level in range(len(plan.backdrop), len(plan.backdrop + plan.whole)):
        files = (streams.workspace.stage / paths.stream_name(BACKDROP, level)).iterdir()
        largest_backdrop = np.append(largest_backdrop, max(each.stat().st_size for each in files))
    ladders = [
        (BACKDROP, plan.backdrop + plan.whole, largest_backdrop),
        *zip(range(len(largest)), plan.tiles, largest, strict=True),
    ]
    backdrop, *tiles = (
        [
            replace(
                streams.describe(tile, level, timeline, int(sizes[level])),
                width=each.width,
                height=each.height,
            )
            for level, each in enumerate(ladder)
        ]
        for tile, ladder, sizes in ladders
    )
    return tiles, backdrop


def _audio_track(plan: EncodingPlan, video: Timeline, streams: _Streams) -> AudioTrack | None:
    if (sound := plan.source.audio) is None:
        return None
    timeline = audio.audio_timeline(video.duration_s)
    largest_bytes = 0
    for segment, piece in enumerate(audio.encode_audio(sound, timeline)):
        streams.workspace.write(TrackKind.AUDIO.chunk(segment), piece)
        largest_bytes = max(largest_bytes, len(piece.media))
    stream = streams.describe(AUDIO, 0, timeline, largest_bytes)
    channels = audio.channel_count(sound)
    return AudioTrack(stream, timeline, channels, usual_order(channels), sound.label)


def _joined(plan: EncodingPlan, manifest: Manifest, workspace: Workspace) -> Manifest:
    def join(tile: int, level: int, stream: Stream, timeline: Timeline = manifest.timeline) -> Stream:
        name = paths.single_file_path(tile, level)
        is_whole = tile == BACKDROP and level >= len(plan.backdrop)
        if manifest.group_segments > 1 and tile != AUDIO and not is_whole:
            long_groups = [
                Chunk(k, tile, level + CONTINUED * (place_in_group(k, tile, manifest.group_segments) > 0))
                for k in range(timeline.segment_count)
            ]
            files = [paths.file_location(workspace.stage, paths.segment_path(each)) for each in long_groups]
            target = workspace.stage / paths.continuation_path(name)
            segment_base.join(replace(stream, segments=files), timeline, target)
        return segment_base.join(stream, timeline, workspace.stage / name)

    track = manifest.audio
    return replace(
        manifest,
        tiles=[
            [join(tile, *each) for each in enumerate(ladder)] for tile, ladder in enumerate(manifest.tiles)
        ],
        backdrop=[join(BACKDROP, *each) for each in enumerate(manifest.backdrop)],
        audio=track and replace(track, stream=join(AUDIO, 0, track.stream, track.timeline)),
    )
