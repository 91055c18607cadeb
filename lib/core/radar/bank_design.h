#pragma once

// A bank is designed here, by descents from many random starts.

#include "bank.h"
#include <cstdint>
#include <functional>

namespace gr::snc::core {

struct DesignSettings {
    int size = 50;
    std::uint64_t seed = 0;
    int starts = 0; // 0 chooses by the size of the problem

    void validate() const;
};

//! This is told the starts done and their total. Returning false abandons the design.
using Progress = std::function<bool(int, int)>;

//! Returns distinct local optima of the scene's cost; null if abandoned.
BankPtr
design_bank(const Scene& scene, const DesignSettings& settings, const Progress& progress = {});

//! Takes a frame of unit modulus. Returns a smooth value that spans about 1, and writes its
//! gradient by phase.
using Objective = std::function<double(const Complex* frame, double* gradient)>;

//! Returns the waveforms of design_bank(), best first; for a custom scene, those of an objective.
//! Empty if abandoned.
std::vector<Complex> design_waveforms(const Scene& scene,
                                      const DesignSettings& settings,
                                      const Progress& progress,
                                      const Objective& objective = {});

//! Refuses a scene that is invalid, or whose CRLB no waveform makes finite.
void require_designable(const Scene& scene);

} // namespace gr::snc::core
