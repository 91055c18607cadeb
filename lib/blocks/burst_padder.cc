#include "burst_padder.h"

#include "core/types.h"
#include "messages/pmt_fields.h"
#include "support/block_support.h"
#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::snc {
namespace {

constexpr int rest_between_bursts = 8; // samples in which the radio sends nothing, not even zeros
constexpr double under_one = 1 - 0x1p-21; // so that rounding never lifts a turned sample

long double seconds_in(const pmt::pmt_t& time)
{
    require_well_formed(time);
    const auto whole = static_cast<long double>(pmt::to_uint64(pmt::tuple_ref(time, 0)));
    const long double seconds = whole + pmt::to_double(pmt::tuple_ref(time, 1));
    core::require_range("tx_time", double(seconds), 0, 0x1p53);
    return seconds;
}

gr::tag_t tag_at(std::uint64_t offset, const pmt::pmt_t& key, const pmt::pmt_t& value)
{
    gr::tag_t tag;
    tag.offset = offset;
    tag.key = key;
    tag.value = value;
    return tag;
}

} // namespace

BurstPadder::BurstPadder(int channels, Settings settings, RadioClock clock)
    : gr::block("burst_padder", complex_streams(channels), complex_streams(channels)),
      d_settings(std::move(settings)),
      d_length_key(pmt::intern(d_settings.length_tag_key)),
      d_refusals(d_logger),
      d_clock(std::move(clock)),
      d_stream(d_settings.sample_rate, d_settings.lead_seconds),
      d_undoing(channels, 1)
{
    set_tag_propagation_policy(TPP_DONT);
    d_refusals.listen(*this, "fault", [this](const pmt::pmt_t& m) { take_fault(m); });
    d_refusals.listen(*this, "retuned", [this](const pmt::pmt_t& m) { take_retuning(m); });
}

bool BurstPadder::start()
{
    d_in_burst = false; // Both start() and unlock() empty the buffers.
    d_is_stream = d_has_sent = false;
    d_zeros_owed = 0;
    d_turn = 1;
    d_start.reset();
    d_closing_tags.clear();
    return true;
}

void BurstPadder::forecast(int /*noutput_items*/, gr_vector_int& required)
{
    std::fill(required.begin(), required.end(), d_zeros_owed > 0 ? 0 : 1);
}

int BurstPadder::general_work(int noutput_items,
                              gr_vector_int& ninput_items,
                              gr_vector_const_void_star& inputs,
                              gr_vector_void_star& outputs)
{
    const int offered = *std::min_element(ninput_items.begin(), ninput_items.end());
    const std::uint64_t first = nitems_read(0);
    std::vector<gr::tag_t> tags;
    get_tags_in_range(tags, 0, first, first + offered);
    if (offered > 0 && d_zeros_owed == 0 && (!d_in_burst || d_first_item != first)) {
        d_refusals.guard("a stream", [&] { begin_next(tags); });
        if (!d_in_burst && d_zeros_owed == 0 && !has_length_tags()) { // The radio does not answer.
            wait_for_news(*this);
            return 0;
        }
    }
    // Zeros and samples go in one call where they fit, as each call wakes the radio's thread.
    const bool is_closing = d_zeros_owed > 0 && !d_in_burst;
    d_given = 0;
    give_zeros(noutput_items, outputs);
    if (const int count = std::min(offered, noutput_items - d_given); count > 0 && !is_closing) {
        pass_samples(count, tags, inputs, outputs);
        give_zeros(noutput_items, outputs);
    }
    return d_given;
}

bool BurstPadder::starts_burst(const gr::tag_t& tag) const
{
    return has_length_tags() ? tag.key == d_length_key
                             : tag.key == keys().tx_sob && tag.value == pmt::PMT_T;
}

//! Begins a burst or a stream, if the next sample is the first of one.
void BurstPadder::begin_next(std::vector<gr::tag_t> tags)
{
    const std::uint64_t first = nitems_read(0);
    const auto is_next = [&](const auto& matches) {
        return std::any_of(tags.begin(), tags.end(), [&](const gr::tag_t& tag) {
            return tag.offset == first && matches(tag);
        });
    };
    if (is_next([&](const gr::tag_t& tag) { return starts_burst(tag); })) {
        d_is_stream ? end_stream() : begin_burst(tags);
    } else if (!d_in_burst && !has_length_tags()) {
        tags.push_back(tag_at(first, keys().tx_sob, pmt::PMT_T));
        if (!is_next([](const gr::tag_t& tag) { return tag.key == keys().tx_time; })) {
            tags.push_back(tag_at(first, keys().tx_time, time_tuple(d_stream.open(d_clock()))));
            d_is_stream = true;
        }
        begin_burst(tags);
    }
}

void BurstPadder::end_stream()
{
    if (std::exchange(d_is_stream, false)) {
        d_in_burst = false;
        d_zeros_owed = d_settings.zeros_after;
        d_closing_tags.push_back(tag_at(0, keys().tx_eob, pmt::PMT_T));
    }
}

void BurstPadder::take_fault(const pmt::pmt_t& fault)
{
    const pmt::pmt_t cause = pmt::car(fault);
    const double time = pmt::to_double(pmt::cdr(fault));
    if (d_is_stream && (cause == keys().lost || d_stream.has_started_by(time))) {
        // Within a stream, an underflow comes before any late packet. So this one started late.
        d_stream.break_at(cause == keys().late ? 0 : time);
        end_stream();
    }
}

//! The mixers were set one by one, and only a new burst starts them together.
void BurstPadder::take_retuning(const pmt::pmt_t& mixer_frequency)
{
    d_settings.mixer_frequency = pmt::to_double(mixer_frequency);
    d_retuned_at = host_seconds();
    end_stream();
    if (d_calibration) {
        take_calibration(std::exchange(d_calibration, nullptr));
    }
}

//! The chains' phases depend on the frequency, so a calibration from before a retune is undone.
void BurstPadder::take_calibration(const pmt::pmt_t& calibration)
{
    require_well_formed(calibration);
    const double given_at = pmt::to_double(pmt::car(calibration));
    const std::vector<double> phases_deg = read_reals("phases_deg", pmt::cdr(calibration));
    const bool is_spoilt = given_at < d_retuned_at;
    for (std::size_t n = 0; n < std::min(phases_deg.size(), d_undoing.size()); ++n) {
        const double angle = is_spoilt ? phases_deg[n] * core::pi / 180 : 0;
        d_undoing[n] = gr_complex(std::polar(is_spoilt ? under_one : 1, angle));
    }
    if (is_spoilt) {
        d_logger->warn("the calibration is dropped, as it does not hold at the new frequency: "
                       "calibrate again before you trust the radar's beam");
    } else {
        d_calibration = calibration;
    }
}

//! gr-uhd starts with an empty send, whose flags UHD puts on the next one (tx_streamer_impl.hpp).
//! If that held a whole burst, the burst would never end. A tag makes it stop after one sample.
void BurstPadder::split_first_send(const pmt::pmt_t& time)
{
    const std::uint64_t second = nitems_written(0) + 1;
    if (time) {
        add_item_tag(0, second, keys().tx_time,
                     time_tuple(seconds_in(time) + 1.0L / d_settings.sample_rate));
    } else {
        add_item_tag(0, second, keys().tx_sob, pmt::PMT_F);
    }
}

//! Chooses the burst's zeros, and puts its first item's tags on the first of them.
void BurstPadder::begin_burst(const std::vector<gr::tag_t>& tags)
{
    const std::uint64_t first = nitems_read(0);
    std::vector<gr::tag_t> opening;
    std::copy_if(tags.begin(), tags.end(), std::back_inserter(opening), [&](const gr::tag_t& tag) {
        return tag.offset == first && tag.key != keys().tx_eob;
    });
    const auto tag_named = [&](const pmt::pmt_t& key) {
        return std::find_if(opening.begin(), opening.end(),
                            [&](const gr::tag_t& tag) { return tag.key == key; });
    };
    d_zeros_before = d_settings.zeros_before;
    d_zeros_after = d_settings.zeros_after;
    d_turn = 1;
    pmt::pmt_t start_time;
    if (const auto time = tag_named(keys().tx_time); time != opening.end()) {
        d_refusals.guard("a tx_time tag", [&] {
            const long double seconds = seconds_in(time->value);
            plan_timed_burst(seconds);
            time->value = start_time = time_tuple(
                std::max(0.0L, seconds - d_zeros_before / (long double)d_settings.sample_rate));
        });
    }
    d_length = 0;
    if (const auto length = tag_named(d_length_key); has_length_tags()) {
        d_refusals.guard("a length tag", [&] {
            require_well_formed(length->value);
            d_length = read_count("length", length->value, INT32_MAX);
            length->value = pmt::from_long(long(d_length) + d_zeros_before + d_zeros_after);
        });
    }
    for (gr::tag_t& tag : opening) {
        tag.offset = nitems_written(0);
        add_item_tag(0, tag);
    }
    if (!std::exchange(d_has_sent, true) && !has_length_tags()) {
        split_first_send(start_time);
    }
    d_in_burst = true;
    d_first_item = first;
    d_zeros_owed = d_zeros_before;
}

//! Zeros that ran into the next burst would make it late. So they must fit the shortest gap so
//! far, and there are none until a gap is known.
void BurstPadder::plan_timed_burst(long double seconds)
{
    std::optional<std::int64_t>& gap = d_settings.gap;
    const long double start = seconds * d_settings.sample_rate;
    if (d_start && start > *d_start && !d_is_stream) {
        const long double between = start - *d_start - (nitems_read(0) - d_first_item);
        const auto seen = std::llround(std::min<long double>(between, INT32_MAX));
        gap = std::min<std::int64_t>(gap.value_or(seen), seen);
    }
    d_start = d_is_stream ? std::nullopt : std::optional(start);
    const auto room = std::max<std::int64_t>(gap.value_or(0) - rest_between_bursts, 0);
    d_zeros_before = int(std::min<long double>({ 1.0L * d_zeros_before, room / 3.0L, start }));
    d_zeros_after = int(std::min<std::int64_t>(d_zeros_after, room - d_zeros_before));

    const long double ticks =
        std::round((start - d_zeros_before) / d_settings.sample_rate * d_settings.clock_rate);
    const long double turns = ticks * d_settings.mixer_frequency / d_settings.clock_rate;
    d_turn = gr_complex(std::polar(under_one, 2 * core::pi * double(std::fmod(turns, 1))));
}

//! Copies samples up to the next start or end of a burst.
void BurstPadder::pass_samples(int count,
                               const std::vector<gr::tag_t>& tags,
                               const gr_vector_const_void_star& inputs,
                               const gr_vector_void_star& outputs)
{
    const std::uint64_t first = nitems_read(0);
    std::uint64_t stop = first + count;
    std::uint64_t burst_end = d_in_burst && d_length > 0 ? d_first_item + d_length : UINT64_MAX;
    for (const gr::tag_t& tag : tags) {
        if (tag.offset > first && starts_burst(tag)) {
            stop = std::min(stop, tag.offset);
        } else if (d_in_burst && !has_length_tags() && tag.key == keys().tx_eob &&
                   tag.value == pmt::PMT_T) {
            burst_end = std::min(burst_end, tag.offset + 1);
        }
    }
    stop = std::min(stop, burst_end);
    const int passed = int(stop - first);

    for (const gr::tag_t& tag : tags) {
        if (tag.key == keys().calibration && tag.offset < stop) {
            d_refusals.guard("a calibration tag", [&] { take_calibration(tag.value); });
        }
    }
    for (std::size_t n = 0; n < inputs.size(); ++n) {
        const auto* in = static_cast<const gr_complex*>(inputs[n]);
        std::transform(in, in + passed, static_cast<gr_complex*>(outputs[n]) + d_given,
                       [turn = d_turn * d_undoing[n]](gr_complex x) {
                           return std::isfinite(x.real() + x.imag()) ? x * turn : gr_complex();
                       });
    }
    for (gr::tag_t tag : tags) {
        const bool went_ahead =
            d_in_burst && tag.offset == d_first_item && tag.key != keys().tx_eob;
        if (tag.offset >= stop || went_ahead) {
            continue;
        }
        if (tag.offset + 1 == burst_end) {
            d_closing_tags.push_back(tag);
        } else {
            tag.offset = nitems_written(0) + d_given + (tag.offset - first);
            add_item_tag(0, tag);
        }
    }
    d_stream.count_sent(d_is_stream ? passed : 0);
    if (stop == burst_end) {
        d_in_burst = d_is_stream = false;
        d_turn = 1;
        d_zeros_owed = d_zeros_after;
    }
    consume_each(passed);
    d_given += passed;
}

//! Writes the zeros that are owed. If they end a burst, the last gets the burst's closing tags.
void BurstPadder::give_zeros(int space, const gr_vector_void_star& outputs)
{
    const int count = std::min(space - d_given, d_zeros_owed);
    for (void* output : outputs) {
        std::fill_n(static_cast<gr_complex*>(output) + d_given, count, gr_complex());
    }
    d_given += count;
    d_zeros_owed -= count;
    if (d_zeros_owed == 0) {
        for (gr::tag_t& tag : std::exchange(d_closing_tags, {})) {
            tag.offset = nitems_written(0) + d_given - 1;
            add_item_tag(0, tag);
        }
    }
}

} // namespace gr::snc
