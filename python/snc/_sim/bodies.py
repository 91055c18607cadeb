"""Targets with moving parts are modelled by the complex gain of their echo over a point's.

The person is our own version, in the plane of the walk, of the model of Boulic, Magnenat-Thalmann
and Thalmann ("A global human walking model with real-time kinematic personification", The Visual
Computer 6, 1990). The rotor is that of Martin and Mulgrew ("Analysis of the theoretical radar
return signal from aircraft propeller blades", IEEE Radar Conference, 1990).
"""

import numpy as np

KINDS = ("point", "person", "rotor")

# A person of 1.75 m, whose chest is level with the antennas. Lengths are in metres.
_THIGH = 0.43
_SHANK = 0.43
_UPPER_ARM = 0.33
_FOREARM = 0.27
_LEG = _THIGH + _SHANK
_HEAD_UP = 0.45
_SHOULDER_UP = 0.25
_HIP_UP = -0.25
# Each part's share of the cross-section is its share of the skin.
_TRUNK_SHARE = 0.37
_HEAD_SHARE = 0.09
_LIMB_SHARES = {"thigh": 0.09, "shank": 0.06, "foot": 0.03, "upper arm": 0.05, "forearm": 0.04}
# A joint's angles in degrees at the turning points of a stride, which starts at heel strike.
_HIP = {0.5: -15, 0.9: 25}
_KNEE = {0.0: 3, 0.4: 3, 0.75: 70}
_ELBOW = {0.05: 14, 0.51: 44, 0.9: 17}

# A small drone's propeller, edge on. Its hub has half of the cross-section.
_BLADES = 2
_BLADE_M = 0.12
_TURNS_PER_SECOND = 47


def stride_m(speed_mps: np.ndarray | float) -> np.ndarray:
    """Returns the length of two steps."""
    return 1.346 * np.sqrt(np.maximum(np.abs(speed_mps), 1e-3) * _LEG)


def _joint(turning_points: dict[float, int], strides: np.ndarray) -> np.ndarray:
    """Gives a joint's angle in radians. Half a cosine leads from each turning point to the next."""
    times, angles = np.array(list(turning_points.items())).T
    times = np.append(times, times[0] + 1)
    angles = np.append(angles, angles[0])
    index, part = np.divmod(
        np.interp((strides - times[0]) % 1 + times[0], times, range(len(times))), 1
    )
    eased = index + (1 - np.cos(np.pi * part)) / 2
    return np.radians(np.interp(eased, range(len(times)), angles))


def person_parts(strides: np.ndarray, speed_mps: float) -> list[tuple[float, np.ndarray]]:
    """Returns each part's share, and its place from the chest as `ahead + 1j * up`."""
    pace = abs(speed_mps) / _LEG  # in leg lengths a second
    vigour = min(pace / 0.5, 1)  # A slow walk swings less.
    support = 0.752 - 0.143 * np.sqrt(pace) / 1.346  # the share of a stride that a foot is down
    sway = -0.021 * _LEG * vigour * np.sin(4 * np.pi * (strides + 0.625 - support))
    parts = [(_TRUNK_SHARE, sway + 0j), (_HEAD_SHARE, sway + 1j * _HEAD_UP)]
    for phase in strides, strides + 0.5:
        swing = np.radians(9.88 * pace)
        hip = vigour * _joint(_HIP, phase)
        shoulder = -swing * (0.5 + np.cos(2 * np.pi * phase))
        angles = (
            hip,
            hip - vigour * _joint(_KNEE, phase),
            shoulder,
            shoulder + vigour * _joint(_ELBOW, phase),
        )
        lengths = _THIGH, _SHANK, _UPPER_ARM, _FOREARM
        thigh, shank, arm, forearm = (
            -1j * m * np.exp(1j * a) for m, a in zip(lengths, angles, strict=True)
        )
        leg = 1j * _HIP_UP + np.array([thigh / 2, thigh + shank / 2, thigh + shank])
        places = *leg, 1j * _SHOULDER_UP + arm / 2, 1j * _SHOULDER_UP + arm + forearm / 2
        parts += [
            (share, sway + at) for share, at in zip(_LIMB_SHARES.values(), places, strict=True)
        ]
    return parts


def person_gains(
    strides: np.ndarray, speed_mps: float, range_m: float, wavelength: float, facing: float = 1
) -> np.ndarray:
    """Returns the gains of a walk, so many strides on. `facing` is the cosine from its heading to
    the line of sight."""
    return sum(
        share**0.5
        * np.exp(
            -4j
            * np.pi
            * (np.hypot(range_m + facing * place.real, place.imag) - range_m)
            / wavelength
        )
        for share, place in person_parts(strides, speed_mps)
    )


def breath_gains(seconds: np.ndarray, wavelength: float) -> np.ndarray:
    """A chest at rest moves through 4 mm, 15 times a minute."""
    return np.exp(-4j * np.pi * 0.002 * np.sin(2 * np.pi * seconds / 4) / wavelength)


def rotor_gains(seconds: np.ndarray, wavelength: float) -> np.ndarray:
    """A blade flashes as it stands across the line of sight, when all its length adds up."""
    angles = 2 * np.pi * np.add.outer(np.arange(_BLADES) / _BLADES, _TURNS_PER_SECOND * seconds)
    depths = 2 * _BLADE_M * np.cos(angles) / wavelength  # from root to tip and back, in cycles
    return 0.5**0.5 * (1 + (np.sinc(depths) * np.exp(-1j * np.pi * depths)).sum(axis=0))
