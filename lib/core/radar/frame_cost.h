#pragma once

#include "slot_cost.h"
#include <memory>

namespace gr::snc::core {

//! Gives the cost of a whole frame, in doubles. Frames are (model.slots, N), of unit modulus.
class FrameCost
{
public:
    explicit FrameCost(const RadarModel& model);

    double operator()(const Complex* frame);

    //! Returns log of the pieces' `sharpness`-norm, a smooth stand-in for log(cost), and its
    //! gradient by phase.
    double smooth_log(const Complex* frame, double sharpness, double* gradient);

private:
    void evaluate(const Complex* frame, bool with_gradients);

    const RadarModel& d_model;
    std::unique_ptr<SlotCost<double>> d_cost;
    std::vector<Phasor<double>> d_frame;
    std::vector<double> d_values;
    std::vector<double> d_gradients; // (slots, pieces, N)
};

} // namespace gr::snc::core
