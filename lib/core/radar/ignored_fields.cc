#include "scene.h"

#include <algorithm>

namespace gr::snc::core {
namespace {

struct Rule {
    const char* field;
    bool ignored;
    const char* needs;
};

std::vector<Rule> rules_for(const Scene& scene)
{
    if (scene.is_custom()) {
        return {}; // The user's cost may have read any of them.
    }
    const Scene usual;
    const auto differs = [](const std::vector<double>& levels, double level) {
        return std::any_of(levels.begin(), levels.end(), [=](double own) { return own != level; });
    };
    const bool beam = scene.metric == "beampattern";
    const bool sinr = scene.metric == "sinr";
    const bool custom = !scene.desired_pattern.empty();
    const std::vector<double> pythons_default_targets{ -40, 0, 40 };
    return {
        { "targets_deg",
          custom && !scene.targets_deg.empty() && scene.targets_deg != pythons_default_targets,
          "gives way to desired_pattern" },
        { "beam_width_deg", (!beam || custom) && scene.beam_width_deg != usual.beam_width_deg,
          custom ? "gives way to desired_pattern" : "needs metric 'beampattern'" },
        { "target_snr_db", beam && differs(scene.target_snr_db, usual.target_snr_db[0]),
          "needs metric 'sinr' or 'crlb'" },
        { "target_phase_deg", scene.metric != "crlb" && !scene.target_phase_deg.empty(),
          "needs metric 'crlb'" },
        { "clutter_deg", !sinr && !scene.clutter_deg.empty(), "needs metric 'sinr'" },
        { "clutter_snr_db",
          (!sinr || scene.clutter_deg.empty()) &&
              differs(scene.clutter_snr_db, usual.clutter_snr_db[0]),
          sinr ? "needs clutter_deg" : "needs metric 'sinr'" },
        { "null_db", scene.null_deg.empty() && differs(scene.null_db, usual.null_db[0]),
          "needs null_deg" },
        { "spacing", !scene.is_uniform_line() && scene.spacing != usual.spacing,
          scene.positions.empty() ? "gives way to steering_table" : "gives way to positions" },
    };
}

} // namespace

std::vector<std::string> ignored_fields(const Scene& scene)
{
    std::vector<std::string> fields;
    for (const Rule& rule : rules_for(scene)) {
        if (rule.ignored) {
            fields.emplace_back(rule.field);
        }
    }
    return fields;
}

std::string about_ignored(const Scene& scene, const std::vector<std::string>& fields)
{
    std::string names;
    std::string reasons;
    for (const Rule& rule : rules_for(scene)) {
        if (std::find(fields.begin(), fields.end(), rule.field) != fields.end()) {
            names += joined(names.empty() ? "" : " and ", rule.field);
            reasons += joined(reasons.empty() ? "" : "; ", fields.size() == 1 ? "it" : rule.field,
                              " ", rule.needs);
        }
    }
    return joined(names, fields.size() == 1 ? " has" : " have",
                  " no effect on the waveforms of this scene, whose metric is '", scene.metric,
                  "': ", reasons);
}

} // namespace gr::snc::core
