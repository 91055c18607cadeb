#pragma once

#include "engine.h"

namespace gr::snc::core {

//! Precodes a few slots off the air, to see what some thresholds would cost and deliver.
class Rehearsal
{
public:
    struct Outcome {
        double loss_db = 0;            // the mean radar cost over the bank's best
        bool feasible = true;          // in every slot
        std::vector<Complex> received; // (U, slots), turned so that each symbol lies at angle 0
    };

    Rehearsal(BankPtr bank, int users, EngineSettings settings);

    //! `channel` is (U, N); a row of zeros is a user who is not served. The slots hold every
    //! pattern of symbols if there are few, and otherwise a fresh sample of them.
    Outcome run(const LinkSettings& settings, const Complex* channel);

private:
    int deal_symbols(const Link& link);

    BankPtr d_bank;
    int d_users;
    Engine d_engine;
    std::vector<Sample> d_symbols; // (slots, U)
    std::uint32_t d_random = 1;
};

} // namespace gr::snc::core
