#pragma once

// The precoder block's options, as the core's types.

#include "core/engine/stream_precoder.h"
#include "support/block_support.h"
#include <gnuradio/snc/snc_precoder.h>

namespace gr::snc {

inline core::LinkSettings link_settings(const precoder_options& o)
{
    return { orders_of(o), o.amplitude, o.snr_db,        o.noise_power,
             o.csi_error,  o.outage,    o.scramble_idle, o.max_phase_deg };
}

inline core::EngineSettings engine_settings(const precoder_options& o)
{
    core::EngineSettings settings{ { core::algorithm_named(o.algorithm), o.effort, true,
                                     o.phase_bits },
                                   o.threads,
                                   o.cache_mib,
                                   o.backend };
    settings.validate();
    return settings;
}

//! Returns the part of the block that does the work, for a planner to rehearse with.
std::shared_ptr<core::StreamPrecoder> core_of(const snc_precoder& block);

} // namespace gr::snc
