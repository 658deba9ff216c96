"""Text and icons as masks, drawn at the size in pixels at which they are shown."""

from PIL import Image, ImageDraw, ImageFont

from player.render.ui.shapes import Icon
from player.render.ui.text import text_mask

# Icons are laid out on a grid of this size, and drawn larger than needed since Pillow does not smooth edges.
_GRID, _OVERSAMPLING = 24, 4
_SPEAKER = [(2, 9), (6, 9), (11.5, 4), (11.5, 20), (6, 15), (2, 15)]
_STROKES: dict[Icon, list[list[tuple[float, float]]]] = {
    Icon.CLOSE: [[(5, 5), (19, 19)], [(5, 19), (19, 5)]],
    Icon.LEFT: [[(15, 4), (7, 12), (15, 20)]],
    Icon.RIGHT: [[(9, 4), (17, 12), (9, 20)]],
    Icon.UP: [[(4, 12), (12, 4), (20, 12)], [(12, 4), (12, 21)]],
    Icon.MINUS: [[(5, 12), (19, 12)]],
    Icon.PLUS: [[(5, 12), (19, 12)], [(12, 5), (12, 19)]],
}


def mask(content: str | Icon, size_px: int) -> Image.Image:
    return _icon(content, size_px) if isinstance(content, Icon) else text_mask(content, size_px)


def _icon(icon: Icon, size_px: int) -> Image.Image:
    image = Image.new("L", (size_px * _OVERSAMPLING,) * 2)
    draw, unit = ImageDraw.Draw(image), image.width / _GRID
    stroke = round(2 * unit)

    def at(*points: tuple[float, float]) -> list[tuple[float, float]]:
        return [(x * unit, y * unit) for x, y in points]

    match icon:
        case Icon.PLAY:
            draw.polygon(at((6, 3), (21, 12), (6, 21)), 255)
        case Icon.PAUSE:
            for left in (5, 14):
                draw.rounded_rectangle(at((left, 4), (left + 5, 20)), unit, 255)
        case Icon.SOUND:
            draw.polygon(at(*_SPEAKER), 255)
            for radius in (6, 10.5):
                draw.arc(at((11 - radius, 12 - radius), (11 + radius, 12 + radius)), -45, 45, 255, stroke)
        case Icon.MUTED:
            draw.polygon(at(*_SPEAKER), 255)
            draw.line(at((15, 8.5), (22, 15.5)), 255, stroke)
            draw.line(at((15, 15.5), (22, 8.5)), 255, stroke)
        case Icon.MAP:
            for left, top in ((left, top) for left in (2, 9, 16) for top in (5, 13)):
                draw.rectangle(at((left, top), (left + 5, top + 6)), 255)
        case Icon.HELP:
            draw.ellipse(at((2, 2), (22, 22)), outline=255, width=round(1.6 * unit))
            font = ImageFont.load_default(round(14 * unit))
            draw.text(at((12, 17))[0], "?", 255, font, "ms", stroke_width=round(0.3 * unit))
        case Icon.PREVIOUS | Icon.NEXT:
            draw.polygon(at((5, 5), (16, 12), (5, 19)), 255)
            draw.rectangle(at((16.5, 5), (19, 19)), 255)
            if icon is Icon.PREVIOUS:
                image = image.transpose(Image.Transpose.FLIP_LEFT_RIGHT)
        case Icon.LIBRARY | Icon.FOLDER:
            draw.rounded_rectangle(at((2, 4), (11, 10)), 1.5 * unit, 255)
            draw.rounded_rectangle(at((2, 7), (22, 20)), 1.5 * unit, 255)
        case Icon.MENU:
            for y, knob in ((6, 15), (12, 8), (18, 14)):
                draw.line(at((3, y), (21, y)), 255, round(1.6 * unit))
                draw.ellipse(at((knob - 2.6, y - 2.6), (knob + 2.6, y + 2.6)), 255)
        case Icon.PICTURE:
            draw.polygon(at((2, 20), (9, 8), (14, 16), (17, 12), (22, 20)), 255)
            draw.ellipse(at((15, 4), (20, 9)), 255)
        case _ if icon in _STROKES:
            for line in _STROKES[icon]:
                draw.line(at(*line), 255, round(2.4 * unit), "curve")
        case Icon.FULL_SCREEN:
            for x, y in ((x, y) for x in (-1, 1) for y in (-1, 1)):
                corner = [(12 + 8 * x, 12 + 3 * y), (12 + 8 * x, 12 + 8 * y), (12 + 3 * x, 12 + 8 * y)]
                draw.line(at(*corner), 255, stroke, "curve")
    return image.reduce(_OVERSAMPLING)
