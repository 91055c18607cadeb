#include "scene.h"

#include <algorithm>
#include <cmath>

namespace gr::snc::core {
namespace {

constexpr double radians_per_degree = pi / 180;
constexpr double largest_aperture = 1e4; // wavelengths

void require_each(const char* name, const std::vector<double>& values, double low, double high)
{
    for (const double value : values) {
        require_range(name, value, low, high);
    }
}

void validate_table(const Scene& scene)
{
    const auto& angles = scene.steering_angles_deg;
    require_range("the length of steering_angles_deg", double(angles.size()), 3, limits::angles);
    require_each("steering_angles_deg", angles, -90, 90);
    if (std::adjacent_find(angles.begin(), angles.end(), std::greater_equal<>()) != angles.end()) {
        refuse("steering_angles_deg must increase");
    }
    if (scene.steering_table.size() != angles.size() * scene.num_antennas) {
        refuse("steering_table must have shape (", angles.size(), ", ", scene.num_antennas,
               "): one row per angle");
    }
    double largest = 0;
    for (const Complex value : scene.steering_table) {
        require_range("the magnitude of steering_table", std::abs(value), 0, limits::gain);
        largest = std::max(largest, std::abs(value));
    }
    if (largest < 1 / limits::gain) {
        refuse("steering_table is all zero");
    }
    if (!scene.positions.empty()) {
        refuse("give positions or steering_table, not both");
    }
}

void validate_array(const Scene& scene)
{
    const auto count = std::size_t(scene.num_antennas);
    require_range("spacing", scene.spacing, 1e-3, largest_aperture / limits::antennas);
    require_each("positions", scene.positions, -largest_aperture, largest_aperture);
    const std::size_t given = scene.positions.size();
    if (given != 0 && given != count && given != 2 * count) {
        refuse("positions must have shape (", count, ",) or (", count, ", 2)");
    }
    if (!scene.element_gains.empty()) {
        require_each("element_gains", one_or_each("element_gains", scene.element_gains, count),
                     1e-6, 1e6);
    }
    if (!scene.steering_table.empty() || !scene.steering_angles_deg.empty()) {
        validate_table(scene);
    }
}

void validate_angles(const Scene& scene, const char* name, const std::vector<double>& angles)
{
    require_each(name, angles, -90, 90);
    for (const double angle : angles) {
        if (!scene.covers(angle)) {
            refuse(name, " holds ", angle, ", which is outside steering_angles_deg");
        }
    }
}

void validate_pattern(const Scene& scene)
{
    if (!scene.desired_pattern.empty()) {
        require_range("the length of desired_pattern", double(scene.desired_pattern.size()), 3,
                      limits::angles);
        require_each("desired_pattern", scene.desired_pattern, 0, limits::gain);
    } else if (scene.targets_deg.empty()) {
        refuse("targets_deg is empty: give a target or a desired_pattern");
    }
    const auto power = desired_pattern(scene).power;
    if (std::all_of(power.begin(), power.end(), [](double p) { return p < 1 / limits::gain; })) {
        refuse(scene.desired_pattern.empty()
                   ? "beam_width_deg is too narrow to cover a point of the 1 degree grid"
                   : "desired_pattern is zero everywhere");
    }
}

void validate_echoes(const Scene& scene)
{
    auto sorted = scene.targets_deg;
    if (sorted.empty()) {
        refuse("targets_deg is empty: the ", scene.metric, " metric needs a target");
    }
    std::sort(sorted.begin(), sorted.end());
    const auto repeat = std::adjacent_find(sorted.begin(), sorted.end());
    if (repeat != sorted.end()) {
        refuse("targets_deg repeats ", *repeat, ": the ", scene.metric,
               " metric needs distinct targets");
    }
    if (!scene.desired_pattern.empty()) {
        refuse("desired_pattern needs metric 'beampattern', not '", scene.metric, "'");
    }
}

void validate_nulls(const Scene& scene)
{
    require_range("the length of null_deg", double(scene.null_deg.size()), 0, limits::nulls);
    validate_angles(scene, "null_deg", scene.null_deg);
    one_or_each("null_db", scene.null_db, scene.null_deg.size());
    require_each("null_db", scene.null_db, limits::deepest_null_db, 0);
    for (const double angle : scene.null_deg) {
        const bool aimed_at =
            std::count(scene.targets_deg.begin(), scene.targets_deg.end(), angle) > 0;
        if (aimed_at && scene.desired_pattern.empty() && !scene.is_custom()) {
            refuse("null_deg holds ", angle, ", which is also in targets_deg");
        }
    }
}

//! Interpolates the table by cubic Hermite splines, scaled so that its rows have unit norm on
//! average.
Steering from_table(const Scene& scene, double angle_deg)
{
    const auto& angles = scene.steering_angles_deg;
    const int count = scene.num_antennas;
    const int last = int(angles.size()) - 1;
    const auto above = std::upper_bound(angles.begin(), angles.end(), angle_deg);
    const int row = std::clamp(int(above - angles.begin()) - 1, 0, last - 1);
    const double width = angles[row + 1] - angles[row];
    const double t = (angle_deg - angles[row]) / width;
    double energy = 0;
    for (const Complex value : scene.steering_table) {
        energy += std::norm(value);
    }
    const double scale = std::sqrt(double(angles.size()) / energy);

    Steering result;
    for (int n = 0; n < count; ++n) {
        const auto at = [&](int r) { return scale * scene.steering_table[r * count + n]; };
        // The slope of the polynomial through five rows: three are 1 % off on a 1 degree grid.
        const auto tangent = [&](int r) {
            const int low = std::max(r - 2, 0);
            const int high = std::min(r + 2, last);
            Complex slope = 0;
            for (int i = low; i <= high; ++i) {
                double weight = i == r ? 0 : width / (angles[i] - angles[r]);
                for (int k = low; k <= high; ++k) {
                    weight *=
                        k == i || k == r ? 1 : (angles[r] - angles[k]) / (angles[i] - angles[k]);
                }
                slope += weight * (at(i) - at(r));
            }
            return slope;
        };
        const Complex rise = at(row + 1) - at(row);
        const Complex linear = tangent(row);
        const Complex square = 3.0 * rise - 2.0 * linear - tangent(row + 1);
        const Complex cubic = rise - linear - square;
        result.vector.push_back(at(row) + t * (linear + t * (square + t * cubic)));
        result.slope.push_back((linear + t * (2.0 * square + 3 * t * cubic)) /
                               (width * radians_per_degree));
    }
    return result;
}

} // namespace

void Scene::validate() const
{
    require_range("num_antennas", num_antennas, 2, limits::antennas);
    require_range("frame_length", frame_length, 1, limits::frame_length);
    require_range("frame_length * num_antennas", frame_length * num_antennas, 2,
                  limits::frame_samples);
    require_range("the length of targets_deg and clutter_deg together",
                  double(targets_deg.size() + clutter_deg.size()), 0, limits::scatterers);
    require_range("beam_width_deg", beam_width_deg, 1e-3, 360);
    validate_array(*this);
    validate_angles(*this, "targets_deg", targets_deg);
    validate_angles(*this, "clutter_deg", clutter_deg);
    one_or_each("target_snr_db", target_snr_db, targets_deg.size());
    one_or_each("clutter_snr_db", clutter_snr_db, clutter_deg.size());
    require_each("target_snr_db", target_snr_db, -limits::level_db, limits::level_db);
    require_each("clutter_snr_db", clutter_snr_db, -limits::level_db, limits::level_db);
    if (!target_phase_deg.empty()) {
        one_or_each("target_phase_deg", target_phase_deg, targets_deg.size());
        require_each("target_phase_deg", target_phase_deg, -1e6, 1e6);
    }
    if (metric == "beampattern") {
        validate_pattern(*this);
    } else if (metric == "sinr" || metric == "crlb") {
        validate_echoes(*this);
    } else if (!is_custom()) {
        refuse("metric must be 'beampattern', 'sinr' or 'crlb', not '", metric, "'");
    }
    validate_nulls(*this);
}

bool Scene::covers(double angle_deg) const
{
    return steering_angles_deg.empty() ||
           (angle_deg >= steering_angles_deg.front() && angle_deg <= steering_angles_deg.back());
}

std::vector<double> Scene::unit_power_gains() const
{
    auto gains = one_or_each(
        "element_gains", element_gains.empty() ? std::vector{ 1.0 } : element_gains, num_antennas);
    double power = 0;
    for (const double gain : gains) {
        power += gain * gain;
    }
    for (double& gain : gains) {
        gain /= std::sqrt(power);
    }
    return gains;
}

Steering steering(const Scene& scene, double angle_deg)
{
    if (!scene.steering_table.empty()) {
        return from_table(scene, angle_deg);
    }
    const auto count = std::size_t(scene.num_antennas);
    const std::size_t axes = scene.positions.size() / count;
    const double sine = std::sin(angle_deg * radians_per_degree);
    const double cosine = std::cos(angle_deg * radians_per_degree);
    Steering result;
    for (std::size_t n = 0; n < count; ++n) {
        const double along = axes == 0 ? scene.spacing * double(n) : scene.positions[n * axes];
        const double ahead = axes == 2 ? scene.positions[2 * n + 1] : 0;
        const Complex a =
            std::polar(1 / std::sqrt(double(count)), -2 * pi * (along * sine + ahead * cosine));
        result.vector.push_back(a);
        result.slope.push_back(Complex(0, -2 * pi * (along * cosine - ahead * sine)) * a);
    }
    return result;
}

Pattern desired_pattern(const Scene& scene)
{
    const bool custom = !scene.desired_pattern.empty();
    const std::size_t points = custom ? scene.desired_pattern.size() : 181;
    Pattern pattern;
    for (std::size_t i = 0; i < points; ++i) {
        const double angle = -90 + 180 * double(i) / double(points - 1);
        const auto near = [&](double target) {
            return std::abs(angle - target) <= scene.beam_width_deg / 2;
        };
        if (scene.covers(angle)) {
            const bool lit = std::any_of(scene.targets_deg.begin(), scene.targets_deg.end(), near);
            pattern.angles_deg.push_back(angle);
            pattern.power.push_back(custom ? scene.desired_pattern[i] : double(lit));
        }
    }
    return pattern;
}

} // namespace gr::snc::core
