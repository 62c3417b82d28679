// The Python face of a query kernel. Both kinds of body have the same one.
#pragma once

#include "compile/queries.hpp"
#include "pbpkit/model/binding.hpp"

namespace pbpkit {

inline compile::Rows read_rows(nb::handle rows) {
  const nb::object likelihoods = rows.attr("likelihoods");
  return {int64_t(nb::len(rows)), view<int32_t>(rows.attr("states")),
          likelihoods.is_none() ? Span<double>() : view<double>(likelihoods)};
}

// Runs `work(resources)` without the GIL.
template <class Work>
auto with_resources(nb::handle limits, Work work) {
  const size_t memory = memory_of(limits);
  const int jobs = jobs_of(limits);
  return released(limits, [&](Poller& poller) { return work(compile::Resources{memory, jobs, poller}); });
}

inline nb::tuple to_python(compile::Evaluation evaluation) {
  std::vector<double> mantissas;
  std::vector<int64_t> exponents;
  for (const Wide& count : evaluation.counts) {
    int shift = 0;
    mantissas.push_back(std::frexp(count.mantissa(), &shift));
    exponents.push_back(count.exponent() + shift);
  }
  return nb::make_tuple(to_numpy(std::move(mantissas)), to_numpy(std::move(exponents)),
                        to_numpy(std::move(evaluation.derived)));
}

inline nb::list to_python(const std::vector<Rational>& values) {
  nb::list list;
  for (const Rational& value : values) list.append(to_python(value));
  return list;
}

template <class Kernel, class ReadBody>
void bind_queries(nb::module_& module, const char* name, ReadBody read_body) {
  using compile::Resources;
  using nb::handle;
  auto draw = [](const Kernel& self, handle source, const compile::Draws& draws, handle limits) {
    const compile::Rows rows = read_rows(source);
    return to_numpy(with_resources(limits, [&](const Resources& r) { return self.draw(rows, draws, r); }));
  };
  nb::class_<Kernel>(module, name)
      .def("__init__",
           [read_body](Kernel* self, handle source, handle weights, handle offsets, handle items, handle limits) {
             const auto body = read_body(source);
             const Pool<Wide> pool(weights);
             const compile::StateLiterals literals{read_ragged(offsets, items)};
             with_resources(limits, [&](const Resources& r) { new (self) Kernel(body, pool.values, literals, r); });
           })
      .def_prop_ro("roundings", &Kernel::roundings)
      .def("evaluate",
           [](const Kernel& self, handle source, bool marginals, handle limits) {
             const compile::Rows rows = read_rows(source);
             return to_python(with_resources(limits, [&](const Resources& r) { return self.evaluate(rows, marginals, r); }));
           })
      .def("differentiate",
           [](const Kernel& self, handle source, handle multiplicities, handle limits) {
             const compile::Rows rows = read_rows(source);
             const auto times = view<double>(multiplicities);
             return to_python(with_resources(limits, [&](const Resources& r) { return self.differentiate(rows, times, r); }));
           })
      .def("explain", [draw](const Kernel& self, handle rows, handle limits) { return draw(self, rows, {}, limits); })
      .def("sample", [draw](const Kernel& self, handle rows, int64_t samples, uint64_t seed, int64_t first,
                            handle limits) { return draw(self, rows, {false, samples, seed, first}, limits); })
      .def("evaluate_exactly", [](const Kernel& self, handle source, handle weights, bool marginals, handle limits) {
        const compile::Rows rows = read_rows(source);
        const Pool<Rational> pool(weights);
        std::vector<Rational> shares;
        const auto counts = with_resources(
            limits, [&](const Resources& r) { return self.evaluate_exactly(rows, pool.values, marginals ? &shares : nullptr, r); });
        return nb::make_tuple(to_python(counts), to_python(shares));
      });
}

}  // namespace pbpkit
