#include "search/binding.hpp"

#include "search/minimal.hpp"
#include "search/parts.hpp"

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
  search::Parts<Number> parts;
  const search::Counter<search::Arithmetic<Number>>& counter = parts.counter;

  Search(nb::handle pbp, nb::handle depths, double guidance, size_t memory)
      : pool(pbp.attr("weights")),
        algebra{pool.values},
        parts(search::Ranked(read_pbp(pbp), view<int32_t>(depths), guidance), algebra, memory) {}
  Search(const Search&) = delete;

  nb::object run(Ticks effort, nb::handle limits) {
    const auto count = released(limits, [&](Poller& poller) { return parts.run(effort, poller); });
    return count ? to_python(*count) : nb::none();
  }

  void restart(nb::handle lists) {
    std::vector<search::Part> all;
    for (nb::handle list : lists) {
      all.emplace_back();
      for (nb::handle literal : list) all.back().push_back(from_dimacs(nb::cast<int32_t>(literal)));
    }
    if (all.empty()) throw nb::value_error("a search needs a part");
    parts.restart(std::move(all));
  }

  nb::tuple remainder(Ticks least) {
    const auto [finished, open] = parts.remainder(least);
    nb::list lists;
    for (const search::Part& part : open) {
      nb::list list;
      for (Literal literal : part) list.append(to_dimacs(literal));
      lists.append(nb::tuple(list));
    }
    return nb::make_tuple(to_python(finished), nb::tuple(lists));
  }
};

template <class Kernel>
void bind_parts(nb::module_& module, const char* name) {
  bind_search<Kernel>(module, name).def("restart", &Kernel::restart).def("remainder", &Kernel::remainder);
}

}  // namespace

NB_MODULE(_search, module) {
  bind_parts<Search<Wide>>(module, "WideSearch");
  bind_parts<Search<Rational>>(module, "ExactSearch");
  bind_search<Search<search::Minimal<Wide>>>(module, "MinimalWideSearch");
  bind_search<Search<search::Minimal<Rational>>>(module, "MinimalExactSearch");
}
