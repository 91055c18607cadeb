#pragma once

// A back end is the kernels for one instruction set. One is picked when the program runs.

#include "../dsp/phase_grid.h"
#include "../solvers/burst/burst.h"
#include "../solvers/solver.h"

namespace gr::snc::core {

//! Holds the kernels, compiled for one instruction set.
struct Backend {
    const char* name;

    //! The bank must outlive the solver.
    std::unique_ptr<Solver> (*make_solver)(const Bank& bank, const SolverSettings& settings);

    SolveBurst solve_burst;

    Quantize quantize;

    //! outputs[n][(first + i) * stride] = solutions[i][n] * turns[i]
    void (*spread)(const Sample* const* solutions,
                   const Sample* turns,
                   int count,
                   Sample* const* outputs,
                   int antennas,
                   std::size_t first,
                   std::size_t stride);
};

//! Returns what this processor can run, fastest first.
const std::vector<const Backend*>& available_backends();

//! "auto" takes the environment's SNC_BACKEND if that is set, else the fastest.
const Backend& backend_named(std::string_view name);

extern const Backend scalar_backend;
extern const Backend baseline_backend; // SSE2 or NEON
extern const Backend avx2_backend;     // with FMA
extern const Backend avx512_backend;

} // namespace gr::snc::core
