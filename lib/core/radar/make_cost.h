#pragma once

// This function picks the cost that goes with a scene's metric.

#include "beampattern.h"
#include "echo_cost.h"
#include "stand_in.h"
#include <memory>

namespace gr::snc::core {

//! `model` must outlive the result. Echo metrics need a V made of doubles.
template <class V>
std::unique_ptr<SlotCost<V>> make_cost(const RadarModel& model)
{
    if constexpr (std::is_same_v<ScalarOf<V>, double>) {
        if (model.has_echoes()) {
            return std::make_unique<EchoCost<V>>(model);
        }
    }
    if (model.form == RadarModel::Form::stand_in) {
        return std::make_unique<StandInCost<V>>(model);
    }
    if (model.form == RadarModel::Form::line) {
        return std::make_unique<LineBeampattern<V>>(model);
    }
    return std::make_unique<GridBeampattern<V>>(model);
}

} // namespace gr::snc::core
