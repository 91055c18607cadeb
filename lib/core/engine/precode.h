#pragma once

#include "review.h"

namespace gr::snc::core {

//! Holds row-major arrays for T slots.
struct Batch {
    std::size_t slots = 0;
    int users = 0;
    const Complex* channel = nullptr; // (U, N), or (T, U, N) with channel_per_slot
    bool channel_per_slot = false;
    const Sample* symbols = nullptr;  // (T, U)
    Sample* samples = nullptr;        // (T, N)
    double* margins = nullptr;        // (T, U)
    std::uint8_t* feasible = nullptr; // (T)
    std::uint64_t first_item = 0;     // for a batch that continues a stream
    Review* review = nullptr;         // is shown every slot, unless null
    std::size_t coherence = 1;        // with channel_per_slot, the slots that each channel lasts
};

//! Precodes arrays as the block does streams. `between_runs` is called often, and may throw.
void precode(const BankPtr& bank,
             const LinkSettings& link,
             const EngineSettings& settings,
             const Batch& batch,
             const std::function<void()>& between_runs = {});

} // namespace gr::snc::core
