#include "burst_framer.h"

#include "messages/pmt_fields.h"
#include "support/block_support.h"

namespace gr::snc {

BurstFramer::BurstFramer(core::BurstAssembly::Parts parts,
                         const BlockCode& header_code,
                         double period,
                         std::optional<double> start_time,
                         const std::string& length_tag_key)
    : gr::block("burst_framer",
                complex_streams(int(parts.known.cols())),
                complex_streams(int(parts.known.cols()))),
      d_assembly(std::move(parts)),
      d_header_code(header_code),
      d_period(period),
      d_length_key(length_tag_key),
      d_refusals(d_logger),
      d_start(start_time)
{
    set_tag_propagation_policy(TPP_DONT);
    d_refusals.listen(*this, "start_time", [this](const pmt::pmt_t& m) { postpone(m); });
}

void BurstFramer::postpone(const pmt::pmt_t& seconds)
{
    require_well_formed(seconds);
    const double time = read_real("start_time", seconds);
    core::require_range("start_time", time, 0, 0x1p53);
    if (!d_start || time > *d_start + d_since_start * static_cast<long double>(d_period)) {
        d_start = time;
        d_since_start = 0;
    }
}

bool BurstFramer::start()
{
    d_filled = d_waiting = 0; // Both start() and unlock() empty the buffers.
    return true;
}

void BurstFramer::forecast(int /*noutput_items*/, gr_vector_int& required)
{
    std::fill(required.begin(), required.end(), d_waiting > 0 ? 0 : 1);
}

int BurstFramer::general_work(int noutput_items,
                              gr_vector_int& ninput_items,
                              gr_vector_const_void_star& inputs,
                              gr_vector_void_star& outputs)
{
    if (d_period > 0 && !d_start) {
        wait_for_news(*this);
        return 0;
    }
    if (d_waiting == 0) {
        take(*std::min_element(ninput_items.begin(), ninput_items.end()), inputs);
    }
    return give(noutput_items, outputs);
}

void BurstFramer::take(int offered, const gr_vector_const_void_star& inputs)
{
    const int count = std::min(offered, d_assembly.payload_length() - d_filled);
    if (const int skipped = d_filled == 0 ? begin_burst(count) : 0; skipped > 0) {
        consume_each(skipped);
        return;
    }
    for (int n = 0; n < d_assembly.antennas(); ++n) {
        d_assembly.put_payload(n, d_filled, count, static_cast<const gr_complex*>(inputs[n]));
    }
    consume_each(count);
    d_filled += count;
    if (d_filled == d_assembly.payload_length()) {
        d_assembly.put_pilots(d_channel);
        d_filled = 0;
        d_waiting = d_assembly.length();
    }
}

//! Reads the tags that begin a payload. If input 0 has none here, returns the items to skip.
int BurstFramer::begin_burst(int offered)
{
    const std::uint64_t first = nitems_read(0);
    std::vector<gr::tag_t> tags;
    get_tags_in_range(tags, 0, first, first + offered);
    std::map<pmt::pmt_t, pmt::pmt_t> here;
    int skipped = offered;
    for (const gr::tag_t& tag : tags) {
        if (tag.offset == first) {
            here[tag.key] = tag.value;
        } else if (tag.key == keys().header) {
            skipped = std::min(skipped, int(tag.offset - first));
        }
    }
    d_refusals.guard("items", [&] {
        const pmt::pmt_t header = here[keys().header];
        if (!header) {
            core::refuse("no burst_scheduler marked them as a payload");
        }
        if (!pmt::is_u8vector(header) || int(pmt::length(header)) != d_header_code.bytes()) {
            core::refuse("the burst_scheduler has another BurstFormat");
        }
        const std::vector<std::uint8_t> bytes = pmt::u8vector_elements(header);
        d_assembly.put_header(d_header_code.encode({ bytes.begin(), bytes.end() }, 0));
        skipped = 0;
    });
    d_own_time = here[keys().time];
    d_channel.clear();
    if (const pmt::pmt_t csi = here[keys().csi]; csi && pmt::is_pair(csi)) {
        d_refusals.guard("a csi tag", [&] {
            require_well_formed(csi);
            d_channel = read_array("channel", pmt::cdr(csi)).values;
        });
    }
    return skipped;
}

//! Returns the value of this burst's tx_time tag; null if it is to have none.
pmt::pmt_t BurstFramer::next_time()
{
    if (d_own_time || d_period == 0 || !d_start) {
        return d_own_time;
    }
    return time_tuple(*d_start + d_since_start++ * static_cast<long double>(d_period));
}

void BurstFramer::tag_outputs(int position, const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    for (int n = 0; n < d_assembly.antennas(); ++n) {
        add_item_tag(n, nitems_written(n) + position, key, value);
    }
}

int BurstFramer::give(int space, gr_vector_void_star& outputs)
{
    const int count = std::min(space, d_waiting);
    if (count == 0) {
        return 0;
    }
    const int given = d_assembly.length() - d_waiting;
    if (given == 0) {
        tag_outputs(0, keys().tx_sob, pmt::PMT_T);
        add_item_tag(0, nitems_written(0), keys().padded, pmt::PMT_T);
        if (const pmt::pmt_t time = next_time()) {
            tag_outputs(0, keys().tx_time, time);
        }
        if (!d_length_key.empty()) {
            tag_outputs(0, pmt::intern(d_length_key), pmt::from_long(d_assembly.length()));
        }
    }
    if (count == d_waiting) {
        tag_outputs(count - 1, keys().tx_eob, pmt::PMT_T);
    }
    for (int n = 0; n < d_assembly.antennas(); ++n) {
        std::copy_n(d_assembly.burst(n) + given, count, static_cast<gr_complex*>(outputs[n]));
    }
    d_waiting -= count;
    return count;
}

} // namespace gr::snc
