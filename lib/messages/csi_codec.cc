#include "csi_codec.h"

#include "pmt_fields.h"
#include <gnuradio/snc/messages.h>

namespace gr::snc {
namespace {

using core::refuse;

void require_shape(const std::vector<double>& shape, int rows, int antennas)
{
    if (shape.size() < 2 || shape == std::vector<double>{ double(rows), double(antennas) }) {
        return;
    }
    std::ostringstream given;
    for (std::size_t i = 0; i < std::min<std::size_t>(shape.size(), 4); ++i) {
        given << (i > 0 ? ", " : "") << shape[i];
    }
    const bool transposed = shape == std::vector<double>{ double(antennas), double(rows) };
    refuse("channel has shape (", given.str(), "), but needs (", rows, ", ", antennas,
           "): users by antennas", transposed ? "; it looks transposed" : "");
}

std::vector<int> read_orders(const pmt::pmt_t& value)
{
    std::vector<int> orders;
    for (const double order : read_reals("psk_order", value)) {
        core::require_range("psk_order", order, 2, core::limits::psk_order);
        if (order != int(order)) {
            refuse("psk_order must be a whole number, not ", order);
        }
        orders.push_back(int(order));
    }
    return orders;
}

Fields fields_of(const pmt::pmt_t& message)
{
    require_well_formed(message);
    if (has_fields(message)) {
        return read_fields("CSI", message);
    }
    if (!pmt::is_pair(message)) {
        return { { "channel", message } };
    }
    Fields fields = pmt::is_symbol(pmt::car(message))
                        ? Fields()
                        : read_fields("a PDU's metadata", pmt::car(message));
    fields["channel"] = pmt::cdr(message);
    return fields;
}

core::CsiUpdate place_in(const Fields& fields, int users)
{
    core::CsiUpdate place;
    for (const auto& [key, value] : fields) {
        if (key == "user") {
            place.user = int(read_count(key, value, users - 1));
        } else if (key == "offset") {
            place.offset = read_count(key, value);
        } else if (key == "until") {
            place.until = read_count(key, value);
        }
    }
    return place;
}

} // namespace

pmt::pmt_t encode_csi(const core::CsiUpdate& update, std::size_t rows)
{
    Fields fields{ { "shape", pmt::make_tuple(pmt::from_long(long(rows)),
                                              pmt::from_long(long(update.rows.size() / rows))) } };
    if (update.user) {
        fields["user"] = pmt::from_long(*update.user);
    }
    if (update.offset) {
        fields["offset"] = pmt::from_uint64(*update.offset);
    }
    if (update.until) {
        fields["until"] = pmt::from_uint64(*update.until);
    }
    if (!update.noise_power.empty()) {
        fields["noise_power"] = make_reals(update.noise_power);
    }
    if (!update.default_noise_power.empty()) {
        fields["default_noise_power"] = make_reals(update.default_noise_power);
    }
    if (!update.csi_error.empty()) {
        fields["csi_error"] = make_reals(update.csi_error);
    }
    if (!update.snr_db.empty()) {
        fields["threshold_snr_db"] = make_reals(update.snr_db);
    }
    if (!update.psk_order.empty()) {
        fields["psk_order"] = pmt::init_s32vector(update.psk_order.size(), update.psk_order);
    }
    if (!update.max_phase_deg.empty()) {
        fields["max_phase_deg"] = make_reals(update.max_phase_deg);
    }
    if (update.scramble_idle) {
        fields["scramble_idle"] = pmt::from_bool(*update.scramble_idle);
    }
    return pmt::cons(make_fields(fields), make_complexes(update.rows));
}

core::CsiUpdate decode_csi(const pmt::pmt_t& message, int users, int antennas)
{
    const Fields fields = fields_of(message);
    if (fields.count("channel") == 0) {
        refuse("the message holds no channel");
    }
    core::CsiUpdate update = place_in(fields, users);
    Array channel = read_array("channel", fields.at("channel"));
    std::vector<double> declared;
    for (const auto& [key, value] : fields) {
        if (key == "max_phase_deg") {
            update.max_phase_deg = read_reals(key, value);
        } else if (key == "noise_power") {
            update.noise_power = read_reals(key, value);
        } else if (key == "default_noise_power") {
            update.default_noise_power = read_reals(key, value);
        } else if (key == "csi_error") {
            update.csi_error = read_reals(key, value);
        } else if (key == "threshold_snr_db") {
            update.snr_db = read_reals(key, value);
        } else if (key == "psk_order") {
            update.psk_order = read_orders(value);
        } else if (key == "scramble_idle") {
            if (!pmt::is_bool(value)) {
                refuse("scramble_idle must be true or false");
            }
            update.scramble_idle = pmt::to_bool(value);
        } else if (key == "shape") {
            declared = read_reals(key, value);
        }
    }
    const int rows = update.user ? 1 : users;
    require_shape(declared, rows, antennas);
    require_shape({ channel.shape.begin(), channel.shape.end() }, rows, antennas);
    update.rows = std::move(channel.values);
    return update;
}

core::CsiUpdate decode_csi(const gr::tag_t& tag, int users, int antennas)
{
    core::CsiUpdate update = decode_csi(tag.value, users, antennas);
    update.offset = tag.offset;
    update.until.reset();
    update.source = core::CsiUpdate::Source::tag;
    return update;
}

core::CsiUpdate place_of_csi(const pmt::pmt_t& message, int users)
{
    try {
        return place_in(fields_of(message), users);
    } catch (const std::exception&) {
        return {};
    }
}

pmt::pmt_t with_csi_fields(const pmt::pmt_t& message, const pmt::pmt_t& other)
{
    Fields fields = fields_of(other);
    fields.erase("channel");
    fields.erase("shape");
    fields.merge(fields_of(message));
    return make_fields(fields);
}

void schedule_phase_limit(core::ChannelSchedule& schedule, int user, const gr::tag_t& tag)
{
    require_well_formed(tag.value);
    schedule.limit_phase(user, tag.offset, read_reals("max_phase_deg", tag.value));
}

pmt::pmt_t csi_message(const channel_matrix& channel, std::optional<std::uint64_t> offset)
{
    core::CsiUpdate update;
    update.offset = offset;
    for (const auto& row : channel) {
        if (row.size() != channel[0].size()) {
            refuse("channel has rows of different lengths");
        }
        update.rows.insert(update.rows.end(), row.begin(), row.end());
    }
    if (update.rows.empty()) {
        refuse("channel is empty");
    }
    return encode_csi(update, channel.size());
}

} // namespace gr::snc
