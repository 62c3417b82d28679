#include "search/binding.hpp"

#include "search/minimal.hpp"

using namespace pbpkit;

namespace pbpkit {

template <class Number>
struct Pool<search::Minimal<Number>> {
  Pool<Number> plain;
  std::vector<search::Minimal<Number>> values;

  explicit Pool(nb::handle weights) : plain(weights) {
    for (const Number& weight : plain.values) values.push_back({0, weight});
    values[ZERO] = {};
    values.back().cardinality = 1;
  }
};

template <class Number>
nb::object to_python(const search::Minimal<Number>& count) {
  return to_python(count.weight);
}

}  // namespace pbpkit

namespace {

template <class Number>
struct Search {
  Pool<Number> pool;
  search::Arithmetic<Number> algebra;
  search::Counter<search::Arithmetic<Number>> counter;

  Search(nb::handle pbp, nb::handle depths, double guidance, size_t memory)
      : pool(pbp.attr("weights")),
        algebra{pool.values},
        counter(search::Ranked(read_pbp(pbp), view<int32_t>(depths), guidance), algebra, memory) {}

  nb::object run(Ticks effort, nb::handle limits) {
    const auto count = released(limits, [&](Poller& poller) { return counter.run(effort, poller); });
    return count ? to_python(*count) : nb::none();
  }
};

}  // namespace

NB_MODULE(_search, module) {
  bind_search<Search<Wide>>(module, "WideSearch");
  bind_search<Search<Rational>>(module, "ExactSearch");
  bind_search<Search<search::Minimal<Wide>>>(module, "MinimalWideSearch");
  bind_search<Search<search::Minimal<Rational>>>(module, "MinimalExactSearch");
}
