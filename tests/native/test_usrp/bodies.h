#pragma once

// Targets with moving parts. Each gives the complex gain by which its echo differs from a point's.
// They are our own versions of the models that python/snc/_sim/bodies.py names.

#include "air.h"

namespace snc_test {

//! Far from the array, where only a part's distance ahead of the hips counts.
inline std::complex<double> person_gain(double seconds, double speed, double wavelength)
{
    constexpr double thigh = 0.43; // metres
    constexpr double shank = 0.43;
    constexpr double upper_arm = 0.33;
    constexpr double forearm = 0.27;
    constexpr double degree = pi / 180;
    const double pace = std::max(std::abs(speed), 1e-3) / (thigh + shank); // legs a second
    const double vigour = std::min(pace / 0.5, 1.0);
    const double stride = 2 * pi * seconds * std::sqrt(pace) / 1.346; // radians; two steps a cycle
    const double sway = 0.021 * (thigh + shank) * vigour * std::sin(2 * stride);
    const auto part = [&](double share, double ahead) {
        return std::polar(std::sqrt(share),
                          -4 * pi * std::copysign(1, speed) * (ahead - sway) / wavelength);
    };

    std::complex<double> gain = part(0.46, 0); // the trunk and the head
    for (const double phase : { stride, stride + pi }) {
        const double hip = vigour * degree * (5 + 20 * std::cos(phase));
        const double bend = std::max(-std::sin(phase), 0.0); // only while the leg swings forward
        const double knee = vigour * degree * (3 + 67 * bend * bend);
        const double shoulder = -9.88 * degree * pace * (0.5 + std::cos(phase));
        const double elbow = vigour * degree * (29 - 15 * std::cos(phase));
        const double to_knee = thigh * std::sin(hip);
        const double to_foot = shank * std::sin(hip - knee);
        const double to_elbow = upper_arm * std::sin(shoulder);
        const double to_hand = forearm * std::sin(shoulder + elbow);
        gain += part(0.09, to_knee / 2) + part(0.06, to_knee + to_foot / 2) +
                part(0.03, to_knee + to_foot) + part(0.05, to_elbow / 2) +
                part(0.04, to_elbow + to_hand / 2);
    }
    return gain;
}

//! A hub and two blades, edge on. A blade flashes as it stands across the line of sight.
inline std::complex<double> rotor_gain(double seconds, double wavelength)
{
    constexpr double blade = 0.12; // metres
    constexpr double turns_per_second = 47;
    const double depth =
        4 * pi * blade * std::cos(2 * pi * turns_per_second * seconds) / wavelength + 1e-9;
    return std::sqrt(0.5) * (1 + 2 * std::sin(depth) / depth);
}

} // namespace snc_test
