#pragma once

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

//! Told the starts done and their total. Returning false abandons the design.
using Progress = std::function<bool(int, int)>;

//! Distinct local optima of the scene's cost; null if abandoned.
BankPtr
design_bank(const Scene& scene, const DesignSettings& settings, const Progress& progress = {});

//! Refuses a scene that is invalid, or whose CRLB no waveform makes finite.
void require_designable(const Scene& scene);

} // namespace gr::snc::core
