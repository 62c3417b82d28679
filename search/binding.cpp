#include "search/binding.hpp"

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

}  // namespace

NB_MODULE(_search, module) {
  bind_search<Search<Wide>>(module, "WideSearch");
  bind_search<Search<Rational>>(module, "ExactSearch");
}
