#pragma once

#include "engine.h"
#include <random>

namespace gr::snc::core {

//! Poses a burst's problem on the descent's scale, finds it a start, and judges the result.
class BurstSolver
{
public:
    //! Holds what the caller knows of a problem. Its `taps` and `symbols` may have any size, and
    //! its `samples` hold those that must stay, with rows of zeros between.
    struct Request {
        BurstProblem problem;
        double guard = 0;           // how far the taps' errors can move a point, over its RMS
        double tolerated_share = 0; // of the symbols, which may miss if that saves steps
        double effort_share = 1;
        Complex* received = nullptr; // (length, U), in the taps' own units
        bool* missed = nullptr;      // (length, U): whether each symbol misses its margin
    };

    BurstSolver(BankPtr bank, int users, const EngineSettings& settings);

    //! Leaves the samples at the link's amplitude. It calls `poll` often, which may throw.
    void
    solve(const LinkSettings& settings, const Request& request, const std::function<void()>& poll);

    struct Rehearsed {
        double loss_db;      // the mean radar cost over the bank's best
        double missed_share; // of the symbols
    };

    //! Solves for fresh random symbols, to see what some thresholds would cost and deliver. Users
    //! without taps are idle. `received` is turned so that each symbol lies at angle 0.
    Rehearsed rehearse(const LinkSettings& settings, Request request);

private:
    void start(Link& link,
               const Complex* taps,
               const BurstProblem& problem,
               const std::function<void()>& poll);

    int d_users;
    int d_antennas;
    EngineSettings d_settings;
    Engine d_starts;
    std::minstd_rand d_random{ 1 }; // NOLINT(cert-msc51-cpp): meant to repeat
};

//! Turns (T, N) slots of unit modulus into (T * factor, N), by the pulse "constant_envelope".
std::vector<Sample> interpolated(std::vector<Sample> slots, int antennas, int factor);

} // namespace gr::snc::core
