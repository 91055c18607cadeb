#pragma once

#include <gnuradio/tags.h>
#include <atomic>
#include <functional>

namespace gr::snc {

//! Returns the packet's length in a tag, or 0 for any other tag. With a null `length_key`, any key
//! such as "packet_len" or "length" gives one.
std::uint64_t length_in(const gr::tag_t& tag, const pmt::pmt_t& length_key);

//! Holds the tags on the users' streams, and the bursts and packets that they mark.
class InputTags
{
public:
    //! Fills its vector with one user's tags.
    using Reader = std::function<void(std::vector<gr::tag_t>&, int user)>;

    InputTags(int users, const std::string& length_key);

    //! Replaces the tags on offer.
    void read(const Reader& reader);

    //! Returns those of all inputs in item order. One that several inputs carry is listed once.
    const std::vector<gr::tag_t>& offered() const { return d_offered; }

    //! Returns the max_phase_deg tags among them, each with its user.
    const std::vector<std::pair<int, gr::tag_t>>& phase_limits() const { return d_limits; }

    //! Returns the nearest end of a burst or a packet after item `first`, or UINT64_MAX.
    std::uint64_t next_end(std::uint64_t first) const;

    //! Takes note that the items before `end` have gone. Returns a warning the first time that
    //! two users' packets disagree, and otherwise nothing.
    std::string pass(std::uint64_t end);

    std::uint64_t conflicts() const { return d_conflicts; }

    //! Call it when the stream starts again.
    void rewind() { d_open.clear(); }

private:
    struct Packet {
        int user;
        pmt::pmt_t key;
        std::uint64_t first;
        std::uint64_t end;
    };

    int d_users;
    pmt::pmt_t d_length_key; // or null
    std::vector<gr::tag_t> d_offered;
    std::vector<std::pair<int, gr::tag_t>> d_limits;
    std::vector<Packet> d_coming; // of the tags on offer, in item order
    std::vector<Packet> d_open;   // begun, and not yet ended
    std::atomic<std::uint64_t> d_conflicts{ 0 };
};

} // namespace gr::snc
