#include "frame_cost.h"

#include "make_cost.h"

namespace gr::snc::core {

FrameCost::FrameCost(const RadarModel& model)
    : d_model(model),
      d_cost(make_cost<double>(model)),
      d_frame(model.slots * model.antennas),
      d_values(model.pieces()),
      d_gradients(d_frame.size() * d_values.size())
{
}

void FrameCost::evaluate(const Complex* frame, bool with_gradients)
{
    const int antennas = d_model.antennas;
    std::transform(frame, frame + d_frame.size(), d_frame.begin(),
                   [](Complex x) { return Phasor<double>::of(x); });
    d_cost->evaluate_frame(d_frame.data(), d_model.slots, antennas, d_values.data(),
                           with_gradients ? d_gradients.data() : nullptr);
    for (int slot = 1; with_gradients && slot < d_model.slots; ++slot) {
        d_cost->gradients_of(&d_frame[slot * antennas],
                             &d_gradients[slot * d_model.pieces() * antennas]);
    }
}

double FrameCost::operator()(const Complex* frame)
{
    evaluate(frame, false);
    return *std::max_element(d_values.begin(), d_values.end());
}

double FrameCost::smooth_log(const Complex* frame, double sharpness, double* gradient)
{
    evaluate(frame, true);
    const int antennas = d_model.antennas;
    const int pieces = d_model.pieces();
    const double worst = *std::max_element(d_values.begin(), d_values.end());
    std::fill(gradient, gradient + d_frame.size(), 0.0);
    double total = 0;
    for (int piece = 0; piece < pieces; ++piece) {
        const double share = pieces == 1 ? 1 : std::pow(d_values[piece] / worst, sharpness);
        const double weight = share / d_values[piece];
        total += share;
        for (int slot = 0; slot < d_model.slots; ++slot) {
            for (int n = 0; n < antennas; ++n) {
                gradient[slot * antennas + n] +=
                    weight * d_gradients[(slot * pieces + piece) * antennas + n];
            }
        }
    }
    std::for_each(gradient, gradient + d_frame.size(), [&](double& slope) { slope /= total; });
    return std::log(worst) + std::log(total) / sharpness;
}

} // namespace gr::snc::core
