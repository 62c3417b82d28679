#include "compile/jointree/tables.hpp"

#include "compile/range.hpp"
#include "pbpkit/parallel.hpp"

namespace pbpkit::jointree {

constexpr int64_t SAMPLES_PER_TASK = 1 << 16;
constexpr int64_t GRADIENT_PARTS = 4;  // fixed, so that the order of the sum does not depend on the threads

Layout::Layout(Schedule source, compile::StateLiterals state_literals)
    : schedule(std::move(source)), literals(std::move(state_literals)), first_state{0} {
  schedule.join_roots();
  if (!schedule.roots.empty()) order = schedule.order_below(schedule.roots[0]);
  hosts = schedule.smallest_with_each_axis(schedule.leaves());
  readers = schedule.smallest_with_each_axis(schedule.nodes());
  leads_to_reader.resize(size_t(schedule.nodes()));
  for (int node : readers) leads_to_reader[node] = true;
  for (int node = schedule.leaves(); node < schedule.nodes(); ++node)
    for (int child : {schedule.children(node).left, schedule.children(node).right})
      if (child != NO_NODE && leads_to_reader[child]) leads_to_reader[node] = true;
  for (int size : schedule.axes.sizes) first_state.push_back(first_state.back() + size);
}

Tables::Tables(const Schedule& schedule, const std::vector<Wide>& weights, compile::StateLiterals literals,
               const Resources& resources)
    : layout_(schedule, std::move(literals)), weights_(weights), bytes_(layout_.schedule.bytes_for_queries()) {
  if (bytes_ > double(resources.memory)) throw std::bad_alloc();
  for (int weight : schedule.pbp.scale) scale_ *= weights[weight];
  roundings_ = 2.0 * (schedule.pbp.factors() + schedule.pbp.variables + double(schedule.pbp.scale.size()) + 1);
  const std::vector<double> doubles = as_doubles(weights);
  if (doubles.empty() || !compile::stays_in_range([&] { leaves_.emplace(layout_.schedule, doubles, resources); }))
    leaves_.reset();
}

// Calls work(task, run, resources). `run(row, projection, finish)` makes the pass up and calls finish(pass): in
// doubles, and again in Wide if those leave their range, which `finish` reports by returning false.
template <class Work>
void Tables::for_each_task(const Rows& rows, int64_t tasks, const Resources& resources, Work work) const {
  const int threads =
      int(std::clamp(double(resources.memory) / bytes_, 1.0, double(std::clamp<int64_t>(tasks, 1, resources.jobs))));
  std::atomic<int64_t> next{0};
  parallel_for(threads, threads, resources.poller, [&](int64_t, int, Poller& poller) {
    const Resources own{resources.memory / size_t(threads), resources.jobs / threads, poller};
    std::optional<Pass<double, Wide>> fast;
    std::optional<Leaves<Wide>> wide_leaves;
    std::optional<Pass<Wide, Wide>> safe;
    auto run = [&](int64_t row, Projection projection, auto finish) {
      if (leaves_) {
        if (!fast) fast.emplace(layout_, *leaves_, scale_, own);
        try {
          auto likelihood = [&](size_t place) { return rows.likelihoods[place]; };
          if (compile::stays_in_range([&] { fast->up(rows, row, likelihood, projection); }) && finish(*fast)) return;
        } catch (const OutOfRange&) {
        }
        fast.reset();
      }
      if (!safe) safe.emplace(layout_, wide_leaves.emplace(layout_.schedule, weights_, own), scale_, own);
      safe->up(rows, row, [&](size_t place) { return Wide(rows.likelihoods[place]); }, projection);
      finish(*safe);
    };
    for (int64_t task; (task = next++) < tasks;) work(task, run, own);
  });
}

Evaluation Tables::evaluate(const Rows& rows, bool marginals, const Resources& resources) const {
  const size_t states = layout_.literals.states();
  Evaluation result{std::vector<Wide>(size_t(rows.count)),
                    std::vector<double>(marginals ? size_t(rows.count) * states : 0, NAN)};
  for_each_task(rows, rows.count, resources, [&](int64_t row, auto run, const Resources&) {
    run(row, Projection::SUM, [&](auto& pass) {
      result.counts[row] = pass.count;
      if (!marginals || pass.count.is_zero()) return true;
      double* const out = result.derived.data() + size_t(row) * states;
      return compile::stays_in_range([&] {
        pass.shares([&](size_t state, const Wide& share) { out[state] = (share / pass.count).to_double(); });
      });
    });
  });
  return result;
}

Evaluation Tables::differentiate(const Rows& rows, Span<double> multiplicities, const Resources& resources) const {
  const Schedule& schedule = layout_.schedule;
  Evaluation result{std::vector<Wide>(size_t(rows.count)), {}};
  const int64_t parts = std::clamp<int64_t>(rows.count, 1, GRADIENT_PARTS);
  std::vector<std::vector<Wide>> gradients(size_t(parts), std::vector<Wide>(weights_.size()));
  for_each_task(rows, parts, resources, [&](int64_t part, auto run, const Resources& own) {
    Arena arena(own.memory);
    std::vector<Table<Wide>> totals;
    for (int leaf = 0; leaf < schedule.leaves(); ++leaf)
      totals.push_back(schedule.blank(leaf, schedule.free, Wide(), arena));
    std::vector<Wide>& gradient = gradients[part];
    for (int64_t row = part; row < rows.count; row += parts) {
      run(row, Projection::SUM, [&](auto& pass) {
        result.counts[row] = pass.count;
        return pass.count.is_zero() || pass.add_derivatives(multiplicities[row], totals);
      });
      if (result.counts[row].is_zero()) continue;
      for (int weight : schedule.pbp.scale) gradient[weight] += Wide(multiplicities[row]) / weights_[weight];
    }
    // An entry's derivative by one of its weights is the product of the others. Zeros are counted, not divided by.
    for (int leaf = 0; leaf < schedule.leaves(); ++leaf) {
      const Table<Wide>& total = totals[leaf];
      std::vector<int> zeros(size_t(total.entries()));
      schedule.for_each_weight(leaf, total.dimensions, schedule.free, own.poller, [&](int64_t at, int weight) {
        weights_[weight].is_zero() ? void(++zeros[at]) : void(total.data[at] *= weights_[weight]);
      });
      schedule.for_each_weight(leaf, total.dimensions, schedule.free, own.poller, [&](int64_t at, int weight) {
        const bool is_zero = weights_[weight].is_zero();
        if (zeros[at] == is_zero) gradient[weight] += is_zero ? total.data[at] : total.data[at] / weights_[weight];
      });
    }
  });
  for (size_t weight = 0; weight < weights_.size(); ++weight) {
    for (int64_t part = 1; part < parts; ++part) gradients[0][weight] += gradients[part][weight];
    result.derived.push_back(gradients[0][weight].to_double());
  }
  return result;
}

std::vector<int32_t> Tables::draw(const Rows& rows, const compile::Draws& draws, const Resources& resources) const {
  const int64_t variables = layout_.literals.size(), chunks = (draws.samples + SAMPLES_PER_TASK - 1) / SAMPLES_PER_TASK;
  std::vector<int32_t> models(size_t(rows.count * draws.samples * variables), compile::UNOBSERVED);
  for_each_task(rows, rows.count * chunks, resources, [&](int64_t task, auto run, const Resources&) {
    const int64_t row = task / chunks, begin = task % chunks * SAMPLES_PER_TASK;
    run(row, draws.best ? Projection::MAXIMUM : Projection::SUM, [&](auto& pass) {
      for (int64_t sample = begin; sample < std::min(begin + SAMPLES_PER_TASK, draws.samples) && !pass.count.is_zero();
           ++sample)
        pass.draw(draws, draws.random(row, sample), models.data() + (row * draws.samples + sample) * variables);
      return true;
    });
  });
  return models;
}

std::vector<Rational> Tables::evaluate_exactly(const Rows& rows, Span<Rational> pool, std::vector<Rational>* shares,
                                               const Resources& resources) const {
  Rational scale(1);
  for (int weight : layout_.schedule.pbp.scale) scale *= pool[weight];
  const Leaves<Rational> leaves(layout_.schedule, pool, resources);
  Pass<Rational, Rational> pass(layout_, leaves, scale, resources);
  std::vector<Rational> counts;
  for (int64_t row = 0; row < rows.count; ++row) {
    pass.up(rows, row, [&](size_t place) { return pool[weights_.size() + place]; }, Projection::SUM);
    counts.push_back(pass.count);
    if (shares) pass.shares([&](size_t, const Rational& share) { shares->push_back(share); });
  }
  return counts;
}

}  // namespace pbpkit::jointree
