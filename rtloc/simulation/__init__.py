"""Simulated sounds, rooms and scenes with known truth, for the demo and the tests. NumPy only.

scene = Scene([Emitter(sounds.voice(5, seed=1), azimuth_deg=20)], room=Room(t60_s=0.5))
samples, truth = scene.render(), scene.truth()

samples = plane_wave(sounds.noise(1), direction_of(20, 0), microphones_of())
"""

from rtloc.simulation import sounds
from rtloc.simulation.fields import diffuse_noise, plane_wave
from rtloc.simulation.room import Room
from rtloc.simulation.scene import Emitter, Scene, microphones_of
from rtloc.simulation.truth import TrueSource, Truth

__all__ = ["Emitter", "Room", "Scene", "TrueSource", "Truth", "diffuse_noise", "microphones_of", "plane_wave", "sounds"]
