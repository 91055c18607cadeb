#pragma once

// The air between test radios, in any processes: a mapped file that holds what the one
// transmitter radiates, by the time at which it does so.

#include <uhd/types/device_addr.hpp>
#include <atomic>
#include <complex>
#include <fcntl.h>
#include <fstream>
#include <random>
#include <sys/mman.h>
#include <unistd.h>

namespace snc_test {

using Sample = std::complex<float>;
constexpr double pi = 3.14159265358979323846;

//! Sample n leaves at host time n / rate, in square roots of milliwatts. Silence is not stored.
struct Air {
    static constexpr std::int64_t length = 1 << 20;
    static constexpr std::int64_t most_pieces = 1 << 12;
    static constexpr int most_antennas = 8;

    struct Piece {
        std::int64_t first; // the number of its first sample
        std::int64_t count;
        std::int64_t stored_at; // in the ring, before wrapping
    };

    std::atomic<double> rate;      // by the host's clock, so with the oscillator's error
    std::atomic<double> frequency; // likewise
    std::atomic<int> antennas;
    std::atomic<std::int64_t> pieces_written;
    std::atomic<std::int64_t> epoch; // The first sample ever: fading and phase noise count from it.
    std::int64_t samples_written;
    std::array<Piece, most_pieces> pieces;
    std::array<std::array<Sample, length>, most_antennas> ring;

    //! Adds an antenna's samples from `first` on, times a gain, to `out`. False if it was silent.
    bool add_to(int antenna, std::int64_t first, std::int64_t count, Sample gain, Sample* out) const
    {
        bool heard = false;
        const std::int64_t newest = pieces_written - 1;
        for (auto p = newest; p >= 0 && p > newest - most_pieces / 2; --p) {
            const Piece& piece = pieces[p % most_pieces];
            if (piece.first + piece.count <= first) {
                break;
            }
            const std::int64_t end = std::min(first + count, piece.first + piece.count);
            for (auto n = std::max(first, piece.first); n < end;) {
                const std::int64_t at = (piece.stored_at + n - piece.first) % length;
                const std::int64_t run = std::min(end - n, length - at);
                for (std::int64_t i = 0; i < run; ++i) {
                    out[n - first + i] += gain * ring[antenna][at + i];
                }
                n += run;
                heard = true;
            }
        }
        return heard;
    }

    //! Without a path, the air is this radio's alone.
    static std::shared_ptr<Air> open(const std::string& path)
    {
        const int file = path.empty() ? -1 : ::open(path.c_str(), O_RDWR | O_CREAT, 0600);
        if (!path.empty() && (file < 0 || ftruncate(file, sizeof(Air)) != 0)) {
            throw uhd::io_error("cannot open " + path);
        }
        void* memory = mmap(nullptr, sizeof(Air), PROT_READ | PROT_WRITE,
                            MAP_SHARED | (file < 0 ? MAP_ANONYMOUS : 0), file, 0);
        close(file);
        return { static_cast<Air*>(memory), [](Air* air) { munmap(air, sizeof(Air)); } };
    }
};

constexpr int interpolation_taps = 8;

//! Reads `count` samples from a fractional position on, through a sinc under a Hann window.
inline void interpolate(const Sample* samples, double position, std::size_t count, Sample* out)
{
    constexpr int taps = interpolation_taps;
    const int whole = int(position);
    std::array<float, taps> weights;
    for (int tap = 0; tap < taps; ++tap) {
        const double x = pi * (tap + 1 - taps / 2.0 - (position - whole)) + 1e-9;
        weights[tap] = float(std::sin(x) / x * std::pow(std::cos(x / taps), 2));
    }
    const auto* __restrict in = reinterpret_cast<const float*>(&samples[whole + 1 - taps / 2]);
    auto* __restrict parts = reinterpret_cast<float*>(out);
    for (std::size_t i = 0; i < 2 * count; ++i) {
        float sum = 0;
        for (int tap = 0; tap < taps; ++tap) {
            sum += weights[tap] * in[i + 2 * tap];
        }
        parts[i] = sum;
    }
}

//! The gains from each antenna to one place, along one path that has `share` of the power.
class Path
{
public:
    Path(const uhd::device_addr_t& args, int place, int number, double share, double delay)
        : d_delay(delay)
    {
        const bool in_sight = args.cast<int>("in_sight", -1) == place;
        const double doppler = in_sight ? 0 : args.cast<double>("doppler_hz", 0);
        const bool cable = args.get("room", "rayleigh") == "cable" || in_sight;
        if (in_sight) {
            d_angle_deg = args.cast<double>("angle_deg", 0);
            d_turntable = args.get("turntable", "");
        }
        const int rays = cable ? 1 : 64;
        const double loss =
            std::pow(10, -args.cast<double>("loss_db", 50) / 20) * std::sqrt(share / rays);
        std::mt19937 random(1000 * args.cast<int>("seed", 0) + place + 100 * number);
        const auto angle = [&] { return 2 * pi * double(random()) / 0x1p32; };
        for (int n = 0; n < Air::most_antennas; ++n) {
            const double chain = n * args.cast<double>("chain_deg", 0) * pi / 180;
            const double gain = n == args.cast<int>("unplugged", -1) ? 0 : loss;
            // Clarke's model: equal rays from all around, at random phases.
            for (int ray = 0; ray < rays; ++ray) {
                const double phase = chain + (cable ? 0 : angle());
                const double hertz = doppler * std::cos(angle());
                d_rays[n].push_back({ std::polar(gain, phase), hertz });
            }
        }
    }

    //! In seconds.
    double delay() const { return d_delay; }

    //! On a line between exact values.
    Sample gain(int antenna, double seconds)
    {
        const double knot = std::floor(seconds / knot_seconds);
        Span& span = d_spans[antenna];
        if (knot != span.knot) {
            const Sample from =
                knot == span.knot + 1 ? span.to : exact(antenna, knot * knot_seconds);
            span = { knot, from, exact(antenna, (knot + 1) * knot_seconds) };
        }
        return span.from + (span.to - span.from) * float(seconds / knot_seconds - knot);
    }

private:
    static constexpr double knot_seconds = 2e-3;

    struct Span {
        double knot = -2;
        Sample from;
        Sample to;
    };

    Sample exact(int antenna, double seconds)
    {
        if (double angle = 0; !d_turntable.empty() && std::ifstream(d_turntable) >> angle) {
            d_angle_deg = angle;
        }
        std::complex<double> sum = 0;
        for (const auto& [start, hertz] : d_rays[antenna]) {
            sum += start * std::polar(1.0, 2 * pi * hertz * seconds);
        }
        // Towards positive angles, each antenna is nearer than the one before it.
        return Sample(sum * std::polar(1.0, pi * antenna * std::sin(d_angle_deg * pi / 180)));
    }

    double d_delay;
    double d_angle_deg = 0;
    std::string d_turntable;
    std::array<std::vector<std::pair<std::complex<double>, double>>, Air::most_antennas> d_rays;
    std::array<Span, Air::most_antennas> d_spans;
};

//! A tapped delay line whose power decays exponentially, as is usual indoors.
//! `spread_ns` is the time constant, and it is cut after four of those.
inline std::vector<Path> paths_to(const uhd::device_addr_t& args, int place)
{
    constexpr double spacing = 0.8; // time constants
    const double spread = args.cast<double>("spread_ns", 0) * 1e-9;
    const int count = spread > 0 ? 6 : 1;
    const double first_share = std::expm1(-spacing) / std::expm1(-spacing * count);
    std::vector<Path> paths;
    paths.reserve(count);
    for (int k = 0; k < count; ++k) {
        paths.emplace_back(args, place, k, first_share * std::exp(-spacing * k),
                           spacing * k * spread);
    }
    return paths;
}

} // namespace snc_test
