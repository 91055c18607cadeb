#pragma once

#include "../types.h"
#include <string>

namespace gr::snc::core {

//! Holds the array and what the radar wants from it. Fields are those of Python's snc.Scene.
struct Scene {
    int num_antennas = 0;
    std::string metric = "beampattern";
    int frame_length = 1;
    std::vector<double> targets_deg;
    std::vector<double> target_snr_db{ 10 };
    std::vector<double> clutter_deg;
    std::vector<double> clutter_snr_db{ 30 };
    double beam_width_deg = 10;
    std::vector<double> desired_pattern; // evenly spaced from -90 to 90 degrees
    double spacing = 0.5;                // wavelengths
    std::vector<double> positions;       // wavelengths, (N) or (N, 2)
    std::vector<double> element_gains;   // transmit amplitudes, (N)
    std::vector<double> steering_angles_deg;
    std::vector<Complex> steering_table; // (angles, N)
    std::vector<double> null_deg;
    std::vector<double> null_db{ -30 };
    std::vector<double> target_phase_deg; // empty for random phases

    void validate() const;
    bool is_uniform_line() const { return positions.empty() && steering_table.empty(); }
    //! The cost was the user's own code, so only a bank knows anything of it.
    bool is_custom() const { return metric == "custom"; }
    bool covers(double angle_deg) const;

    //! Returns transmit amplitudes whose squares sum to 1.
    std::vector<double> unit_power_gains() const;
};

//! Calls visit(name, field) for each field of a Scene, const or not.
template <class AnyScene, class Visit>
void for_each_field(AnyScene& scene, Visit visit)
{
    visit("num_antennas", scene.num_antennas);
    visit("metric", scene.metric);
    visit("frame_length", scene.frame_length);
    visit("targets_deg", scene.targets_deg);
    visit("target_snr_db", scene.target_snr_db);
    visit("clutter_deg", scene.clutter_deg);
    visit("clutter_snr_db", scene.clutter_snr_db);
    visit("beam_width_deg", scene.beam_width_deg);
    visit("desired_pattern", scene.desired_pattern);
    visit("spacing", scene.spacing);
    visit("positions", scene.positions);
    visit("element_gains", scene.element_gains);
    visit("steering_angles_deg", scene.steering_angles_deg);
    visit("steering_table", scene.steering_table);
    visit("null_deg", scene.null_deg);
    visit("null_db", scene.null_db);
    visit("target_phase_deg", scene.target_phase_deg);
}

//! Returns the fields that have left their defaults, yet have no effect on this scene's waveforms.
std::vector<std::string> ignored_fields(const Scene& scene);

//! Returns a warning about some of those.
std::string about_ignored(const Scene& scene, const std::vector<std::string>& fields);

struct Steering {
    std::vector<Complex> vector; // a(theta)
    std::vector<Complex> slope;  // da/dtheta, per radian
};

Steering steering(const Scene& scene, double angle_deg);

struct Pattern {
    std::vector<double> angles_deg;
    std::vector<double> power;
};

//! Returns the beampattern to match, over the angles that the array covers.
Pattern desired_pattern(const Scene& scene);

} // namespace gr::snc::core
