"""A drawing of a simulated room, as a camera on an upright board would see it."""

from collections.abc import Sequence

import numpy as np

from rtloc.arrays.mounts import direction_of
from rtloc.imaging.pinhole import Pinhole

_WIDTH, _HEIGHT = 1600, 900
_SHIRTS = ("#4f7fa8", "#b0654f", "#5d9470")

_ROOM = """<rect width="1600" height="900" fill="#7d8694"/>
<path d="M0 0H1600L1380 130H220Z" fill="#99a0aa"/><path d="M220 130H1380V690H220Z" fill="#8d96a3"/>
<path d="M220 690H1380L1600 830V900H0V830Z" fill="#6b5d52"/>
<path d="M960 200h330v220h-330zM1125 200v220" fill="#aebfce" stroke="#5c6470" stroke-width="10"/>
<path d="M40 200L160 240V728L40 804Z" fill="#6a5a4c"/>"""
# Each is drawn about the place that its sound comes from.
_TALKER = """<g transform="translate({x:.0f} {y:.0f})"><path d="M-40 230h34v230h-34zM6 230h34v230H6z" fill="#333a48"/>
<rect x="-56" y="38" width="112" height="205" rx="36" fill="{shirt}"/><circle cy="-18" r="45" fill="#40342c"/>
<ellipse cy="-8" rx="38" ry="44" fill="#cfa486"/><path d="M-15 -22v5M15 -22v5M-10 8q10 8 20 0" fill="none"
stroke="#40342c" stroke-width="5" stroke-linecap="round"/></g>"""
_MACHINE = """<g transform="translate({x:.0f} {y:.0f})">
<path d="M-130 72h260v22h-16v200h-18V94H-96v200h-18V94h-16z" fill="#4a4038"/>
<rect x="-92" y="-72" width="184" height="144" rx="14" fill="#48566a"/><circle r="54" fill="#252d3a"/>
<path d="M-44 0h88M0 -44v88M-31 -31l62 62M-31 31l62 -62" stroke="#78879c" stroke-width="9"/>
<circle r="13" fill="#aab6c6"/></g>"""


def drawing_of(talkers: Sequence[Sequence[float]], machines: Sequence[Sequence[float]], fov_deg: float) -> str:
    """An SVG file. Each source is given by its azimuth and elevation."""
    camera, parts = Pinhole(fov_deg, _WIDTH / _HEIGHT), [_ROOM]
    for figure, sources in ((_TALKER, talkers), (_MACHINE, machines)):
        for number, angles in enumerate(sources):
            x, y = camera.places_of(direction_of(*angles), np.eye(3)) * (_WIDTH, _HEIGHT)
            parts.append(figure.format(x=x, y=y, shirt=_SHIRTS[number % len(_SHIRTS)]))
    return f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{_HEIGHT}">{"".join(parts)}</svg>'
