#include "input_tags.h"

#include "block_support.h"
#include "core/types.h"

namespace gr::snc {
namespace {

constexpr std::size_t most_open_packets = 1024;

//! Says whether a word in it ends in "len" or "length", in any case.
bool names_a_length(std::string key)
{
    for (char& letter : key) {
        const auto code = static_cast<unsigned char>(letter);
        letter = std::isalpha(code) != 0 ? char(std::tolower(code)) : ' ';
    }
    key += ' ';
    return key.find("len ") != std::string::npos || key.find("length ") != std::string::npos;
}

} // namespace

InputTags::InputTags(int users, const std::string& length_key)
    : d_users(users), d_length_key(length_key.empty() ? nullptr : pmt::intern(length_key))
{
}

std::uint64_t length_in(const gr::tag_t& tag, const pmt::pmt_t& length_key)
{
    if (!tag.key || !tag.value || !(pmt::is_integer(tag.value) || pmt::is_uint64(tag.value))) {
        return 0;
    }
    const bool is_length =
        length_key ? tag.key == length_key
                   : pmt::is_symbol(tag.key) && names_a_length(pmt::symbol_to_string(tag.key));
    if (!is_length) {
        return 0;
    }
    return pmt::is_integer(tag.value) ? std::max(pmt::to_long(tag.value), 0L)
                                      : std::min(pmt::to_uint64(tag.value), UINT64_MAX / 2);
}

void InputTags::read(const Reader& reader)
{
    std::vector<gr::tag_t> all;
    d_coming.clear();
    d_limits.clear();
    for (int user = 0; user < d_users; ++user) {
        reader(d_offered, user);
        all.insert(all.end(), d_offered.begin(), d_offered.end());
        for (const gr::tag_t& tag : d_offered) {
            if (const std::uint64_t length = length_in(tag, d_length_key); length > 0) {
                d_coming.push_back({ user, tag.key, tag.offset, tag.offset + length });
            } else if (tag.key == keys().max_phase) {
                d_limits.emplace_back(user, tag);
            }
        }
    }
    std::stable_sort(d_coming.begin(), d_coming.end(),
                     [](const Packet& a, const Packet& b) { return a.first < b.first; });
    std::stable_sort(all.begin(), all.end(), gr::tag_t::offset_compare);
    d_offered.clear();
    for (const gr::tag_t& tag : all) {
        const auto same_item =
            std::lower_bound(d_offered.begin(), d_offered.end(), tag, gr::tag_t::offset_compare);
        const auto same = [&](const gr::tag_t& seen) {
            return seen.key == tag.key &&
                   (seen.value == tag.value ||
                    (seen.value && tag.value && pmt::equal(seen.value, tag.value)));
        };
        if (std::none_of(same_item, d_offered.end(), same)) {
            d_offered.push_back(tag);
        }
    }
}

std::uint64_t InputTags::next_end(std::uint64_t first) const
{
    std::uint64_t nearest = UINT64_MAX;
    const auto consider = [&](std::uint64_t end) {
        nearest = end > first ? std::min(nearest, end) : nearest;
    };
    for (const gr::tag_t& tag : d_offered) {
        consider(tag.key == keys().tx_eob ? tag.offset + 1 : 0);
    }
    for (const auto* packets : { &d_open, &d_coming }) {
        for (const Packet& packet : *packets) {
            consider(packet.end);
        }
    }
    return nearest;
}

std::string InputTags::pass(std::uint64_t end)
{
    std::string warning;
    for (const Packet& packet : d_coming) {
        if (packet.first >= end) {
            break;
        }
        const auto ended = [&](const Packet& open) { return open.end <= packet.first; };
        d_open.erase(std::remove_if(d_open.begin(), d_open.end(), ended), d_open.end());
        const auto other = std::find_if(d_open.begin(), d_open.end(), [&](const Packet& open) {
            return open.key == packet.key && open.user != packet.user &&
                   (open.first != packet.first || open.end != packet.end);
        });
        if (other != d_open.end() && d_conflicts++ == 0) {
            const auto described = [](const Packet& one) {
                return core::joined("user ", one.user, "'s packet has ", one.end - one.first,
                                    " items from item ", one.first);
            };
            warning = core::joined(
                "users' length tags '", pmt::symbol_to_string(packet.key),
                "' disagree: ", described(*other), ", but ", described(packet),
                ". Every antenna now carries both. Pad the packets to one length with zeros; if "
                "this tag is no length, name the one that is in length_tag_key");
        }
        if (d_open.size() < most_open_packets) {
            d_open.push_back(packet);
        }
    }
    return warning;
}

} // namespace gr::snc
