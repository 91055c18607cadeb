#include "psk_check.h"

#include "symbol_hash.h"
#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::snc::core {
namespace {

// These let a constellation be typed with two digits, and still tell 64-PSK from QPSK.
constexpr double amplitude_tolerance = 0.05;
constexpr double phase_tolerance = 0.05; // of the step between two points

constexpr std::size_t most_evidence = 512; // symbols
constexpr int strays_to_diagnose = 8;

constexpr std::uint64_t vacant = ~std::uint64_t(0); // a NaN

bool same_amplitude(Complex a, Complex b)
{
    return std::abs(std::sqrt(std::norm(a) / std::norm(b)) - 1) <= amplitude_tolerance;
}

bool on_one_grid(Complex a, Complex b, int order)
{
    const double steps = std::arg(a * std::conj(b)) * order / (2 * pi);
    return std::abs(steps - std::round(steps)) <= phase_tolerance;
}

} // namespace

void PskCheck::User::forget_what_fits()
{
    for (const std::size_t index : filled) {
        fitting[index] = vacant;
    }
    filled.clear();
}

PskCheck::PskCheck(int users) : d_users(users)
{
    for (User& user : d_users) {
        user.fitting.assign(symbol_table_size, vacant);
    }
}

bool PskCheck::observe(
    int user_index, int order, const Sample* symbols, std::size_t stride, std::size_t count)
{
    User& user = d_users[user_index];
    if (order != user.order) {
        d_held = user.is_not_psk ? verdict_on(user_index) : d_held;
        user.forget_what_fits();
        user = { order, 0, std::move(user.fitting), {}, {} };
    }
    const std::uint64_t* fitting = user.fitting.data();
    bool saw_idle = false;
    user.is_finer = user.doubted > 0;
    user.doubted -= std::min(user.doubted, count);
#pragma GCC unroll 8
    for (std::size_t i = 0; i < count; ++i, symbols += stride) {
        const std::uint64_t bits = bits_of(*symbols);
        if (__builtin_expect(fitting[symbol_index(bits)] == bits, 1)) {
            continue;
        }
        if (is_idle(*symbols)) {
            saw_idle = true;
        } else {
            examine(user, *symbols, bits);
        }
    }
    return saw_idle;
}

[[gnu::noinline]] void PskCheck::examine(User& user, Sample symbol, std::uint64_t bits)
{
    const Complex point(symbol);
    user.anchor = user.anchor == Complex(0) ? point : user.anchor;
    const bool is_on_grid = on_one_grid(point, user.anchor, user.order);
    if (!same_amplitude(point, user.anchor) || !is_on_grid) {
        user.forget_what_fits();
        if (user.evidence.empty()) {
            user.evidence.push_back(user.anchor);
        }
        user.anchor = point;
        user.strays += user.evidence.size() < most_evidence ? 1 : 0;
        if (user.is_not_psk) {
            ++d_strays;
        } else if (user.strays == 2) {
            d_strays += 2; // The first counts only now that it is known not to be alone.
        }
        user.is_not_psk = user.strays >= 2;
        if (user.is_not_psk && !is_on_grid) {
            user.is_finer = true;
            user.doubted = most_evidence;
        }
    }
    if (!user.evidence.empty() && user.evidence.size() < most_evidence) {
        user.evidence.push_back(point);
        if (user.evidence.size() == most_evidence && !user.is_not_psk) {
            user.evidence.clear();
            user.strays = 0;
        }
        return; // Evidence needs every symbol, so none may pass as known.
    }
    if (const std::size_t index = symbol_index(bits); user.fitting[index] == vacant) {
        user.fitting[index] = bits;
        user.filled.push_back(index);
    }
}

std::string PskCheck::finding(bool stream_has_ended)
{
    for (std::size_t u = 0; d_strays > 0 && !d_said && u < d_users.size(); ++u) {
        const User& user = d_users[u];
        if (user.is_not_psk && (stream_has_ended || user.strays >= strays_to_diagnose ||
                                user.evidence.size() == most_evidence)) {
            d_said = true;
            return verdict_on(int(u));
        }
    }
    return d_held.empty() || std::exchange(d_said, true) ? std::string() : d_held;
}

std::string PskCheck::verdict_on(int user) const
{
    return joined("user ", user, "'s symbols are not the ", d_users[user].order,
                  "-PSK that psk_order states: ", diagnose(d_users[user]));
}

std::string PskCheck::diagnose(const User& user)
{
    const auto all = [&](auto fits) {
        return std::all_of(user.evidence.begin(), user.evidence.end(), fits);
    };
    const Complex first = user.evidence[0];
    if (!all([&](Complex point) { return same_amplitude(point, first); })) {
        return "their amplitude varies, as with QAM or pulse-shaped samples, and only the phase "
               "is sent. Give one PSK symbol per item, and shape the pulses after the precoder";
    }
    for (int order = 2; order <= limits::psk_order; ++order) {
        if (!all([&](Complex point) { return on_one_grid(point, first, order); })) {
            continue;
        }
        const bool alternates = order == 2 * user.order && user.strays >= strays_to_diagnose &&
                                std::size_t(user.strays) + 1 == user.evidence.size();
        if (alternates) {
            return joined("they turn by half a step in every slot, as pi/4-QPSK does. Precode "
                          "plain PSK and turn the antenna streams afterwards, or set psk_order=",
                          order);
        }
        return joined("they are ", order, "-PSK. Set psk_order=", order);
    }
    return "their phases lie on no PSK grid, as with noise, a frequency offset or pulse-shaped "
           "samples. Give one clean PSK symbol per item";
}

} // namespace gr::snc::core
