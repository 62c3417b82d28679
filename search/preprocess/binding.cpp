#include "pbpkit/model/binding.hpp"

#include "search/preprocess/steps.hpp"

using namespace pbpkit;

NB_MODULE(_preprocess, module) {
  const std::pair<const char*, search::Step (*)(const PBP&, Ticks, Poller&)> steps[] = {
      {"probe", search::probe},         {"subsume", search::subsume},           {"vivify", search::vivify},
      {"eliminate", search::eliminate}, {"show_defined", search::show_defined},
  };
  for (const auto& [name, function] : steps)
    module.def(name, [step = function](nb::handle source, Ticks budget, nb::handle limits) {
      const PBP pbp = read_pbp(source);
      search::Step result = released(limits, [&](Poller& poller) { return step(pbp, budget, poller); });
      return nb::make_tuple(to_python(std::move(result.pbp), source.attr("weights")), result.finished);
    });
}
