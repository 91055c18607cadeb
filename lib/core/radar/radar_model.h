#pragma once

#include "beam_floor.h"
#include "line_pattern.h"
#include "nulls.h"

namespace gr::snc::core {

//! Stands for one target's bound at one draw of the phases; angle_bound.h has the formula.
struct BoundTerm {
    std::vector<int> targets;      // with its own last, and twice if its phase is random
    std::vector<Complex> turns;    // of their gains
    std::vector<Complex> products; // the lower triangle of conj(turns) turns^T
};

//! Holds a scene reduced to the tables that its cost needs, for waveforms x of unit modulus.
struct RadarModel {
    enum class Form { line, grid, sinr, crlb, stand_in };

    Form form = Form::line;
    int antennas = 0;
    int slots = 1; // slots that one cost couples: 1 for the beampattern
    int targets = 0;

    LinePattern line;
    BeamFloor floor; // over the line's even and odd powers, or the grid's

    // Other forms start from the fields: field i = sum over n of probes[i][n] * x[n].
    int probe_count = 0;
    std::vector<Complex> probes;
    std::vector<double> desired; // grid: the pattern, unit norm

    // sinr, crlb: an echo, or a derivative of one, is a sum of terms (receive vector) * (field).
    std::vector<int> term_probe;
    std::vector<int> term_owner;        // sinr: the scatterer; crlb: K angles, then K amplitudes
    std::vector<Complex> coupling;      // inner products of the terms' receive vectors
    std::vector<BoundTerm> bound_terms; // crlb: equally many for each target

    // stand_in: filled in by the bank; stand_in.h has the formula.
    std::vector<double> entry_costs;      // over the best one
    std::vector<Complex> entry_columns;   // (entries, slots, N)
    std::vector<double> entry_curvatures; // (entries, slots, N, N), on the same scale

    std::vector<Null> nulls; // constraints, and no part of the cost

    //! The cost is the largest of this many smooth functions.
    int pieces() const { return form == Form::sinr ? targets : 1; }
    bool has_echoes() const { return form == Form::sinr || form == Form::crlb; }
};

RadarModel make_model(const Scene& scene);

} // namespace gr::snc::core
