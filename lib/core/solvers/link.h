#pragma once

// A link is one channel, with the margin that each of its users is promised.

#include "../types.h"
#include <cstdint>

namespace gr::snc::core {

constexpr const char* needs_noise =
    "noise_power must be given: it is each user's noise, in the units of |channel * amplitude|^2";

//! Holds what the users are promised. Vectors hold one value, or one per user.
struct LinkSettings {
    std::vector<int> psk_order{ 4 };
    double amplitude = 0.5;
    std::vector<double> snr_db{ 10 };
    std::vector<double> noise_power{ 1 };
    std::vector<double> csi_error{ 0 }; // variance of each channel entry's error
    double outage = 0.01;               // allowed chance that this error takes a margin below gamma
    bool scramble_idle = false;         // turn slots that serve nobody by a pseudo-random phase
    std::vector<double> max_phase_deg{}; // the safe region's half angle; empty for the sector's

    //! Checks every field and expands the vectors to one value per user.
    LinkSettings checked(int antennas, int users) const;

    //! Fills in a noise_power that is missing, for a block whose CSI is yet to give it.
    LinkSettings with_any_noise() const;

    //! Sets the orders, and the other fields so that each user has exactly this threshold.
    void ask_for(const std::vector<double>& thresholds, const std::vector<int>& orders);

    //! gamma = sin(pi/M) sqrt(noise * snr), raised for the CSI error. Needs checked() settings.
    std::vector<double> thresholds(int antennas) const;
};

//! Holds the decision sector of M-PSK, turned so that its symbol lies on the positive real axis.
struct Sector {
    explicit Sector(int psk_order);

    //! Returns this sector with its edges at most so far from the symbol.
    Sector within(double max_phase_deg) const;

    //! Returns distance from z to the nearer edge; negative outside.
    double margin(Complex z) const { return z.real() * sine - std::abs(z.imag()) * cosine; }

    double sine; // of pi/M
    double cosine;
};

//! Returns the distinct problems that one channel poses in a slot. Turning all users' symbols by
//! one angle gives the same problem.
double distinct_patterns(const std::vector<int>& orders);

//! Returns, for symbols received at these points, turned to angle 0, in noise of this power, the
//! one margin^2 / power at which all would fare as well, by Chernoff's bound on a decoder's errors.
double
effective_depth(const Sector& sector, const std::vector<Complex>& received, double noise_power);

// The phase grid and float rounding can move a margin by margin_rounding, so the solvers aim
// margin_guard inside the threshold. Both are fractions of a user's peak amplitude.
constexpr double margin_rounding = 8e-6;
constexpr double margin_guard = 1.2e-5;

void require_channel(const Complex* channel, std::size_t count);

//! Holds one channel with its thresholds: all that a slot's problem needs besides the symbols.
class Link
{
public:
    //! `settings` must be checked().
    Link(const LinkSettings& settings, int antennas);

    //! Takes a (users, N) channel that passed require_channel(), and a new identity.
    void set_channel(const Complex* channel);

    struct User {
        Sector sector;
        Sector region; // the safe region's shape, which may be narrower
        double threshold = 0;
        double norm = 0; // of the channel row
        double peak = 0; // the largest |y| that the array can give this user
        double aim = 0;  // the solvers' threshold, for a row of unit norm and unit moduli
        bool reachable = false;

        //! The safe region's tip lies where the sector's margin reaches the threshold.
        double region_threshold() const { return threshold * (region.sine / sector.sine); }

        //! Returns how far an aligned point lies inside the safe region; negative outside.
        double slack(Complex z) const { return region.margin(z) - region_threshold(); }
        bool is_narrowed() const { return region.sine < sector.sine; }
    };

    //! Returns a link that asks for whole sectors, and for these shares of the users' thresholds.
    Link eased(const std::vector<double>& shares) const;

    //! Says whether both pose the same problems.
    bool operator==(const Link& other) const;

    std::uint64_t id() const { return d_id; }
    int antennas() const { return d_antennas; }
    double amplitude() const { return d_amplitude; }
    bool scrambles_idle() const { return d_scrambles_idle; }
    const std::vector<int>& orders() const { return d_orders; }
    const std::vector<User>& users() const { return d_users; }
    const std::vector<Complex>& channel() const { return d_channel; }
    const Complex* row(int user) const { return &d_channel[user * d_antennas]; }

    //! Returns y = h x for one user, in doubles.
    Complex receive(int user, const Sample* samples) const;

    //! Writes it for every user, which is quicker than asking for each.
    void receive_all(const Sample* samples, Complex* received) const;

    //! Returns how far `received` lies inside the symbol's sector, or NaN for an idle symbol.
    double margin(int user, Complex received, Sample symbol) const;

    //! Says whether `received` lies outside the safe region of a symbol that is not idle.
    bool misses(int user, Complex received, Sample symbol) const;

private:
    void set_aims();

    std::uint64_t d_id = 0;
    int d_antennas;
    double d_amplitude;
    bool d_scrambles_idle;
    std::vector<int> d_orders;
    std::vector<User> d_users;
    std::vector<Complex> d_channel;
};

} // namespace gr::snc::core
