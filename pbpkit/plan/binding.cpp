#include "pbpkit/model/binding.hpp"

#include "pbpkit/plan/planner.hpp"

using namespace pbpkit;

namespace {

struct Plan {
  std::vector<int> axis_of;
  bool tabular;
  plan::Planner planner;
};

}  // namespace

NB_MODULE(_plan, module) {
  nb::class_<Plan>(module, "Plan")
      .def("__init__",
           [](Plan* self, nb::handle source, nb::handle limits) {
             const PBP pbp = read_pbp(source);
             released(limits, [&](Poller& poller) {
               plan::Layout layout(pbp);
               const bool tabular = !plan::break_long_scopes(layout);
               new (self) Plan{layout.axis_of, tabular, plan::Planner(std::move(layout), poller)};
             });
           })
      .def("improve",
           [](Plan& self, Ticks effort, nb::handle limits) {
             const int jobs = jobs_of(limits);
             released(limits, [&](Poller& poller) { self.planner.improve(effort, jobs, poller); });
           })
      .def_prop_ro("work", [](const Plan& self) { return self.planner.costs().work; })
      .def_prop_ro("largest", [](const Plan& self) { return self.planner.costs().largest; })
      .def_prop_ro("width", [](const Plan& self) { return self.planner.costs().width; })
      .def("depths", [](const Plan& self) {
        const std::vector<int> by_axis = self.planner.depths();
        std::vector<int32_t> by_variable(self.axis_of.size());
        for (size_t variable = 1; variable < by_variable.size(); ++variable)
          by_variable[variable] = by_axis[self.axis_of[variable]];
        return to_numpy(std::move(by_variable));
      });
}
