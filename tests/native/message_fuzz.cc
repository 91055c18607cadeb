// Mutates valid messages and gives them to every C++ parser. Each must be refused with a reason,
// or else lead to samples on the circle. Usage: message_fuzz [ROUNDS]

#include "core/engine/precode.h"
#include "messages/bank_codec.h"
#include "messages/csi_codec.h"
#include "messages/pmt_fields.h"
#include <gnuradio/snc/messages.h>
#include <gnuradio/snc/pulse_shaper.h>
#include <cstdio>
#include <random>

using namespace gr::snc;

namespace {

constexpr int antennas = 4;
constexpr int users = 2;
std::mt19937 random_bits(1);

std::size_t below(std::size_t count) { return random_bits() % count; }

double odd_number()
{
    const std::vector<double> numbers{ 0,     -0.0, 1,      -1,    2,   3,       4,      0.5,
                                       90,    -90,  100,    256,   1e6, 0x1p31,  0x1p63, 0x1p64,
                                       1e-30, 1e30, 1e-320, 1e300, NAN, INFINITY };
    return numbers[below(numbers.size())];
}

pmt::pmt_t odd_name()
{
    const std::vector<std::string> names{ "user",      "offset",         "until",     "shape",
                                          "channel",   "noise_power",    "csi_error", "scene",
                                          "metric",    "sinr",           "crlb",      "beampattern",
                                          "positions", "steering_table", "{}%s\xff",  "" };
    return pmt::intern(names[below(names.size())]);
}

pmt::pmt_t anything(int depth)
{
    switch (below(depth > 3 ? 10 : 14)) {
    case 0:
        return below(2) == 0 ? pmt::PMT_NIL : pmt::PMT_T;
    case 1:
        return nullptr;
    case 2:
        return odd_name();
    case 3:
        return pmt::from_long(long(below(12)) - 2);
    case 4:
        return pmt::from_uint64(UINT64_MAX - below(2));
    case 5:
        return pmt::from_double(odd_number());
    case 6:
        return pmt::make_u8vector(below(9), 1);
    case 7:
        return pmt::make_s64vector(below(9), INT64_MIN);
    case 8:
        return pmt::make_f64vector(below(9), odd_number());
    case 9:
        return pmt::make_c64vector(below(9), std::polar(1.0, 1.0) * odd_number());
    case 10:
        return pmt::make_vector(below(5), anything(depth + 1));
    case 11:
        return pmt::make_tuple(anything(depth + 1));
    case 12:
        return pmt::cons(odd_name(), anything(depth + 1));
    default:
        return pmt::list1(pmt::cons(odd_name(), anything(depth + 1)));
    }
}

template <class T>
std::vector<T> spoiled(std::vector<T> values)
{
    const double number = odd_number();
    if (values.empty() || below(4) == 0) {
        values.resize(below(2 * values.size() + 9), T(number));
    } else if (below(2) == 0) {
        values[below(values.size())] = number;
    } else {
        for (T& value : values) {
            value *= number;
        }
    }
    return values;
}

//! A copy with one part changed.
pmt::pmt_t mutated(const pmt::pmt_t& part)
{
    if (!part || below(40) == 0) {
        return anything(0);
    }
    if (pmt::is_pair(part)) {
        const pmt::pmt_t head = pmt::car(part);
        const bool is_field = head && pmt::is_symbol(head);
        if (below(40) == 0) {
            return below(2) == 0 ? pmt::cdr(part) : pmt::cons(anything(0), part);
        }
        return below(is_field ? 20 : 4) == 0 ? pmt::cons(mutated(head), pmt::cdr(part))
                                             : pmt::cons(head, mutated(pmt::cdr(part)));
    }
    if (pmt::is_f64vector(part)) {
        return make_reals(spoiled(read_reals("", part)));
    }
    if (pmt::is_c64vector(part)) {
        return make_complexes(spoiled(read_array("", part).values));
    }
    return pmt::is_number(part) && below(2) == 0 ? pmt::from_double(odd_number()) : anything(0);
}

const std::vector<core::Complex> good_channel{
    4, { 0, 3 }, { -2, 2 }, 1, { 0, 2 }, -3, 1, { 2, 2 }
};

void precode_with(const core::BankPtr& bank,
                  const core::LinkSettings& link,
                  const core::Complex* channel)
{
    constexpr int slots = 2;
    const std::vector<core::Sample> symbols{ 1, { 0, 1 }, -1, -1 };
    std::vector<core::Sample> samples(slots * bank->scene().num_antennas);
    std::vector<double> margins(slots * users);
    std::vector<std::uint8_t> feasible(slots);
    core::precode(bank, link, { { core::Algorithm(below(3)), 1 }, 1, 0 },
                  { slots, users, channel, false, symbols.data(), samples.data(), margins.data(),
                    feasible.data() });
    for (const core::Sample x : samples) {
        if (!(std::abs(x) <= 0.5F && std::abs(x) > 0.49999F)) {
            throw std::runtime_error("a sample is off the circle");
        }
    }
}

pmt::pmt_t bank_for(const char* metric, int frame_length, bool measured)
{
    core::Scene scene;
    scene.num_antennas = antennas;
    scene.metric = metric;
    scene.frame_length = frame_length;
    scene.targets_deg = { -20, 25 };
    scene.clutter_deg = { 0 };
    for (int angle = -90; measured && angle <= 90; angle += 15) {
        scene.steering_angles_deg.push_back(angle);
        for (int n = 0; n < antennas; ++n) {
            scene.steering_table.push_back(std::polar(1.0, n * angle / 20.0));
        }
    }
    return design_bank(encode_scene(scene), 2);
}

} // namespace

int main(int argc, char** argv) // NOLINT(bugprone-exception-escape): that is a failure too
{
    const std::vector<pmt::pmt_t> banks{ bank_for("beampattern", 1, false),
                                         bank_for("sinr", 2, true), bank_for("crlb", 2, false) };
    const core::BankPtr good_bank = decode_bank(banks[0]);
    const pmt::pmt_t csi =
        encode_csi({ good_channel, {}, 0, 9, { 0.1, 0.2 }, { 0.01 }, { 9 }, true }, users);
    const pmt::pmt_t calibration = make_fields({ { "phases_deg", make_reals({ 0, 10, 20, 30 }) },
                                                 { "delays", make_reals({ 0, 1, -1, 0.3 }) } });
    const auto shaper = pulse_shaper::make(antennas);

    const auto take_bank = [](const pmt::pmt_t& message) {
        if (const auto bank = decode_bank(message); bank->scene().num_antennas == antennas) {
            precode_with(bank, {}, good_channel.data());
        }
    };
    const auto take_csi = [&](const pmt::pmt_t& message) {
        core::ChannelSchedule schedule(antennas, users, {});
        schedule.note_refused(place_of_csi(message, users));
        schedule.add(decode_csi(message, users, antennas));
        std::uint64_t end = 1;
        const auto plan = schedule.plan(0, end, 1, 1);
        precode_with(good_bank, schedule.settings(), plan[0].link->channel().data());
    };
    const std::vector<std::pair<pmt::pmt_t, std::function<void(const pmt::pmt_t&)>>> parsers{
        { banks[0], take_bank },
        { banks[1], take_bank },
        { banks[2], take_bank },
        { csi, take_csi },
        { pmt::cdr(csi), take_csi },
        { encode_scene(good_bank->scene()), [](const pmt::pmt_t& m) { decode_scene(m); } },
        { calibration, [&](const pmt::pmt_t& m) { shaper->set_correction(m); } },
    };

    const long rounds = argc > 1 ? std::stol(argv[1]) : 30000;
    long refused = 0;
    for (long round = 0; round < rounds; ++round) {
        const auto& [valid, parse] = parsers[round % parsers.size()];
        try {
            parse(below(3) == 0 ? mutated(mutated(valid)) : mutated(valid));
        } catch (const std::invalid_argument&) {
            ++refused;
        }
    }
    std::printf("%ld messages, %ld of them refused\n", rounds, refused);
    return refused > rounds / 2 && refused < rounds - rounds / 50 ? 0 : 1;
}
