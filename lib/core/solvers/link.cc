#include "link.h"

#include "../simd/matrix.h"
#include <Eigen/Core>
#include <algorithm>
#include <atomic>
#include <cmath>
#include <limits>
#include <numeric>

namespace gr::snc::core {
namespace {

//! Returns the x at which a standard normal exceeds x with this probability, at most one half.
double normal_quantile(double tail)
{
    double x = std::sqrt(-2 * std::log(tail));
    for (int i = 0; i < 8; ++i) { // Newton's method on the log of the tail
        const double beyond = std::erfc(x / std::sqrt(2)) / 2;
        x += std::log(beyond / tail) * beyond * std::sqrt(2 * pi) * std::exp(x * x / 2);
    }
    return x;
}

std::vector<double>
per_user(const char* name, const std::vector<double>& values, int users, double low, double high)
{
    for (const double value : values) {
        require_range(name, value, low, high);
    }
    return one_or_each(name, values, users);
}

//! Apart, the two sums take whole gains at a time, which suits the processor's vectors.
template <int Rows>
void receive_rows(const Complex* rows, const Sample* samples, int antennas, Complex* received)
{
    Eigen::Array<double, 2, Rows> by_real = Eigen::Array<double, 2, Rows>::Zero();
    Eigen::Array<double, 2, Rows> by_imaginary = by_real;
    for (int n = 0; n < antennas; ++n) {
        const Complex sample = samples[n];
        for (int k = 0; k < Rows; ++k) {
            const auto* parts = reinterpret_cast<const double*>(rows + k * antennas + n);
            by_real.col(k) += Eigen::Array2d::Map(parts) * sample.real();
            by_imaginary.col(k) += Eigen::Array2d::Map(parts) * sample.imag();
        }
    }
    for (int k = 0; k < Rows; ++k) {
        received[k] = { by_real(0, k) - by_imaginary(1, k), by_real(1, k) + by_imaginary(0, k) };
    }
}

} // namespace

LinkSettings LinkSettings::checked(int antennas, int users) const
{
    constexpr double power = limits::gain * limits::gain;
    require_range("num_antennas", antennas, 2, limits::antennas);
    require_range("num_users (at most num_antennas)", users, 1, antennas);
    for (const int order : psk_order) {
        require_range("psk_order", order, 2, limits::psk_order);
    }
    require_amplitude(amplitude);
    require_range("outage", outage, 1e-12, 0.5);
    if (noise_power.empty()) {
        refuse(needs_noise);
    }
    LinkSettings result = *this;
    result.psk_order = one_or_each("psk_order", psk_order, users);
    result.snr_db = per_user("snr_db", snr_db, users, -limits::snr_db, limits::snr_db);
    result.noise_power = per_user("noise_power", noise_power, users, 1 / power, power);
    result.csi_error = per_user("csi_error", csi_error, users, 0, power);
    result.max_phase_deg =
        per_user("max_phase_deg", max_phase_deg.empty() ? std::vector{ 180.0 } : max_phase_deg,
                 users, limits::least_phase_deg, 180);
    return result;
}

LinkSettings LinkSettings::with_any_noise() const
{
    LinkSettings result = *this;
    result.noise_power = noise_power.empty() ? std::vector{ 1.0 } : noise_power;
    return result;
}

void LinkSettings::ask_for(const std::vector<double>& thresholds, const std::vector<int>& orders)
{
    psk_order = one_or_each("psk_order", orders, thresholds.size());
    snr_db = csi_error = { 0 };
    noise_power.resize(thresholds.size());
    for (std::size_t u = 0; u < thresholds.size(); ++u) {
        noise_power[u] = std::pow(thresholds[u] / Sector(psk_order[u]).sine, 2);
    }
}

std::vector<double> LinkSettings::thresholds(int antennas) const
{
    // An error e in the row moves y by e x, of variance csi_error N amplitude^2, half of it
    // across each edge. The two edges share the outage; BPSK has only one.
    std::vector<double> result(snr_db.size());
    for (std::size_t u = 0; u < result.size(); ++u) {
        const double share = psk_order[u] == 2 ? outage : outage / 2;
        const double deviations = csi_error[u] > 0 ? normal_quantile(share) : 0;
        const double sine = Sector(psk_order[u]).sine;
        result[u] = sine * std::sqrt(noise_power[u] * std::pow(10, snr_db[u] / 10)) +
                    deviations * amplitude * std::sqrt(csi_error[u] * antennas / 2);
    }
    return result;
}

Sector::Sector(int psk_order)
    : sine(std::sin(pi / psk_order)), cosine(psk_order == 2 ? 0 : std::cos(pi / psk_order))
{
}

Sector Sector::within(double max_phase_deg) const
{
    const double angle = max_phase_deg * pi / 180;
    Sector result = *this;
    if (max_phase_deg < 90 && std::cos(angle) > cosine + 1e-12) {
        result.sine = std::sin(angle);
        result.cosine = std::cos(angle);
    }
    return result;
}

double distinct_patterns(const std::vector<int>& orders)
{
    double patterns = 1;
    int common_turns = 0;
    for (const int order : orders) {
        patterns *= order;
        common_turns = std::gcd(common_turns, order);
    }
    return patterns / std::max(common_turns, 1);
}

double
effective_depth(const Sector& sector, const std::vector<Complex>& received, double noise_power)
{
    std::vector<double> distances; // to both edges
    for (const Complex z : received) {
        for (const double side : { -1, 1 }) {
            distances.push_back((z.real() * sector.sine + side * z.imag() * sector.cosine) /
                                std::sqrt(noise_power));
        }
    }
    if (distances.empty()) {
        refuse("nothing was received");
    }
    const double nearest = *std::min_element(distances.begin(), distances.end());
    // The bound's exponent is concave in its parameter, and peaks at twice the nearest or beyond.
    double best = 0;
    for (int step = 0; step < 64; ++step) {
        const double tilt = std::max(2 * nearest, 0.0) + 0.25 * step;
        double sum = 0;
        for (const double distance : distances) {
            sum += std::exp(tilt * (nearest - distance));
        }
        const double exponent =
            tilt * nearest - std::log(sum / double(distances.size())) - tilt * tilt / 4;
        if (exponent < best) {
            break;
        }
        best = exponent;
    }
    return best;
}

void require_channel(const Complex* channel, std::size_t count)
{
    for (std::size_t i = 0; i < count; ++i) {
        if (!(std::norm(channel[i]) <= limits::gain * limits::gain)) {
            refuse("channel must be finite and at most ", limits::gain, " in magnitude, but holds ",
                   channel[i]);
        }
    }
}

Link::Link(const LinkSettings& settings, int antennas)
    : d_antennas(antennas),
      d_amplitude(settings.amplitude),
      d_scrambles_idle(settings.scramble_idle),
      d_orders(settings.psk_order)
{
    for (const double threshold : settings.thresholds(antennas)) {
        const Sector sector(d_orders[d_users.size()]);
        d_users.push_back(
            { sector, sector.within(settings.max_phase_deg[d_users.size()]), threshold });
    }
    d_channel.resize(d_users.size() * antennas);
}

void Link::set_channel(const Complex* channel)
{
    std::copy_n(channel, d_channel.size(), d_channel.begin());
    for (User& user : d_users) {
        double energy = 0;
        double magnitudes = 0;
        for (int n = 0; n < d_antennas; ++n) {
            const double power = std::norm(*channel++);
            energy += power;
            magnitudes += std::sqrt(power);
        }
        user.norm = std::sqrt(energy);
        user.peak = d_amplitude * magnitudes;
    }
    set_aims();
}

void Link::set_aims()
{
    static std::atomic<std::uint64_t> last_id{ 0 };
    d_id = ++last_id;
    for (User& user : d_users) {
        const double guarded = user.region_threshold() + margin_guard * user.peak;
        user.reachable = user.peak > 0 && user.peak * user.sector.sine >= user.threshold;
        user.aim = user.reachable ? guarded / (user.norm * d_amplitude) : 0;
    }
}

Link Link::eased(const std::vector<double>& shares) const
{
    Link result = *this;
    for (std::size_t u = 0; u < shares.size(); ++u) {
        result.d_users[u].region = d_users[u].sector;
        result.d_users[u].threshold *= shares[u];
    }
    result.set_aims();
    return result;
}

bool Link::operator==(const Link& other) const
{
    const auto is_same = [](const User& a, const User& b) {
        return a.threshold == b.threshold && a.region.cosine == b.region.cosine;
    };
    return d_channel == other.d_channel && d_orders == other.d_orders &&
           d_amplitude == other.d_amplitude && d_scrambles_idle == other.d_scrambles_idle &&
           std::equal(d_users.begin(), d_users.end(), other.d_users.begin(), is_same);
}

Complex Link::receive(int user, const Sample* samples) const
{
    Complex received;
    receive_rows<1>(row(user), samples, d_antennas, &received);
    return received;
}

void Link::receive_all(const Sample* samples, Complex* received) const
{
    in_groups(0, int(d_users.size()), [&](int first, auto size) {
        receive_rows<size>(row(first), samples, d_antennas, received + first);
    });
}

double Link::margin(int user, Complex received, Sample symbol) const
{
    if (is_idle(symbol)) {
        return std::numeric_limits<double>::quiet_NaN();
    }
    return d_users[user].sector.margin(received * std::conj(Complex(symbol))) /
           std::sqrt(std::norm(Complex(symbol)));
}

bool Link::misses(int user, Complex received, Sample symbol) const
{
    const User& own = d_users[user];
    const double inside = own.region.margin(received * std::conj(Complex(symbol))) /
                          std::sqrt(std::norm(Complex(symbol)));
    return !is_idle(symbol) && inside < own.region_threshold();
}

} // namespace gr::snc::core
