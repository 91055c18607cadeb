"""The stages from one look's samples to its targets and their tracks.

The signal model. In burst b, antenna n sends x_n(t), and receiver r hears

    y_r(t) = exp(j phi_r(t)) * sum over n of (h_rn(b) conv x_n exp(j theta_n))(t) + noise
    h_rn(b) = still_rn + sum over echoes k of g_k(b) * b_r(u_k) * a_n(u_k) * delta(t - tau_k)

- `still` is the background: any filter at all, which holds the leakage and the walls. It may
  drift with the chains' gains, and by echoes that are too slow to be listed.
- phi_r and theta_n are the phases of the chains' oscillators, which wander within a burst.
- An echo is a place, given by its delay tau and the sine u of its angle, with a gain g in each
  burst. The spectrum of those gains is its band of speeds: one line for a rigid target, and
  several metres a second for a person. Values over the bursts, in slow time, are a history.

The stages are these modules, in the order in which they are called. The first four lie in
`preparation`, and the next five in `detection`. `detector` runs those nine on a look.

    screening      leaves out the bursts that are spoilt
    steadiness     leaves out those that were sent with another beam than most
    alignment      finds the radio's delay and frequency offset on the leakage
    cancellation   turns samples into each burst's channel, without sidelobes or phase noise
    background     parts that channel into what stands still and what moves, as a `cube` of each
    cfar           scans a cube for the peaks that the echoes known so far do not explain
    estimation     fits the places and gains of all known echoes together
    search         takes turns between those two
    targets        gives each echo its speed, and drops those that are no targets of their own
    tracking       follows targets from look to look

Cancellation works through `correlator`, `waveform`, `residual`, `distortion`, `oscillators` and
`restoration`.
The search uses `blanking` and `migration`, and the targets `doppler` and `ghosts`.
`calibration` measures the chains on the same cube. `constants` holds every chosen number.
Delays are in samples, Doppler shifts in radians from slot to slot, and energies over the noise.
"""
