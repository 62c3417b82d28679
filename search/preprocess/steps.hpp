// Preprocessing that keeps the count, weighted or projected. Each step takes a simplified instance and a budget,
// changes only its clauses, and keeps the variables' numbers; `simplify` then removes what the step fixed or tied.
#pragma once

#include "pbpkit/kernel.hpp"
#include "pbpkit/model/pbp.hpp"

namespace pbpkit::search {

using Clause = std::vector<Literal>;

struct Step {
  PBP pbp;
  bool finished;  // more budget would have done no more
};

// These keep the set of models.
Step probe(const PBP& pbp, Ticks budget, Poller& poller);
Step subsume(const PBP& pbp, Ticks budget, Poller& poller);
Step vivify(const PBP& pbp, Ticks budget, Poller& poller);
// These keep only the count. An eliminated variable is set true, and cannot be asked about.
Step eliminate(const PBP& pbp, Ticks budget, Poller& poller);
Step show_defined(const PBP& pbp, Ticks budget, Poller& poller);

inline std::vector<Clause> clauses_of(const PBP& pbp) {
  std::vector<Clause> clauses;
  for (int factor = 0; factor < pbp.factors(); ++factor) {
    if (!pbp.is_clause(factor)) continue;
    for (Literal& literal : clauses.emplace_back(pbp.conjunctions[factor].copy())) literal = negated(literal);
  }
  return clauses;
}

inline void add_clause(PBP& pbp, Clause clause) {
  for (Literal& literal : clause) literal = negated(literal);
  pbp.add_factor(clause, ZERO, ONE);
}

// The instance with other clauses. An empty one in the list stands for a deleted one.
inline PBP with_clauses(const PBP& pbp, std::vector<Clause> clauses) {
  PBP result{pbp.variables, {}, {}, {}, pbp.scale, pbp.groups, pbp.hidden};
  for (Clause& clause : clauses)
    if (!clause.empty()) add_clause(result, std::move(clause));
  for (int factor = 0; factor < pbp.factors(); ++factor)
    if (!pbp.is_clause(factor)) result.add_factor(pbp.conjunctions[factor], pbp.p[factor], pbp.q[factor]);
  return result;
}

inline Step unsatisfiable(const PBP& pbp) {
  Step step{pbp, true};
  step.pbp.multiply_scale(ZERO);
  return step;
}

}  // namespace pbpkit::search
