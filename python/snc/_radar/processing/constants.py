"""The numbers that the processing chooses, each with its reason."""

import math

# Probabilities. The threshold for a target follows from the radar's `false_alarms`.
CHANCE = 1e-3  # that noise passes any lesser test, such as whether a speed belongs to a band
SIGNIFICANT = -math.log(CHANCE)  # the energy that noise in one value passes with that chance
BAND_WIDTHS = (4, 16)  # in Doppler bins: the bands that are tested beside one steady speed
BAND_SHARE = 0.1  # of a steady speed's false alarms in one cell, which a band of speeds may add

# What real targets and radios are like.
BODY_M = 0.3  # the RMS distance of a person's parts from their centre
MISFIT = 0.03  # an echo's share that a calibrated array misses; chains 7 degrees off give this
WORST_MISFIT = 0.2  # beyond this share the calibration is wrong, and so is the angle
SIDELOBES = 1e-3  # of a misfit at far ranges, as the radio's filters ripple and ring
ANGLE_SIDELOBES = 0.1  # of an echo at other angles; a line array's are just under this
SMEAR = 0.1  # more of it without gaps, as a target then turns far within each burst
RESTORED = 0.01  # more of it if phase noise was taken out, which also mirrors it in speed
HALO = 1e-3  # of a body's echo that fits no place, as its parts move within a burst
MOST_EXCESS = 6  # of a cell's noise over its beam's; more than that at all speeds is a target
OWN_NOISE_BINS = 16  # the fewest from which a cell's own noise can be told
SKIRTS = 0.4  # what a line between two bins leaks beyond them, over its strongest bin
WALL = 0.5  # the most energy that the paths by a wall have, over the direct one
FEW_PATHS = 4  # antennas times receivers; so few part a room's paths only by their speeds
BLURRED_M = 4  # the error of a slow echo's range there: a metre's pull, which lasts some 16 looks
BLURRED_SINE = 0.14  # the error of its angle, which changes from look to look
REVERBERATION = 0.01  # of the strongest echo among walls; a fainter peak near it is not fitted
SLOWEST_CELLS = 0.6  # in speed cells; anything slower cannot be told from the background
DRIFT_CELLS = 2.0  # in speed cells; a drifting echo swings both ways, and no faster than this
WIDEST_BAND = math.pi / 2  # in radians a slot; a wider one wraps round, and its speed is given as 0
LINE_MARGIN = 3  # over the threshold, for a second line at one place; a weaker one may be a limb
BODY_REACH = 3 * BODY_M  # echoes within this of a body's centre are its parts
TWO_BODIES_M = 4 * BODY_M  # what comes and what goes in one band lie this far apart, if they do
HIDING_M = 8 * BODY_M  # a body this near to another may be hidden by it
DRIFT_SHARE = 0.9  # of a drifting echo's power, which lies within DRIFT_CELLS of 0
ANGLE_ODDS = 10  # how much likelier than any distinct other an angle must be, to be given

# Screening and alignment.
CLIPPED = 0.98  # of full scale; a radio filters what its converter has clipped
FAINT = 1 / 4  # of the usual echo's amplitude; a burst with less was not sent
DISTURBED = 20  # a burst's unexplained power over the median; a fading person gives up to 6
OTHER_BEAM = 0.3  # of a transmit mode's power; a smaller change misplaces no echo beyond its error
MOST_GAPS = 1 / 4  # of a look, to leave out for their beam; more would make its speeds ambiguous
SHORTEST_STRETCH = 1 / 4  # of a look, to keep for its beam; less cannot tell walkers from walls
TONE = 4  # a frequency's power over that of its neighbours
FIRST_PATH = 0.1  # The leakage is the first path with this share of the strongest one's power.
AUDIBLE = 30  # the strongest path over the median delay; noise alone gives under 20
MOST_RADIO_DELAY = 512  # samples; the leakage is looked for this far, or to the window's end
STEADY = 0.9  # the share of the leakage that must stand still, or else it is turned back

# Cancellation.
MEAN_SAMPLES = 70_000  # of each channel, which give the leakage and the mean waveform well enough
GROUP_SAMPLES = 12_000  # of each channel; they fit a cache, and give the noise to a per cent or two
EDGE_SHARE = 0.05  # the most of a burst that is given up to leave its end out
HALF_KERNEL = 12  # taps either side of a fractional delay, which is then exact to -80 dB in band
NEAREST, BEYOND = -2, 4  # samples by which an echo may lie outside the ranges asked for
RIDGE = 1e-6  # of the strongest mode, as the bursts fill neither their band nor all N modes
LEAST_NOISE = 1e-9  # of the echoes' power; below it lies rounding, not noise
LEAST_UNDER_MOVING = 3e-6  # of the moving echoes' power; below it lie the model's errors
ABSORBED = 0.4  # an echo's share that following the oscillators may take; more distorts it
WORTHWHILE = 0.8  # the share to which that fit must lower the noise
LEAST_DISTORTION = 0.03  # of the residual; if the chains' distortion is less, it is left in
JITTER = 0.1  # samples; delays of this much either way span what a burst's timing error does
UNLIKE = 0.3  # the share of an echo that differences between the bursts may turn into a false one
LEAST_TURNING = 0.01  # of the residual; if echoes turn within a burst by less, that is left in
UNFITTED = 1e-3  # the share of the moving echoes that the last pass may leave in the samples
NEAR_CELLS = (-0.5, 0, 0.5, 1, 1.5)  # ranges that span all that is near the leakage
LEAST_KEPT = 0.02  # of an echo; to restore a smaller share in one pass would multiply its errors
UNUSABLE = 1e5  # the noise's amplitude along a direction in which nothing can be measured
STILL_UNDER_LEAKAGE, STILL_UNDER_STRONGEST = 1e-5, 1e-3  # the weakest still object listed

# The bounds on a look's work.
MOST_COLUMNS = 6000  # antennas times lags; the fit takes their square in memory
MOST_ATTEMPTS = 3  # at a look, each without the bursts that the last one found spoilt
MOST_PASSES = 8  # over the samples; each takes about 25 dB off the strong echoes
MOST_ITERATIONS = 20  # of conjugate gradients in each pass, if the bursts differ
MOST_SCANS = 10  # of the cube; each finds up to one echo in every third range cell
MOST_STEPS = 5  # of a fit after each scan, and fewer for many echoes
SETTLED = 0.2  # A step that would explain less energy than this is not taken.
MOST_LINES = 4  # rigid targets at one place
MOST_ECHOES = 32
MOST_BODIES = 4  # the strongest echoes, which are given a size, and followed from range to range
MOST_TONES = 8
BEAM_STEP = 0.5  # the angle between neighbouring signatures of the scan, in radians
APART_CELLS = 3  # in range, between the peaks that one scan may add
WEAKEST_PEAK = 1 / 30  # of a scan's strongest; a weaker one may be its sidelobe, and waits
SAME_SINE = 0.2  # A peak this near to one that failed, and within half a cell, is not tried again.
LONGEST_SINE_STEP = 0.15  # of a fit; beyond it, a signature's slope no longer holds
OFF_GRID = 0.85  # the least share of a peak that the scan's nearest range and angle show

# Tracking. Costs are squared distances in standard deviations.
GATE = 25  # the most at which a target may belong to a track
SURPRISE = 9  # the cost of turning round, or of a speed beyond the limit
WALKING_MPS = 1.5  # a new track's unknown speed across the beam, and half of a turn's change
SIGHTINGS = 2  # that give a target its number
SUSPECT_SIGHTINGS = 6  # the same among walls, behind a stronger target; a ghost does not last
SUSPECT_DB = 5  # by which that other one is stronger
WALL_PULL = (0.02, 0, 0.05)  # the RMS errors that walls add, for each degree of the angle cell
CANNOT_FADE_DB = 15  # over the threshold; a body's echo swings by less from look to look
LEAST_ERRORS = (0.03, 0.1, 0.5)  # of a real target: in range cells, speed cells and degrees

# Calibration, as energies over the noise.
USABLE_REFERENCE = 15  # on each path in a look
CALIBRATED = 3000  # on each chain in all; its phase is then known to a degree
AGREED_DEG = 2  # the standard error of any phase, from its scatter over the looks
