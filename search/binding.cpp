#include "pbpkit/model/binding.hpp"

#include "search/counter.hpp"

using namespace pbpkit;

namespace {

template <class Number>
struct Search {
  Pool<Number> pool;
  search::Arithmetic<Number> algebra;
  search::Counter<search::Arithmetic<Number>> counter;

  Search(nb::handle pbp, nb::handle depths, int width, size_t memory)
      : pool(pbp.attr("weights")),
        algebra{pool.values},
        counter(search::Ranked(read_pbp(pbp), view<int32_t>(depths), width), algebra, memory) {}

  nb::object run(Ticks effort, nb::handle limits) {
    const auto count = released(limits, [&](Poller& poller) { return counter.run(effort, poller); });
    return count ? to_python(*count) : nb::none();
  }
};

template <class Kernel>
void bind(nb::module_& module, const char* name) {
  nb::class_<Kernel>(module, name)
      .def(nb::init<nb::handle, nb::handle, int, size_t>())
      .def("run", &Kernel::run)
      .def_prop_ro("progress", [](const Kernel& self) { return self.counter.progress(); })
      .def_prop_ro("decisions", [](const Kernel& self) { return self.counter.decisions(); })
      .def_prop_ro("conflicts", [](const Kernel& self) { return self.counter.conflicts(); })
      .def_prop_ro("evictions", [](const Kernel& self) { return self.counter.evictions(); });
}

}  // namespace

NB_MODULE(_search, module) {
  bind<Search<Wide>>(module, "WideSearch");
  bind<Search<Rational>>(module, "ExactSearch");
}
