#pragma once

// What a radio's own receive array hears of its transmitter: leakage, and reflectors by the radar
// equation. Both arrays are half-wavelength lines of antennas that radiate evenly.

#include "bodies.h"
#include "phase_noise.h"
#include <sstream>
#include <vector>

namespace snc_test {

class Echoes
{
public:
    //! An AD9361, as in a B210, has one oscillator for its transmitters and one for its receivers.
    Echoes(const uhd::device_addr_t& args, bool shares_oscillators)
        : d_shares_oscillators(shares_oscillators),
          d_phase_noise(args.cast<double>("phase_noise_deg", 0)),
          d_on_cables(args.get("room", "") == "cable"),
          d_isolation(std::pow(10, -args.cast<double>("isolation_db", 40) / 20)),
          d_random(args.cast<int>("chain_seed", 0))
    {
        if (!d_on_cables) {
            add_reflectors(Kind::point, args.get("reflectors", ""));
            add_reflectors(Kind::person, args.get("people", ""));
            add_reflectors(Kind::rotor, args.get("rotors", ""));
        }
        for (auto* side : { &d_transmit, &d_receive }) {
            for (Chain& chain : *side) {
                if (args.has_key("chain_seed")) {
                    // Users report any phase, and from 0.3 to 200 ns between channels.
                    chain.gain = std::polar(1 + 0.1 * draw(), pi * draw());
                    chain.seconds = 1e-9 * args.cast<double>("skew_ns", 10) * draw();
                }
            }
        }
        for (auto& row : d_coupling) {
            for (auto& path : row) {
                path = d_on_cables ? d_isolation : std::polar(d_isolation, pi * draw());
            }
        }
    }

    struct Chain {
        std::complex<double> gain = 1;
        double seconds = 0;
    };
    const Chain& transmit_chain(int n) const { return d_transmit.at(n); }
    const Chain& receive_chain(int r) const { return d_receive.at(r); }

    //! Takes in what was radiated for the `count` samples from `first`, at a radio time.
    void gather(const Air& air, std::int64_t first, std::size_t count, double seconds)
    {
        d_rate = air.rate;
        d_wavelength = light / air.frequency;
        d_seconds = seconds;
        d_first = first - air.epoch;
        d_before = margin;
        for (Reflector& reflector : d_reflectors) {
            move(reflector, count);
            d_before = std::max(d_before, margin + std::size_t(delay_of(reflector)));
        }
        const std::size_t span = d_before + count + margin;
        d_radiated.resize(air.antennas);
        for (std::size_t n = 0; n < d_radiated.size(); ++n) {
            silence(span + 2 * margin);
            air.add_to(int(n), first - std::int64_t(d_before + margin),
                       std::int64_t(d_scratch.size()), Sample(d_transmit[n].gain),
                       d_scratch.data());
            d_phase_noise.apply(oscillator_of(int(n)), d_rate,
                                d_first - std::int64_t(d_before + margin), d_scratch.size(),
                                d_scratch.data());
            d_radiated[n].resize(span);
            interpolate(d_scratch.data(), margin - d_transmit[n].seconds * d_rate, span,
                        d_radiated[n].data());
        }
    }

    //! What one receiver hears of that, in the square roots of milliwatts.
    void hear(int receiver, std::size_t count, Sample* out)
    {
        std::fill_n(out, count, Sample());
        add_path(receiver, d_coupling.at(receiver), 0, {}, count, out);
        for (const Reflector& reflector : d_reflectors) {
            const double range = range_of(reflector);
            const double gain =
                d_wavelength * std::sqrt(reflector.area / std::pow(4 * pi, 3)) / (range * range);
            const double step = pi * std::sin(reflector.degrees * pi / 180);
            Row row;
            for (int n = 0; n < Air::most_antennas; ++n) {
                row[n] = std::polar(gain, step * (n + receiver) - 4 * pi * range / d_wavelength);
            }
            add_path(receiver, row, delay_of(reflector), reflector.motion, count, out);
        }
        d_phase_noise.apply(Air::most_antennas + oscillator_of(receiver), d_rate, d_first, count,
                            out);
    }

private:
    static constexpr double light = 299792458;
    static constexpr std::size_t margin = 24; // samples, for the taps and the skews
    static constexpr std::size_t held = 64;   // samples for which a target stands still
    using Row = std::array<std::complex<double>, Air::most_antennas>;

    enum class Kind : std::uint8_t { point, person, rotor };

    struct Reflector {
        Kind kind = Kind::point;
        double range = 0; // at radio time 0
        double speed = 0;
        double degrees = 0;
        double area = 0;
        std::vector<Sample> motion; // its gain in each `held` samples of those being made
    };

    void add_reflectors(Kind kind, const std::string& text)
    {
        std::istringstream list(text);
        char mark = 0;
        for (Reflector r; list >> r.range >> mark >> r.speed >> mark >> r.degrees >> mark >> r.area;
             list >> mark) {
            r.kind = kind;
            d_reflectors.push_back(r);
        }
    }

    void move(Reflector& reflector, std::size_t count) const
    {
        reflector.motion.clear();
        for (std::size_t first = 0; first < count; first += held) {
            const double later = double(first) / d_rate;
            auto gain = std::polar(1.0, -4 * pi * reflector.speed * later / d_wavelength);
            if (reflector.kind == Kind::person) {
                gain *= person_gain(d_seconds + later, reflector.speed, d_wavelength);
            } else if (reflector.kind == Kind::rotor) {
                gain *= rotor_gain(d_seconds + later, d_wavelength);
            }
            reflector.motion.emplace_back(gain);
        }
    }

    //! Much quicker than assign().
    void silence(std::size_t count)
    {
        d_scratch.resize(count);
        std::fill_n(reinterpret_cast<float*>(d_scratch.data()), 2 * count, 0.0F);
    }

    int oscillator_of(int chain) const { return d_shares_oscillators ? 0 : chain; }

    double draw() { return double(d_random()) / 0x1p31 - 1; }
    double range_of(const Reflector& r) const
    {
        return std::max(r.range + r.speed * d_seconds, 1.0);
    }
    double delay_of(const Reflector& r) const { return 2 * range_of(r) / light * d_rate; }

    void add_path(int receiver,
                  const Row& row,
                  double delay,
                  const std::vector<Sample>& motion,
                  std::size_t count,
                  Sample* out)
    {
        if (d_radiated.empty()) {
            return;
        }
        silence(d_radiated[0].size());
        for (std::size_t n = 0; n < d_radiated.size(); ++n) {
            const Sample gain(row[n] * d_receive.at(receiver).gain);
            for (std::size_t i = 0; i < d_scratch.size(); ++i) {
                d_scratch[i] += gain * d_radiated[n][i];
            }
        }
        d_delayed.resize(count);
        interpolate(d_scratch.data(),
                    double(d_before) - delay - d_receive.at(receiver).seconds * d_rate, count,
                    d_delayed.data());
        for (std::size_t first = 0; first < count; first += held) {
            const Sample gain = motion.empty() ? 1 : motion[first / held];
            for (std::size_t i = first; i < std::min(first + held, count); ++i) {
                out[i] += gain * d_delayed[i];
            }
        }
    }

    bool d_shares_oscillators;
    PhaseNoise d_phase_noise;
    bool d_on_cables;
    double d_isolation;
    std::mt19937 d_random;
    std::vector<Reflector> d_reflectors;
    std::array<Chain, Air::most_antennas> d_transmit;
    std::array<Chain, Air::most_antennas> d_receive;
    std::array<Row, Air::most_antennas> d_coupling;
    double d_rate = 1;
    double d_wavelength = 1;
    double d_seconds = 0;
    std::int64_t d_first = 0;
    std::size_t d_before = 0;
    std::vector<std::vector<Sample>> d_radiated;
    std::vector<Sample> d_scratch;
    std::vector<Sample> d_delayed;
};

} // namespace snc_test
