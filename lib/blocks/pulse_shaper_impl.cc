#include "core/dsp/pulse.h"
#include "core/engine/backend.h"
#include "messages/pmt_fields.h"
#include "support/block_support.h"
#include "support/input_tags.h"
#include "support/neighbours.h"
#include "support/refusal_log.h"
#include <gnuradio/snc/pulse_shaper.h>
#include <optional>

namespace gr::snc {
namespace {

class pulse_shaper_impl : public pulse_shaper
{
public:
    pulse_shaper_impl(int antennas, const core::Pulse& pulse, const shaper_options& options)
        : gr::sync_interpolator("pulse_shaper",
                                complex_streams(antennas),
                                complex_streams(antennas),
                                pulse.outputs_per_input()),
          d_factor(options.samples_per_symbol),
          d_length_key(options.length_tag_key.empty() ? nullptr
                                                      : pmt::intern(options.length_tag_key)),
          d_refusals(d_logger),
          d_pulses(antennas, pulse)
    {
        set_fixed_rate(false); // A packet gains its tail.
        set_tag_propagation_policy(TPP_DONT);
        message_port_register_out(d_sent_port);
        d_refusals.listen(*this, "calibration", [this](const pmt::pmt_t& m) { set_correction(m); });
    }

    int samples_per_symbol() const override { return d_factor; }
    int delay() const override { return d_pulses[0].delay(); }
    double gain() const override { return d_pulses[0].gain(); }

    void set_correction(const pmt::pmt_t& calibration) override
    {
        require_well_formed(calibration);
        const Fields fields = read_fields("calibration", calibration);
        const auto per_chain = [&](const char* name, double limit) {
            auto values =
                fields.count(name) > 0 ? read_reals(name, fields.at(name)) : std::vector<double>();
            if (values.size() != d_pulses.size()) {
                core::refuse("calibration needs ", d_pulses.size(), " ", name,
                             ", one per antenna, not ", values.size());
            }
            for (const double value : values) {
                core::require_range(name, value, -limit, limit);
            }
            return values;
        };
        Correction correction{ per_chain("phases_deg", 1e6), per_chain("delays", 1),
                               host_seconds() };
        if (fields.count("symbol_rate") > 0) {
            correction.symbol_rate = read_real("symbol_rate", fields.at("symbol_rate"));
            core::require_range("symbol_rate", *correction.symbol_rate, 1e-3, 1e12);
        }
        const std::lock_guard lock(d_mutex);
        d_pending = std::move(correction);
    }

    bool start() override
    {
        const auto radio = nearest_downstream<RadioInput>(to_basic_block());
        d_symbol_rate = radio ? std::optional(radio->sample_rate() / d_factor) : std::nullopt;
        d_in_burst = d_is_padded = false;
        d_packet_end = d_tail_left = 0;
        d_end_tags.clear();
        for (core::Pulse& pulse : d_pulses) {
            pulse.restart();
        }
        return true;
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), d_tail_left > 0 ? 0 : 1);
    }

    int general_work(int noutput_items,
                     gr_vector_int& offered,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        if (d_tail_left > 0) {
            return put_tail(noutput_items, outputs);
        }
        const int most = *std::min_element(offered.begin(), offered.end()) * int(interpolation());
        return work(std::min(noutput_items, most), inputs, outputs);
    }

    int work(int noutput_items,
             gr_vector_const_void_star& inputs,
             gr_vector_void_star& outputs) override
    {
        const std::uint64_t first = nitems_read(0);
        const auto [count, ends] = begin_piece(first, noutput_items / int(interpolation()));
        for (std::size_t n = 0; n < d_pulses.size(); ++n) {
            d_pulses[n].shape(static_cast<const gr_complex*>(inputs[n]), count,
                              static_cast<gr_complex*>(outputs[n]));
            move_tags(int(n), first, count);
        }
        consume_each(count);
        const int produced = count * int(interpolation());
        if (ends) {
            d_packet_end = 0;
            d_tail_left = tail();
        }
        if (d_tail_left == 0) {
            put_end_tags(produced);
        }
        return produced;
    }

private:
    struct Correction {
        std::vector<double> phases_deg;
        std::vector<double> delays;
        double given_at;
        std::optional<double> symbol_rate{};
    };

    //! A chain's delay is a fixed time, so it is more symbols at a higher rate.
    Correction at_own_rate(Correction correction) const
    {
        for (double& delay : correction.delays) {
            if (d_symbol_rate && correction.symbol_rate) {
                delay *= *d_symbol_rate / *correction.symbol_rate;
            }
            core::require_range("its delays, in symbols at this rate,", delay, -1, 1);
        }
        return correction;
    }

    //! The framer's bursts end in spare symbols, and their length is part of the protocol.
    int tail() const { return d_is_padded ? 0 : d_pulses[0].tail(); }

    std::uint64_t length_of(const gr::tag_t& tag) const
    {
        const std::uint64_t length = length_in(tag, d_length_key);
        return length <= INT32_MAX ? length : 0;
    }

    //! Begins any burst or packet that starts at `first`. Returns the items up to the next start or
    //! end, and whether it is an end.
    std::pair<int, bool> begin_piece(std::uint64_t first, int count)
    {
        get_tags_in_range(d_tags, 0, first, first + count);
        const bool in_packet = d_packet_end > first;
        bool starts = false;
        std::uint64_t next_start = first + count;
        std::uint64_t end = UINT64_MAX;
        for (const gr::tag_t& tag : d_tags) {
            const bool is_start = tag.key == keys().tx_sob;
            const std::uint64_t length = in_packet ? 0 : length_of(tag);
            if (tag.offset == first) {
                starts |= is_start;
                d_is_padded |= tag.key == keys().padded;
                d_packet_end = std::max(d_packet_end, first + length);
            } else if (is_start || length > 0) {
                next_start = std::min(next_start, tag.offset);
            }
            end = tag.key == keys().tx_eob ? std::min(end, tag.offset + 1) : end;
        }
        end = d_packet_end > first ? std::min(end, d_packet_end) : end;
        correct(starts, starts || !(d_in_burst || in_packet));
        d_in_burst |= starts;
        return { int(std::min(end, next_start) - first), end <= next_start };
    }

    void correct(bool restarts, bool is_between_bursts)
    {
        const std::lock_guard lock(d_mutex);
        std::optional<Correction> correction;
        if (d_pending && is_between_bursts) {
            d_refusals.guard("a calibration", [&] {
                correction = at_own_rate(*std::exchange(d_pending, std::nullopt));
            });
        }
        for (std::size_t n = 0; n < d_pulses.size(); ++n) {
            if (correction) {
                d_pulses[n].correct(correction->phases_deg[n] * core::pi / 180,
                                    correction->delays[n]);
            }
            if (restarts) {
                d_pulses[n].restart();
            }
        }
        if (correction) { // so that a radio can drop it when it is retuned
            add_item_tag(0, nitems_written(0), keys().calibration,
                         pmt::cons(pmt::from_double(correction->given_at),
                                   make_reals(correction->phases_deg)));
        }
    }

    void move_tags(int port, std::uint64_t first, int count)
    {
        const std::uint64_t factor = interpolation();
        get_tags_in_range(d_tags, port, first, first + count);
        for (gr::tag_t& tag : d_tags) {
            if (const std::uint64_t length = length_of(tag); length > 0) {
                const int extra = tag.offset + length >= d_packet_end ? tail() : 0;
                tag.value = pmt::from_long(long((length + extra) * factor));
            } else if (tag.key == d_length_key) {
                d_refusals.guard("a length tag", [] {
                    core::refuse("it must be an integer from 1 to ", INT32_MAX);
                });
            }
            tag.offset = nitems_written(port) + (tag.offset - first) * factor;
            if (tag.key == keys().tx_eob) {
                d_end_tags.emplace_back(port, tag);
            } else if (tag.key != keys().padded) {
                add_item_tag(port, tag);
            }
        }
    }

    int put_tail(int room, gr_vector_void_star& outputs)
    {
        const int count = std::min(d_tail_left, room / int(interpolation()));
        for (std::size_t n = 0; n < d_pulses.size(); ++n) {
            d_pulses[n].shape_tail(count, static_cast<gr_complex*>(outputs[n]));
        }
        const int produced = count * int(interpolation());
        d_tail_left -= count;
        if (d_tail_left == 0) {
            put_end_tags(produced);
            for (core::Pulse& pulse : d_pulses) {
                pulse.restart();
            }
        }
        return produced;
    }

    //! Puts each tx_eob on the last of the samples just made.
    void put_end_tags(int produced)
    {
        for (auto& [port, tag] : d_end_tags) {
            tag.offset = nitems_written(port) + produced - 1;
            add_item_tag(port, tag);
            if (port == 0) {
                d_in_burst = d_is_padded = false;
                message_port_pub(d_sent_port, d_sent_port);
            }
        }
        d_end_tags.clear();
    }

    const pmt::pmt_t d_sent_port = pmt::intern("sent");
    const int d_factor;
    std::optional<double> d_symbol_rate; // if a radio follows
    const pmt::pmt_t d_length_key;       // or null
    RefusalLog d_refusals;
    std::vector<core::Pulse> d_pulses;
    std::vector<gr::tag_t> d_tags;
    std::vector<std::pair<int, gr::tag_t>> d_end_tags; // by port; they wait for the tail
    bool d_in_burst = false;
    bool d_is_padded = false;
    std::uint64_t d_packet_end = 0; // an input item
    int d_tail_left = 0;
    std::mutex d_mutex;
    std::optional<Correction> d_pending;
};

} // namespace

pulse_shaper::sptr pulse_shaper::make(int num_antennas, const shaper_options& options)
{
    core::require_range("num_antennas", num_antennas, 1, core::limits::antennas);
    const core::Pulse pulse(options.pulse, options.samples_per_symbol, options.rolloff,
                            options.amplitude, core::backend_named("auto").quantize);
    return gnuradio::make_block_sptr<pulse_shaper_impl>(num_antennas, pulse, options);
}

} // namespace gr::snc
