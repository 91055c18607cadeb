#include "bank_codec.h"

#include "core/radar/bank_design.h"
#include "pmt_fields.h"
#include <gnuradio/snc/messages.h>

namespace gr::snc {
namespace {

using core::refuse;

void read(const std::string& key, const pmt::pmt_t& value, int& field)
{
    field = int(read_count(key, value, INT32_MAX));
}
void read(const std::string& key, const pmt::pmt_t& value, double& field)
{
    field = read_real(key, value);
}
void read(const std::string& key, const pmt::pmt_t& value, std::string& field)
{
    field = read_text(key, value);
}
void read(const std::string& key, const pmt::pmt_t& value, std::vector<double>& field)
{
    field = read_reals(key, value);
}
void read(const std::string& key, const pmt::pmt_t& value, std::vector<core::Complex>& field)
{
    field = read_array(key, value).values;
}

pmt::pmt_t write(int field) { return pmt::from_long(field); }
pmt::pmt_t write(double field) { return pmt::from_double(field); }
pmt::pmt_t write(const std::string& field) { return pmt::intern(field); }
pmt::pmt_t write(const std::vector<double>& field) { return make_reals(field); }
pmt::pmt_t write(const std::vector<core::Complex>& field) { return make_complexes(field); }

Fields changes_in(const pmt::pmt_t& message)
{
    require_well_formed(message);
    if (has_fields(message)) {
        return read_fields("scene", message);
    }
    if (!pmt::is_pair(message)) {
        return { { "targets_deg", message } };
    }
    const bool named = pmt::is_symbol(pmt::car(message));
    return { { named ? pmt::symbol_to_string(pmt::car(message)) : "targets_deg",
               pmt::cdr(message) } };
}

} // namespace

pmt::pmt_t encode_scene(const core::Scene& scene)
{
    Fields fields;
    for_each_field(scene, [&](const char* key, const auto& field) { fields[key] = write(field); });
    return make_fields(fields);
}

core::Scene decode_scene(const pmt::pmt_t& message, core::Scene base)
{
    Fields changes = changes_in(message);
    if (changes.empty()) {
        refuse("the scene message is empty");
    }
    if (const auto phases = changes.find("target_phase_deg");
        phases != changes.end() && pmt::eq(phases->second, pmt::intern("random"))) {
        phases->second = make_reals({});
    }
    for_each_field(base, [&](const char* key, auto& field) {
        if (const auto change = changes.extract(key)) {
            read(key, change.mapped(), field);
        }
    });
    if (!changes.empty()) {
        refuse("a scene has no field '", changes.begin()->first.substr(0, 60), "'");
    }
    core::require_designable(base);
    return base;
}

pmt::pmt_t encode_bank(const core::Bank& bank)
{
    Fields about{ { "scene", encode_scene(bank.scene()) } };
    if (bank.scene().is_custom()) {
        about["costs"] = write(bank.stand_in().costs);
        about["cost_offset"] = write(bank.stand_in().offset);
        about["curvatures"] = write(bank.stand_in().curvatures);
    }
    return pmt::cons(make_fields(about), make_complexes(bank.waveforms()));
}

bool looks_like_bank(const pmt::pmt_t& message)
{
    require_well_formed(message);
    return pmt::is_pair(message) && has_fields(pmt::car(message)) &&
           read_fields("bank", pmt::car(message)).count("scene") > 0;
}

core::BankPtr decode_bank(const pmt::pmt_t& message)
{
    if (!looks_like_bank(message)) {
        refuse("bank must be a PDU with a scene in its metadata, as radar_bank_source sends");
    }
    const Fields about = read_fields("bank", pmt::car(message));
    core::StandIn stand_in;
    const auto read_if_given = [&](const char* key, auto& field) {
        if (about.count(key) > 0) {
            read(key, about.at(key), field);
        }
    };
    read_if_given("costs", stand_in.costs);
    read_if_given("cost_offset", stand_in.offset);
    read_if_given("curvatures", stand_in.curvatures);
    return std::make_shared<const core::Bank>(decode_scene(about.at("scene")),
                                              read_array("waveforms", pmt::cdr(message)).values,
                                              std::move(stand_in));
}

pmt::pmt_t design_bank(const pmt::pmt_t& scene, int size, std::uint64_t seed)
{
    return encode_bank(*core::design_bank(decode_scene(scene), { size, seed }));
}

} // namespace gr::snc
