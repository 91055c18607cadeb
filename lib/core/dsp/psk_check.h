#pragma once

#include "../types.h"
#include <cstdint>
#include <string>

namespace gr::snc::core {

/*! Notices symbols that are not the stated PSK.
 *
 * Each user may have any amplitude and offset, so a symbol is compared with an earlier one of
 * that user's, the anchor. One that does not fit is a stray, and becomes the anchor. A lone stray
 * is a user who changed amplitude or offset; strays close together are another modulation.
 */
class PskCheck
{
public:
    explicit PskCheck(int users);

    //! Takes a user's next symbols, of this order. Returns whether any of them was idle.
    bool observe(int user, int order, const Sample* symbols, std::size_t stride, std::size_t count);

    //! Says whether the user's last symbols were off its order's phases. A sector of that order
    //! then takes in other symbols too, so no margin in it serves the user.
    bool is_finer(int user) const { return d_users[user].is_finer; }

    std::uint64_t strays() const { return d_strays; }

    //! Says once what is wrong and how to put it right. At all other times the text is empty.
    std::string finding(bool stream_has_ended);

private:
    struct User {
        int order = 0;
        Complex anchor = 0;
        std::vector<std::uint64_t> fitting; // a hash table of the bits of symbols known to fit
        std::vector<std::size_t> filled;    // its entries in use
        std::vector<Complex> evidence;      // the last anchor and what followed, after a stray
        int strays = 0;                     // in the evidence
        bool is_not_psk = false;
        bool is_finer = false;
        std::size_t doubted = 0; // symbols that are still to fit, before it is trusted again

        void forget_what_fits();
    };

    void examine(User& user, Sample symbol, std::uint64_t bits);
    static std::string diagnose(const User& user);
    std::string verdict_on(int user) const;

    std::vector<User> d_users;
    std::uint64_t d_strays = 0;
    std::string d_held; // the verdict on an order that is no longer in force
    bool d_said = false;
};

} // namespace gr::snc::core
