"""Write names beside points, each in the nearest place that is still free."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

_GAPS = (4, 10, 18, 28, 40, 54)  # between a point and its name, in points
_DIRECTIONS = [math.radians(angle) for angle in (0, 180, 90, 270, 35, 145, 325, 215, 65, 245)]
_LEADER = {"arrowstyle": "-", "color": "#9aa1a9", "linewidth": 0.5, "shrinkA": 0, "shrinkB": 3}


def name_points(axes: Axes, names: Mapping[tuple[float, float], str]) -> None:
    figure = axes.get_figure(root=True)
    assert figure
    figure.draw_without_rendering()  # which settles where the axes are
    figure.set_layout_engine("none")
    pixels, frame = figure.dpi / 72, axes.get_window_extent()
    spots = {point: axes.transData.transform(point) for point in names}
    taken = [Bbox([spot, spot]).padded(3 * pixels) for spot in spots.values()]

    def crowding(point: tuple[float, float], reach: float = 40) -> int:
        return sum(math.dist(spots[point], other) < reach * pixels for other in spots.values()) - 1

    for point in sorted(names, key=crowding, reverse=True):
        trial = axes.text(*point, names[point], fontsize=8)
        width, height = trial.get_window_extent().size
        trial.remove()
        places = []
        for gap in _GAPS[2:] if crowding(point, 12) else _GAPS:  # there only a line can tell
            for angle in _DIRECTIONS:
                across, up = math.cos(angle), math.sin(angle)
                left = spots[point][0] + across * gap * pixels + (round(across) - 1) * width / 2
                bottom = spots[point][1] + up * gap * pixels + (round(up) - 1) * height / 2
                box = Bbox.from_bounds(left, bottom, width, height)
                is_inside = frame.contains(*box.min) and frame.contains(*box.max)
                line = [
                    spots[point] + np.array([across, up]) * step * pixels
                    for step in range(7, gap, 3)
                ]
                dots = [Bbox([dot, dot]).padded(pixels / 2) for dot in line]
                clashes = 3 * box.count_overlaps(taken) + any(
                    dot.count_overlaps(taken) for dot in dots
                )
                places.append((clashes + 6 * (not is_inside), gap, box, dots))
        _, gap, box, dots = min(places, key=lambda place: place[:2])
        taken += [box.padded(pixels), *dots]
        nearest = ((spots[point] - box.min) / box.size).clip(0, 1)
        axes.annotate(
            names[point],
            point,
            tuple((box.min - spots[point]) / pixels),
            textcoords="offset points",
            fontsize=8,
            verticalalignment="bottom",
            arrowprops=_LEADER | {"relpos": tuple(nearest)} if gap > _GAPS[0] else None,
        )
