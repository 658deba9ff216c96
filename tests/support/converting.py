"""A file's first frame by the two routes that have to agree: the renderer's, and that of `prepare`."""

from types import SimpleNamespace

import numpy as np

from player.media.layout import Layout, Overrides, Stereo
from player.playback.frame_grabber import best_picture
from player.prepare.equirect import Converter, equirect_size
from player.prepare.source_frames import constant_rate_frames
from player.prepare.stream_input import probe_input
from player.source.source import open_source
from tests.support.drawing import drawn, frame_of, whole


def played(path, views, **overrides):
    source = open_source(str(path), Overrides(**overrides))
    picture = best_picture(source, 0.0, views[0].orientation, views[0].fov)
    return drawn(picture, *views, views[0], layout=source.layout)[:-1]


def converted(path, views, **overrides):
    """The views of the equirectangular frames that `prepare` would encode."""
    info = probe_input(str(path), Overrides(**overrides))
    width, height = equirect_size(info)
    plan = SimpleNamespace(source=info, width=width, height=height, eyes=info.layout.eyes, backdrop=())
    eyes = Converter(plan).eyes(next(constant_rate_frames(info)))
    colour = info.colour.mapped
    planes = [np.vstack(same) for same in zip(*(eye.planes for eye in eyes), strict=True)]
    frame = frame_of(planes, "yuv420p", colorspace=colour.matrix, full_range=colour.full_range)
    layout = Layout(stereo=Stereo.TOP_BOTTOM if len(eyes) == 2 else Stereo.MONO)
    return drawn(whole(frame), *views, views[0], layout=layout)[:-1]
